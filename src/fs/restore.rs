//! Creates entries inside a destination. Every step goes from a folder handle and follows no link, so nothing outside
//! it can change. Callers pass only paths that `path::danger` accepts.

use super::close::close;
use super::folders::{self, FolderCache, TO_SEARCH};
use super::metadata::{Applier, Handle};
use super::status::Status;
use super::temporary::{Temporary, Uninterrupted, uninterrupted};
use super::xattrs::{ACCESS_ACL, DEFAULT_ACL};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// Until its entry's mode is set, nobody else can read what is being written.
const PRIVATE_FILE: Mode = Mode::RUSR.union(Mode::WUSR);
const TO_WRITE: OFlags = OFlags::WRONLY.union(OFlags::NOFOLLOW).union(OFlags::NONBLOCK).union(OFlags::CLOEXEC);
const TO_CREATE: OFlags = TO_WRITE.union(OFlags::CREATE).union(OFlags::EXCL);
const TO_READ_FOLDER: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

/// Whether an error will hit the following entries too.
pub fn is_fatal(error: &io::Error) -> bool {
    let fatal =
        [Errno::NOSPC, Errno::DQUOT, Errno::IO, Errno::ROFS, Errno::FBIG, Errno::MFILE, Errno::NFILE, Errno::NOMEM];
    Errno::from_io_error(error).is_some_and(|errno| fatal.contains(&errno))
}

pub struct Destination {
    root: Arc<OwnedFd>,
    overwrite: bool,
    pub applier: Applier,
}

impl Destination {
    /// Creates the folder if it is missing. `has_unlisted_folders` says that some entry's folder is no entry.
    pub fn open(path: &Path, overwrite: bool, numeric_owner: bool, has_unlisted_folders: bool) -> Result<Self> {
        let applier = Applier::new(numeric_owner);
        // `start_folder` will not see such a folder, which may be there already with an ACL to pass on.
        applier.inherits_acls.store(has_unlisted_folders && path.exists(), Relaxed);
        let root = std::fs::create_dir_all(path).and_then(|()| folders::open(super::as_bytes(path)));
        let root = Arc::new(root.map_err(|error| Error::io(path, "create the folder", error))?);
        let destination = Self { root, overwrite, applier };
        destination.look_for_acls(destination.root.as_fd(), b".");
        Ok(destination)
    }

    fn look_for_acls(&self, parent: BorrowedFd, name: &[u8]) {
        let has_acl = |folder: OwnedFd| {
            [DEFAULT_ACL, ACCESS_ACL].into_iter().any(|acl| rustix::fs::fgetxattr(&folder, acl, &mut [0u8; 0]).is_ok())
        };
        // A folder that cannot be read may have one.
        if rustix::fs::openat(parent, name, TO_READ_FOLDER, Mode::empty()).map_or(true, has_acl) {
            self.applier.inherits_acls.store(true, Relaxed);
        }
    }

    pub fn restorer(&self) -> Restorer<'_> {
        Restorer { destination: self, folders: FolderCache::default() }
    }
}

/// Opens a folder below `root`, and creates what is missing of it.
fn open_beneath(root: BorrowedFd, folder: &[u8]) -> io::Result<OwnedFd> {
    let folder = if folder.is_empty() { b"." } else { folder };
    let strict = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
    if let Ok(handle) = rustix::fs::openat2(root, folder, TO_SEARCH, Mode::empty(), strict) {
        return Ok(handle);
    }
    path::components(folder).try_fold(root.try_clone_to_owned()?, |parent, name| {
        let open = || rustix::fs::openat(&parent, name, TO_SEARCH | OFlags::NOFOLLOW, Mode::empty());
        match open() {
            Err(Errno::NOENT) => match rustix::fs::mkdirat(&parent, name, Mode::from_raw_mode(0o777)) {
                Ok(()) | Err(Errno::EXIST) => Ok(open()?),
                Err(errno) => Err(errno.into()),
            },
            Err(Errno::NOTDIR | Errno::LOOP) => Err(io::Error::other("its path leads through a link or a file")),
            other => Ok(other?),
        }
    })
}

