//! Where an archive is written. A file gets its name only once it is whole and on disk.

use super::input::Input;
use crate::error::{Error, ErrorKind, Result};
use crate::format::block::EncodedFrame;
use crate::format::entry::EntryKind;
use crate::format::frame::FrameHeader;
use crate::format::header::Header;
use crate::format::path;
use crate::fs::close::close;
use crate::fs::status::{Identity, Status};
use crate::fs::temporary::{Temporary, uninterrupted};
use crate::fs::xattrs::ACCESS_ACL;
use crate::fs::{as_bytes, folders, handle_path, xattrs};
use crate::report::{NoticeKind, Reporter, Summary};
use rustix::fs::{AtFlags, CWD, Mode, OFlags, XattrFlags};
use rustix::io::Errno;
use std::fmt;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::fchown;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Where to write an archive.
#[non_exhaustive]
pub enum Target<'a> {
    /// A new file, which appears under this name only when complete. A FIFO or a device is written to.
    Path(&'a Path),
    /// Standard output, unless it is a terminal.
    Stdout,
    /// Any writer. It is never asked to seek.
    Writer(&'a mut (dyn Write + Send)),
}

impl fmt::Debug for Target<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => f.debug_tuple("Path").field(path).finish(),
            Self::Stdout => f.write_str("Stdout"),
            Self::Writer(_) => f.write_str("Writer"),
        }
    }
}

enum Sink<'a> {
    Writer(&'a mut (dyn Write + Send)),
    InPlace(File),
    Staged(Staged),
}

/// A file that has no name yet, or where the file system cannot do that, a temporary one.
struct Staged {
    file: File,
    folder: Arc<OwnedFd>,
    name: Vec<u8>,
    temporary: Option<Temporary>,
    replace: bool,
}

pub struct Output<'a> {
    sink: Sink<'a>,
    /// What to call it in messages.
    pub label: PathBuf,
    /// The files that must not be packed into it.
    pub identities: Vec<Identity>,
    written: u64,
    /// A copy of what has gone to a sink that cannot be read back.
    copy: Option<File>,
    /// Takes in all that is written.
    pub hasher: Option<blake3::Hasher>,
}

impl<'a> Output<'a> {
    pub fn open(target: Target<'a>, replace: bool) -> Result<Self> {
        match target {
            Target::Writer(writer) => Ok(Self::new(Sink::Writer(writer), Path::new("output"), Vec::new())),
            Target::Stdout => {
                Self::in_place(Path::new("stdout"), io::stdout().as_fd().try_clone_to_owned().map(File::from))
            }
            Target::Path(path) => match Status::at(CWD, as_bytes(path), true) {
                Ok(status) if status.is(EntryKind::Directory) => Err(Error::io(path, "write", Errno::ISDIR)),
                Ok(status) if !replace && matches!(status.kind, Some(EntryKind::File | EntryKind::BlockDevice)) => {
                    Err(already_exists(path))
                }
                Ok(status) if !status.is(EntryKind::File) => {
                    Self::in_place(path, File::options().write(true).open(path))
                }
                old => Self::staged(path, old.ok(), replace).map_err(|error| Error::io(path, "create", error)),
            },
        }
    }

    fn new(sink: Sink<'a>, label: &Path, identities: Vec<Identity>) -> Self {
        Self { sink, label: label.into(), identities, written: 0, copy: None, hasher: None }
    }

    fn in_place(label: &Path, file: io::Result<File>) -> Result<Self> {
        let file = file.map_err(|error| Error::io(label, "open", error))?;
        if file.is_terminal() {
            return Err(Error::new(ErrorKind::Usage, label, "will not write an archive to a terminal"));
        }
        let status =
            Status::of(&file).ok().filter(|status| status.is(EntryKind::File) || status.is(EntryKind::BlockDevice));
        let identities = status.iter().map(|status| status.identity).collect();
        Ok(Self::new(Sink::InPlace(file), label, identities))
    }

