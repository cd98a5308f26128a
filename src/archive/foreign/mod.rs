//! Other programs' formats.

pub mod compression;
pub mod lookahead;

use super::read::{Archive, ReadOptions};
use super::tar;
use crate::error::{Error, ErrorKind, Result};
use crate::format::header::{MAGIC, foreign_format};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Whether a regular file is an arc archive, even a damaged one, or starts as a tar, a zip or a compressed file does.
/// A program can ask this before it lets [`PackOptions::force`](crate::PackOptions::force) replace the file.
pub fn is_archive(path: impl AsRef<Path>) -> Result<bool> {
    let path = path.as_ref();
    let file = File::open(path).map_err(|error| Error::io(path, "open", error))?;
    let mut start = Vec::new();
    file.take(tar::BLOCK as u64).read_to_end(&mut start).map_err(|error| Error::io(path, "read", error))?;
    let is_foreign =
        foreign_format(&start).is_some() || compression::Compression::of(&start).is_some() || tar::is_header(&start);
    if is_foreign || start.starts_with(&MAGIC) {
        return Ok(true);
    }
    // An archive that has lost its start is known by its frames.
    match Archive::open(path, &ReadOptions::default()) {
        Err(error) if error.kind() == ErrorKind::Io => Err(error),
        Err(error) if error.kind() == ErrorKind::NotAnArchive => Ok(false),
        Err(_) => Ok(true),
        // Frames that are all out of place are those of an archive inside another file, such as a disk image.
        Ok(archive) => Ok(archive.frames.iter().any(|frame| frame.at == frame.header.offset)),
    }
}
