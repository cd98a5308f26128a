//! The pipelines: pack, and everything that reads an archive.

pub(crate) mod access;
mod analyze;
mod cat;
mod diff;
mod foreign;
mod inspect;
mod keys;
mod list;
mod lockout;
pub(crate) mod pack;
mod passphrase;
mod patterns;
pub(crate) mod read;
mod recognise;
mod recovery;
mod restorable;
mod tar;
mod unpack;
mod verify;
mod workers;
mod zip;

pub use access::{Node, OpenFile, Tree, TreeOptions};
pub use analyze::{Analysis, Trial, analyze};
pub use diff::{Change, Comparison, DiffOptions, Difference};
pub use inspect::BlockDetails;
pub use keys::{Encryption, Identity, Keys, Passphrase, Recipient};
pub use list::{Block, Listing, Recompressed};
pub use pack::{PackOptions, Source, pack};
pub use read::bases::Base;
pub use read::{Archive, Frame, ReadOptions};
pub use recognise::{Foreign, is_archive, is_foreign_archive};
pub use recovery::repair;
pub use tar::{pack_named_tar, pack_tar};
pub use unpack::UnpackOptions;
pub use workers::Resources;
pub use zip::{pack_named_zip, pack_zip};