    fn staged(label: &Path, old: Option<Status>, replace: bool) -> io::Result<Self> {
        // A link to the old archive goes on pointing to the new one.
        let real = if old.is_some() { &label.canonicalize()? } else { label };
        let (folder, name) = path::split(as_bytes(real));
        let folder = Arc::new(folders::open(folder)?);
        if let Err(Errno::NAMETOOLONG) = rustix::fs::statat(&folder, name, AtFlags::SYMLINK_NOFOLLOW) {
            return Err(Errno::NAMETOOLONG.into());
        }
        let mode = Mode::from_raw_mode(if old.is_some() { 0o600 } else { 0o666 });
        let create = |name: &[u8], how| rustix::fs::openat(&folder, name, OFlags::RDWR | OFlags::CLOEXEC | how, mode);
        let can_be_named = |file: &OwnedFd| Status::at(CWD, &handle_path(file), true).is_ok();
        let (temporary, file) = match create(b".", OFlags::TMPFILE).ok().filter(can_be_named) {
            Some(file) => (None, file),
            None => {
                let (temporary, file) = temporary_in(&folder, |name| create(name, OFlags::CREATE | OFlags::EXCL))?;
                (Some(temporary), file)
            }
        };
        let file = File::from(file);
        if let Some(old) = old {
            copy_access(real, old, &file);
        }
        let identities = [Some(Status::of(&file)?), old].into_iter().flatten().map(|status| status.identity).collect();
        let sink = Sink::Staged(Staged { file, folder, name: name.into(), temporary, replace });
        Ok(Self::new(sink, label, identities))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.sink {
            Sink::Writer(writer) => writer.write_all(bytes),
            Sink::InPlace(file) | Sink::Staged(Staged { file, .. }) => file.write_all(bytes),
        };
        written.map_err(|error| Error::io(&self.label, "write", error))?;
        self.written += bytes.len() as u64;
        if let Some(hasher) = &mut self.hasher {
            hasher.update(bytes);
        }
        self.copy.as_mut().map_or(Ok(()), |copy| copy.write_all(bytes)).map_err(copy_failed)
    }

    /// Writes a numbered frame here, with the archive's tag.
    pub fn write_frame(&mut self, frame: &EncodedFrame, tag: u32) -> Result<()> {
        self.write(&FrameHeader { tag, offset: self.written, ..frame.header }.visible().to_bytes())?;
        self.write(&frame.body)
    }

    pub fn written(&self) -> u64 {
        self.written
    }

    /// Fails if this would replace, or write into, an archive or a device that is being read.
    pub fn refuse_to_replace(&self, needed: &[Identity]) -> Result<()> {
        match self.identities.iter().any(|identity| needed.contains(identity)) {
            true => Err(Error::new(ErrorKind::Usage, &self.label, "is being read, and cannot be replaced")),
            false => Ok(()),
        }
    }

    fn has_old_file(&self) -> bool {
        matches!(self.sink, Sink::Staged(_)) && self.identities.len() > 1
    }

    /// For an output that is not encrypted, since the flag for that is easily forgotten.
    pub fn warn_if_replacing_encrypted(&self, reporter: &Reporter) {
        let mut start = [0; Header::SIZE];
        if self.has_old_file()
            && File::open(&self.label).and_then(|mut old| old.read_exact(&mut start)).is_ok()
            && Header::parse(&start).is_ok_and(|header| header.encrypted)
        {
            reporter.say(NoticeKind::Warning, &self.label, "is encrypted, and what replaces it is not encrypted");
        }
    }

    /// Fails if what could be saved from a damaged archive would replace a file, which may be the better copy.
    pub fn spare_old_file(&self, so_far: &Summary) -> Result<()> {
        match self.has_old_file() && so_far.is_damaged() {
            true => Err(Error::new(
                ErrorKind::Damaged,
                &self.label,
                "was not replaced, since what was read is damaged; give a new name",
            )),
            false => Ok(()),
        }
    }

    /// Where large temporary data goes: beside a new file, and otherwise to `TMPDIR`.
    pub fn spool_folder(&self) -> PathBuf {
        let beside = self.label.parent().filter(|_| matches!(self.sink, Sink::Staged(_)));
        beside.map_or_else(std::env::temp_dir, |folder| Path::new(".").join(folder))
    }

