//! The compressed files of other programs, read and written through crates.

pub mod compression;
pub mod compressor;
pub mod lookahead;
