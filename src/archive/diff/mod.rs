//! Compares an archive with a folder, or with another archive.

mod archives;
mod changes;
mod folder;
mod place;
mod sharing;

pub use changes::{Change, Comparison, DiffOptions, Difference};