    /// Makes `read_back` possible. Call it before writing.
    pub fn keep_readable(&mut self) -> Result<()> {
        if !matches!(self.sink, Sink::Staged(_)) {
            self.copy = Some(tempfile::tempfile().map_err(copy_failed)?);
        }
        Ok(())
    }

    /// All that has been written so far. It can be called once.
    pub fn read_back(&mut self) -> Result<Input> {
        let file = match &self.sink {
            Sink::Staged(staged) => staged.file.try_clone().map_err(|error| Error::io(&self.label, "read", error))?,
            _ => self.copy.take().expect("the output was kept readable"),
        };
        Ok(Input::of_start(file, self.written, &self.label).unchecked())
    }

    /// Makes what was written durable, and then gives it its name.
    pub fn commit(self) -> Result<()> {
        let committed = match self.sink {
            Sink::Writer(writer) => writer.flush(),
            Sink::InPlace(file) => sync(&file).and_then(|()| close(file)),
            Sink::Staged(staged) => staged.commit(),
        };
        committed.map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => already_exists(&self.label),
            _ => Error::io(&self.label, "write", error),
        })
    }
}

impl Staged {
    fn commit(self) -> io::Result<()> {
        sync(&self.file)?;
        let link =
            |name: &[u8]| rustix::fs::linkat(CWD, handle_path(&self.file), &self.folder, name, AtFlags::SYMLINK_FOLLOW);
        let temporary = match self.temporary {
            Some(temporary) => temporary,
            None => temporary_in(&self.folder, link)?.0,
        };
        temporary.keep_as(self.folder.as_fd(), &self.name, self.replace)?;
        match rustix::fs::openat(&self.folder, ".", OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())
        {
            // A drop box can be written to and not opened, so its whole file system is synced.
            Err(Errno::ACCESS) => Ok(rustix::fs::syncfs(&self.file)?),
            folder => sync(folder?),
        }
    }
}

/// Makes a new archive as private as the old one. Where a step fails, its group gets no rights.
fn copy_access(old_path: &Path, old: Status, new: &File) {
    let same_group = fchown(new, Some(old.uid), Some(old.gid)).or_else(|_| fchown(new, None, Some(old.gid))).is_ok();
    let same_acl = || match xattrs::sized(|out| rustix::fs::getxattr(old_path, ACCESS_ACL, out)) {
        Ok(acl) => rustix::fs::fsetxattr(new, ACCESS_ACL, &acl, XattrFlags::empty()).is_ok(),
        // The new file may have inherited one.
        Err(Errno::NODATA) => matches!(rustix::fs::fremovexattr(new, ACCESS_ACL), Ok(()) | Err(Errno::NODATA)),
        Err(errno) => errno == Errno::NOTSUP,
    };
    let mode = u32::from(old.mode) & if same_group && same_acl() { 0o777 } else { 0o707 };
    let _ = rustix::fs::fchmod(new, Mode::from_raw_mode(mode));
}

fn temporary_in<T>(folder: &Arc<OwnedFd>, create: impl Fn(&[u8]) -> Result<T, Errno>) -> io::Result<(Temporary, T)> {
    let folder = folder.clone();
    let remove = move |name: &[u8]| _ = rustix::fs::unlinkat(folder, name, AtFlags::empty());
    Temporary::create(&uninterrupted(), |name| Ok(create(name)?), remove)
}

/// `fsync`, where there is such a thing.
fn sync(handle: impl AsFd) -> io::Result<()> {
    match rustix::fs::fsync(handle) {
        Err(Errno::INVAL | Errno::NOTSUP) => Ok(()),
        other => Ok(other?),
    }
}

fn already_exists(path: &Path) -> Error {
    Error::new(ErrorKind::AlreadyExists, path, "already exists; --force replaces it")
}

fn copy_failed(error: io::Error) -> Error {
    Error::io(std::env::temp_dir(), "hold a copy of the archive", error)
}
