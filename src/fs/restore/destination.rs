//! The destination, and the way to a place inside it.

use crate::format::entry::Entry;
use crate::format::path;
use crate::fs::folders::{FolderCache, TO_SEARCH};
use crate::fs::metadata::Applier;
use crate::fs::status::Status;
use rustix::fs::{Mode, OFlags, ResolveFlags, StatVfsMountFlags};
use rustix::io::Errno;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Mutex};

pub(super) const TO_READ: OFlags =
    OFlags::RDONLY.union(OFlags::NOFOLLOW).union(OFlags::NONBLOCK).union(OFlags::CLOEXEC);
pub(super) const TO_READ_FOLDER: OFlags = TO_READ.union(OFlags::DIRECTORY);

pub struct OwedFolder {
    pub entry: Entry,
    /// It had its entry's metadata when the work began.
    pub was_right: bool,
    pub(super) is_marked: bool,
}

/// Where an entry goes.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    /// A path below the destination that leads through no link.
    pub folder: &'a [u8],
    pub name: &'a [u8],
    /// Whether what stands there may be replaced.
    pub replace: bool,
}

impl<'a> Site<'a> {
    /// The destination itself.
    pub const TOP: Site<'static> = Site { folder: b"", name: b".", replace: false };

    pub(super) fn at(path: &'a [u8]) -> Self {
        let (folder, name) = path::split(path);
        if path.is_empty() { Site::TOP } else { Self { folder, name, replace: false } }
    }

    pub fn path(&self) -> Vec<u8> {
        if self.name == Site::TOP.name { Vec::new() } else { path::join(self.folder, self.name) }
    }
}

pub struct Destination {
    pub(super) root: Arc<OwnedFd>,
    pub applier: Applier,
    /// The folders that have yet to get their metadata, by their paths.
    pub(super) owed: Mutex<BTreeMap<Vec<u8>, OwedFolder>>,
}

impl Destination {
    pub fn restorer(&self) -> Restorer<'_> {
        Restorer { destination: self, folders: FolderCache::default() }
    }

    /// Whether an error will hit every other entry too.
    pub fn is_fatal(&self, error: &io::Error) -> bool {
        match Errno::from_io_error(error) {
            Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM) => true,
            // Otherwise it is only something mounted further down.
            Some(Errno::ROFS) => {
                rustix::fs::fstatvfs(&self.root).is_ok_and(|volume| volume.f_flag.contains(StatVfsMountFlags::RDONLY))
            }
            _ => false,
        }
    }

    /// How many bytes can still be written at a site, if the file system says.
    pub fn room_at(&self, site: Site) -> Option<u64> {
        let volume = rustix::fs::fstatvfs(open_beneath(self.root.as_fd(), site.folder).ok()?).ok()?;
        let blocks = if self.applier.is_root() { volume.f_bfree } else { volume.f_bavail };
        let is_out_of_inodes = volume.f_files > 0 && volume.f_ffree == 0;
        (volume.f_blocks > 0).then(|| if is_out_of_inodes { 0 } else { blocks.saturating_mul(volume.f_frsize) })
    }
}

/// Opens a folder below `root`.
pub(super) fn open_beneath(root: BorrowedFd, folder: &[u8]) -> io::Result<OwnedFd> {
    const LONGEST_STRETCH: usize = 4000;
    let mut rest = if folder.is_empty() { b"." } else { folder };
    let mut parent: Option<OwnedFd> = None;
    loop {
        let from = parent.as_ref().map_or(root, AsFd::as_fd);
        let Some(cut) = rest.get(..LONGEST_STRETCH).and_then(|start| memchr::memrchr(b'/', start)) else {
            return open_stretch(from, rest);
        };
        parent = Some(open_stretch(from, &rest[..cut])?);
        rest = &rest[cut + 1..];
    }
}

pub(super) fn open_stretch(from: BorrowedFd, stretch: &[u8]) -> io::Result<OwnedFd> {
    let strict = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
    if let Ok(handle) = rustix::fs::openat2(from, stretch, TO_SEARCH, Mode::empty(), strict) {
        return Ok(handle);
    }
    path::components(stretch).try_fold(from.try_clone_to_owned()?, |parent, name| {
        match rustix::fs::openat(&parent, name, TO_SEARCH | OFlags::NOFOLLOW, Mode::empty()) {
            Err(Errno::NOTDIR | Errno::LOOP) => Err(io::Error::other("its path leads through a link or a file")),
            other => Ok(other?),
        }
    })
}

/// One thread's access to the destination.
pub struct Restorer<'a> {
    pub(super) destination: &'a Destination,
    pub(super) folders: FolderCache,
}

impl Restorer<'_> {
    pub(super) fn folder_of(&mut self, site: Site) -> io::Result<BorrowedFd<'_>> {
        let root = self.destination.root.as_fd();
        self.folders.get(site.folder, |folder| open_beneath(root, folder))
    }

    pub fn status(&mut self, site: Site) -> io::Result<Status> {
        Status::at(self.folder_of(site)?, site.name, false)
    }

    pub(super) fn open(&mut self, site: Site, flags: OFlags) -> io::Result<OwnedFd> {
        Ok(rustix::fs::openat(self.folder_of(site)?, site.name, flags, Mode::empty())?)
    }

    /// Removes anything but a folder.
    pub fn remove(&mut self, site: Site) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(self.folder_of(site)?, site.name, rustix::fs::AtFlags::empty())?)
    }

    pub fn link_target(&mut self, site: Site) -> io::Result<Vec<u8>> {
        Ok(rustix::fs::readlinkat(self.folder_of(site)?, site.name, Vec::new())?.into_bytes())
    }
}
