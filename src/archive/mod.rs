//! The pipelines: pack, and everything that reads an archive.

mod analyze;
mod cat;
mod diff;
mod inspect;
mod list;
mod pack;
mod patterns;
mod read;
mod unpack;
mod verify;
mod workers;

pub use analyze::{Analysis, Trial, analyze};
pub use diff::{Change, Comparison, DiffOptions, Difference};
pub use inspect::BlockDetails;
pub use list::{Block, Listing};
pub use pack::{PackOptions, Source, pack};
pub use read::{Archive, Frame, ReadOptions};
pub use unpack::UnpackOptions;
pub use workers::Resources;
