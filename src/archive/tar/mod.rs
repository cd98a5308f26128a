//! A way in and out of tar. The `tar` crate reads and writes headers. The walk from one to the next is ours, since the
//! crate's knows no pax sparse files, and takes a long name of any size into memory.

mod acl;
mod blocks;
mod export;
mod header;
mod import;
mod incremental;
mod links;
mod member;
mod pax;
mod sparse;
mod trailer;

pub use blocks::BLOCK;
pub use header::is_header;
pub use import::{pack_named_tar, pack_tar};
