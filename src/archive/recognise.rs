//! Tells the kinds of archive apart.

use super::foreign::compression::Compression;
use super::read::{Archive, ReadOptions};
use super::tar;
use crate::error::{Error, ErrorKind, Result};
use crate::format::header::{MAGIC, foreign_format};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Another program's archive that can be packed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Foreign {
    /// A tar, or a compressed file that may hold one: see [`pack_tar`](crate::pack_tar).
    Tar,
    /// See [`pack_zip`](crate::pack_zip).
    Zip,
}

impl Foreign {
    /// How many bytes [`Foreign::of`] should be given.
    pub const START: usize = tar::BLOCK;

    /// What a file is that starts with these bytes.
    pub fn of(start: &[u8]) -> Option<Self> {
        if tar::is_header(start) || Compression::of(start).is_some() {
            return Some(Self::Tar);
        }
        let is_zip = matches!(start, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..]);
        is_zip.then_some(Self::Zip)
    }
}

/// Whether a regular file is an arc archive, even a damaged one, or starts as a tar, a zip or a compressed file does.
/// A program can ask this before it lets [`PackOptions::force`](crate::PackOptions::force) replace the file.
pub fn is_archive(path: impl AsRef<Path>) -> Result<bool> {
    let path = path.as_ref();
    let file = File::open(path).map_err(|error| Error::io(path, "open", error))?;
    let mut start = Vec::new();
    file.take(tar::BLOCK as u64).read_to_end(&mut start).map_err(|error| Error::io(path, "read", error))?;
    let is_foreign = foreign_format(&start).is_some() || Compression::of(&start).is_some() || tar::is_header(&start);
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
