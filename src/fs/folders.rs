//! Folder handles: for paths of any length, and reused from one file to the next.

use crate::format::path;
use rustix::fs::{CWD, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;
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

/// Opens a folder below `anchor`. Unless `follow`, a link on the way counts as the folder being gone.
pub fn open_beneath(anchor: BorrowedFd, below: &[u8], flags: OFlags, follow: bool) -> io::Result<OwnedFd> {
    let below = if below.is_empty() { b"." } else { below };
    let at_once = match follow {
        true => rustix::fs::openat(anchor, below, flags, Mode::empty()),
        false => rustix::fs::openat2(anchor, below, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS),
    };
    if let Ok(folder) = at_once {
        return Ok(folder);
    }
    // For old kernels and long paths, and to learn the true cause.
    let links = if follow { OFlags::empty() } else { OFlags::NOFOLLOW };
    let (above, name) = path::split(below);
    let mut parent = anchor.try_clone_to_owned()?;
    for step in path::components(above).filter(|step| !step.is_empty()) {
        parent = rustix::fs::openat(&parent, step, TO_SEARCH | links, Mode::empty()).map_err(gone_if_replaced)?;
    }
    open_unnoticed(parent.as_fd(), name, flags | links).map_err(gone_if_replaced)
}

/// Opens something so that reading it keeps its access time, which only its owner and root may ask for.
pub fn open_unnoticed(folder: BorrowedFd, name: &[u8], flags: OFlags) -> Result<OwnedFd, Errno> {
    match rustix::fs::openat(folder, name, flags | OFlags::NOATIME, Mode::empty()) {
        Err(Errno::PERM) => rustix::fs::openat(folder, name, flags - OFlags::NOATIME, Mode::empty()),
        other => other,
    }
}

/// For an open that met a link, or something that is no folder, where the walk saw none.
pub fn gone_if_replaced(errno: Errno) -> io::Error {
    if matches!(errno, Errno::LOOP | Errno::NOTDIR) { Errno::NOENT.into() } else { errno.into() }
}

/// Whether a name no longer leads to what was found there.
pub fn is_gone(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::StaleNetworkFileHandle)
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