/// One thread's access to the destination.
pub struct Restorer<'a> {
    destination: &'a Destination,
    folders: FolderCache,
}

/// An entry's folder and name.
struct Place<'a> {
    destination: &'a Destination,
    folder: BorrowedFd<'a>,
    folder_path: &'a [u8],
    name: &'a [u8],
}

impl Place<'_> {
    fn temporary<T>(
        &self,
        step: &Uninterrupted,
        create: impl Fn(&[u8]) -> Result<T, Errno>,
    ) -> io::Result<(Temporary, T)> {
        let (root, folder) = (self.destination.root.clone(), self.folder_path.to_vec());
        let remove = move |name: &[u8]| {
            let _ =
                open_beneath(root.as_fd(), &folder).map(|folder| rustix::fs::unlinkat(folder, name, AtFlags::empty()));
        };
        Temporary::create(step, |name| Ok(create(name)?), remove)
    }

    /// Creates something and completes it. If the name is taken and may be replaced, that happens under a temporary
    /// name, so the old thing stays until the new one is whole.
    fn create<T>(
        &self,
        create: impl Fn(&[u8]) -> Result<T, Errno>,
        complete: impl FnOnce(T, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let step = uninterrupted();
        match create(self.name) {
            Err(Errno::EXIST) if self.destination.overwrite => {
                let (temporary, created) = self.temporary(&step, create)?;
                complete(created, &temporary.name())?;
                temporary.keep_as(self.folder, self.name, true)
            }
            created => complete(created?, self.name)
                .inspect_err(|_| _ = rustix::fs::unlinkat(self.folder, self.name, AtFlags::empty())),
        }
    }

    fn complete_file(&self, entry: &Entry, file: File) -> io::Result<()> {
        if entry.extents.last().is_some_and(|extent| extent.is_hole()) {
            file.set_len(entry.size())?;
        }
        self.destination.applier.apply(entry, Handle::Open(file.as_fd()))?;
        close(file)
    }
}

/// A file that is written in several visits, under a temporary name. Dropping it removes it.
pub struct StagedFile(Temporary);

/// Bytes, and where they go in a file.
pub type Write<'a> = (u64, &'a [u8]);

fn write_all<'a>(file: &File, mut writes: impl Iterator<Item = Write<'a>>) -> io::Result<()> {
    writes.try_for_each(|(offset, bytes)| file.write_all_at(bytes, offset))
}

