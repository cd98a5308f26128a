//! Which names are left out. Every kind of source asks [`Excludes`].

mod advice;
mod excludes;
mod gitignore;
mod markers;
mod pattern;

pub use excludes::{Excludes, Verdict};
pub use gitignore::IgnoreFiles;
pub use markers::{CACHE_TAG, is_cache};
