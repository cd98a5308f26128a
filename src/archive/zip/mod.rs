//! A way in from zip, through the `zip` crate.

mod directory;
mod import;
mod metadata;
mod names;

pub use import::{pack_named_zip, pack_zip};
