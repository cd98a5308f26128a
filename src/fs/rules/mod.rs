//! Which names are left out. Every kind of source asks [`Excludes`].

mod advice;
mod excludes;
mod gitignore;
mod pattern;

pub use excludes::{Excludes, Verdict};
pub use gitignore::IgnoreFiles;

use super::folders;
use super::status::Status;
use crate::format::entry::EntryKind;
use rustix::fs::OFlags;
use std::io::{self, Read};
use std::os::fd::BorrowedFd;

pub const CACHE_TAG: &[u8] = b"CACHEDIR.TAG";

pub fn is_cache(folder: BorrowedFd) -> bool {
    const SIGNATURE: &[u8] = b"Signature: 8a477f597d28d172789f06886806bc55";
    read_start(folder, CACHE_TAG, SIGNATURE.len() as u64).is_ok_and(|start| start == SIGNATURE)
}

/// What is no regular file reads as empty. Git does not follow a link here either.
fn read_start(folder: BorrowedFd, name: &[u8], most: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if Status::at(folder, name, false)?.is(EntryKind::File) {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let file = folders::open_unnoticed(folder, name, flags)?;
        std::fs::File::from(file).take(most).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
