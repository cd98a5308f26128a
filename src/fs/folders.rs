//! Folder handles: for paths of any length, and reused from one file to the next.

use super::as_path;
use rustix::fs::{CWD, Mode, OFlags};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

/// Opens a folder only to name things in it, which needs no right to read it.
pub const TO_SEARCH: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// Cuts a path at slashes into stretches that the kernel accepts.
fn stretches(mut path: &[u8]) -> impl Iterator<Item = &[u8]> {
    const LONGEST: usize = 4000;
    if path.is_empty() {
        path = b".";
    }
    std::iter::from_fn(move || {
        let cut = path.get(..LONGEST).and_then(|start| memchr::memrchr(b'/', start)).map_or(path.len(), |at| at + 1);
        path.split_off(..cut).filter(|stretch| !stretch.is_empty())
    })
}

/// Opens a folder that the user named, following links.
pub fn open(path: &[u8]) -> io::Result<OwnedFd> {
    let mut folder: Option<OwnedFd> = None;
    for stretch in stretches(path) {
        folder = Some(rustix::fs::openat(folder.as_ref().map_or(CWD, AsFd::as_fd), stretch, TO_SEARCH, Mode::empty())?);
    }
    Ok(folder.expect("a path has at least one stretch"))
}

/// Like `open`, for reading the folder's names.
pub fn open_to_list(path: &[u8]) -> io::Result<walkdir::cursor::Dir> {
    let mut stretches = stretches(path).map(as_path);
    let first = walkdir::cursor::Dir::open(stretches.next().expect("a path has at least one stretch"))?;
    stretches.try_fold(first, |folder, stretch| folder.open_dir(stretch))
}

/// The last few folders used, newest first.
#[derive(Default)]
pub struct FolderCache(Vec<(Vec<u8>, OwnedFd)>);

impl FolderCache {
    pub const HANDLES: usize = 4;

    pub fn get(&mut self, path: &[u8], open: impl FnOnce(&[u8]) -> io::Result<OwnedFd>) -> io::Result<BorrowedFd<'_>> {
        match self.0.iter().position(|(known, _)| known == path) {
            Some(index) => self.0[..=index].rotate_right(1),
            None => {
                self.0.truncate(Self::HANDLES - 1);
                self.0.insert(0, (path.into(), open(path)?));
            }
        }
        Ok(self.0[0].1.as_fd())
    }
}
