//! Tells the kinds of archive apart.

use super::foreign::compression::{Compression, Decompressor};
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

/// Formats that `foreign_format` knows, and that wrap a single file: bzip2, lz4 and age.
const WRAPPERS: [&[u8]; 3] = [b"BZh", b"\x04\x22\x4d\x18", b"age-encryption.org/"];
/// The most memory that a look into a compressed file may take.
const MAX_WINDOW: u64 = 256 << 20;
/// A tar without entries is zeros, up to one record of this size.
const TAR_RECORD: usize = 20 * tar::BLOCK;

fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|error| Error::io(path, "open", error))
}

fn start_of(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    open(path)?.take(tar::BLOCK as u64).read_to_end(&mut start).map_err(|error| Error::io(path, "read", error))?;
    Ok(start)
}

fn holds_tar(compressed: File) -> bool {
    let mut start = Vec::new();
    let content = Decompressor::new(compressed, |_| false, MAX_WINDOW);
    // A tar that is damaged further on is still a tar.
    let is_intact = content.take(TAR_RECORD as u64 + 1).read_to_end(&mut start).is_ok();
    let is_empty_tar =
        is_intact && (2 * tar::BLOCK..=TAR_RECORD).contains(&start.len()) && start.iter().all(|&byte| byte == 0);
    is_empty_tar || start.get(..tar::BLOCK).is_some_and(tar::is_header)
}

/// Whether a regular file is another program's archive, such as a tar or a zip. A compressed file is one only if it holds
/// a tar.
pub fn is_foreign_archive(path: impl AsRef<Path>) -> Result<bool> {
    let path = path.as_ref();
    let start = start_of(path)?;
    if tar::is_header(&start) {
        return Ok(true);
    }
    if Compression::of(&start).is_some() {
        return Ok(holds_tar(open(path)?));
    }
    let is_excepted = start.starts_with(&MAGIC) || WRAPPERS.iter().any(|signature| start.starts_with(signature));
    Ok(foreign_format(&start).is_some() && !is_excepted)
}

/// Whether a regular file is an arc archive, even a damaged one, or [another program's](is_foreign_archive).
/// A program can ask this before it lets [`PackOptions::force`](crate::PackOptions::force) replace the file.
pub fn is_archive(path: impl AsRef<Path>) -> Result<bool> {
    let path = path.as_ref();
    if start_of(path)?.starts_with(&MAGIC) || is_foreign_archive(path)? {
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