impl Restorer<'_> {
    fn place<'a>(&'a mut self, entry: &'a Entry) -> io::Result<Place<'a>> {
        let (destination, (folder_path, name)) = (self.destination, path::split(&entry.path));
        let folder = self.folders.get(folder_path, |folder| open_beneath(destination.root.as_fd(), folder))?;
        Ok(Place { destination, folder, folder_path, name })
    }

    /// Makes sure of a folder that can be written to. Says whether `finish_folder` is due: a folder that was already
    /// there keeps its metadata unless overwriting.
    pub fn start_folder(&mut self, entry: &Entry) -> io::Result<bool> {
        let Place { destination, folder, name, .. } = self.place(entry)?;
        match rustix::fs::mkdirat(folder, name, Mode::RWXU) {
            Err(Errno::EXIST) => {}
            made => return Ok(made.map(|()| true)?),
        }
        let status = Status::at(folder, name, false)?;
        if status.is(EntryKind::Directory) {
            if destination.overwrite && status.mode & 0o700 != 0o700 {
                let _ = Handle::Named(folder, name).chmod(u32::from(status.mode) | 0o700);
            }
            destination.look_for_acls(folder, name);
        } else if destination.overwrite {
            rustix::fs::unlinkat(folder, name, AtFlags::empty())?;
            rustix::fs::mkdirat(folder, name, Mode::RWXU)?;
        } else {
            return Err(Errno::EXIST.into());
        }
        Ok(destination.overwrite)
    }

    pub fn finish_folder(&mut self, entry: &Entry) -> io::Result<()> {
        let place = self.place(entry)?;
        let folder = rustix::fs::openat(place.folder, place.name, TO_READ_FOLDER, Mode::empty())?;
        place.destination.applier.apply(entry, Handle::Open(folder.as_fd()))
    }

    /// Creates a file whose whole content is at hand and checked.
    pub fn create_file<'a>(&mut self, entry: &Entry, writes: impl Iterator<Item = Write<'a>>) -> io::Result<()> {
        let place = self.place(entry)?;
        place.create(
            |name| rustix::fs::openat(place.folder, name, TO_CREATE, PRIVATE_FILE).map(File::from),
            |file, _| write_all(&file, writes).and_then(|()| place.complete_file(entry, file)),
        )
    }

    pub fn stage_file(&mut self, entry: &Entry) -> io::Result<StagedFile> {
        let place = self.place(entry)?;
        if !place.destination.overwrite && Status::at(place.folder, place.name, false).is_ok() {
            return Err(Errno::EXIST.into());
        }
        let create = |name: &[u8]| rustix::fs::openat(place.folder, name, TO_CREATE, PRIVATE_FILE);
        Ok(StagedFile(place.temporary(&uninterrupted(), create)?.0))
    }

    /// Opens a staged file for one visit. Holding them all open could exhaust the handles.
    pub fn reopen(&mut self, entry: &Entry, staged: &StagedFile) -> io::Result<OpenFile> {
        let place = self.place(entry)?;
        let file = rustix::fs::openat(place.folder, staged.0.name(), TO_WRITE, Mode::empty())?;
        Ok(OpenFile(file.into()))
    }

    pub fn commit_file(&mut self, entry: &Entry, staged: StagedFile) -> io::Result<()> {
        let OpenFile(file) = self.reopen(entry, &staged)?;
        let place = self.place(entry)?;
        let _step = uninterrupted();
        place.complete_file(entry, file)?;
        staged.0.keep_as(place.folder, place.name, place.destination.overwrite)
    }

    /// Creates a symbolic link, FIFO or device node. Says whether it did: only root may create devices.
    pub fn create_node(&mut self, entry: &Entry) -> io::Result<bool> {
        let place = self.place(entry)?;
        let (extras, applier) = (entry.extras(), &place.destination.applier);
        let device = rustix::fs::makedev(extras.device.0, extras.device.1);
        let node = |name: &[u8], file_type| rustix::fs::mknodat(place.folder, name, file_type, PRIVATE_FILE, device);
        let created = place.create(
            |name| match entry.kind {
                EntryKind::Symlink => rustix::fs::symlinkat(&extras.target[..], place.folder, name),
                EntryKind::CharDevice => node(name, FileType::CharacterDevice),
                EntryKind::BlockDevice => node(name, FileType::BlockDevice),
                _ => node(name, FileType::Fifo),
            },
            |(), name| applier.apply(entry, Handle::Named(place.folder, name)),
        );
        match created {
            Err(error) if entry.kind.is_device() && Errno::from_io_error(&error) == Some(Errno::PERM) => {
                applier.note("create device nodes", entry, Err(error)).map(|()| false)
            }
            other => other.map(|()| true),
        }
    }

    /// Makes `entry` another name of `original`, which has been restored.
    pub fn create_hard_link(&mut self, entry: &Entry, original: &Entry) -> io::Result<()> {
        let (from_folder, from_name) = path::split(&original.path);
        let from_folder = open_beneath(self.destination.root.as_fd(), from_folder)?;
        let place = self.place(entry)?;
        place.create(
            |name| rustix::fs::linkat(&from_folder, from_name, place.folder, name, AtFlags::empty()),
            |(), _| Ok(()),
        )
    }
}

pub struct OpenFile(File);

impl OpenFile {
    pub fn write_and_close<'a>(self, writes: impl Iterator<Item = Write<'a>>) -> io::Result<()> {
        write_all(&self.0, writes).and_then(|()| close(self.0))
    }
}
