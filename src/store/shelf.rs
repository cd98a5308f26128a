//! The files of a store: its archives, the marks of those that were pruned, and its lock.

use crate::archive::read::headers::{header_in_place, read_last_frame};
use crate::entropy::Corrupt;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Fault;
use crate::format::bases::ArchiveId;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::label::{Label, MAX_LABEL};
use crate::report::{NoticeKind, Reporter};
use crate::storage::input::Input;
use rustix::fs::FlockOperation;
use rustix::io::Errno;
use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};

const LOCK: &str = ".lock";
const PRUNED: &str = "pruned";

/// A folder of backups. Each is an archive that builds on earlier ones beside it.
///
/// ```
/// use arc::{Archive, BackupOptions, ReadOptions, Source, Store, When};
///
/// # let scratch = tempfile::tempdir()?;
/// # let [notes, folder] = ["notes", "store"].map(|name| scratch.path().join(name));
/// let store = Store::at(folder);
/// for text in ["Monday", "Tuesday"] {
///     std::fs::write(&notes, text)?;
///     let (_, summary) = store.back_up(vec![Source::path(&notes)], &BackupOptions::default(), &())?;
///     assert!(summary.is_complete());
/// }
/// let mut text = Vec::new();
/// let _ = Archive::open(store.find(&When::Latest)?.path, &ReadOptions::default())?.cat("notes", &mut text, &())?;
/// assert_eq!(text, b"Tuesday");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Store {
    pub(super) folder: PathBuf,
}

/// An archive with a label.
#[derive(Clone)]
pub(super) struct Shelved {
    pub path: PathBuf,
    pub size: u64,
    pub archive_id: ArchiveId,
    pub label: Label,
    /// It is no backup any more, and stays only while others need its content.
    pub is_pruned: bool,
}

/// What a store held when it was looked at.
#[derive(Default)]
pub(super) struct Shelf {
    /// Oldest first.
    pub archives: Vec<Shelved>,
    /// The files that are named as backups and whose labels cannot be read, each with the cause.
    pub unreadable: Vec<(PathBuf, Corrupt)>,
    /// Other archives, which are left alone.
    pub foreign: Vec<PathBuf>,
    /// Marks whose archives are gone.
    pub stray_marks: Vec<PathBuf>,
}

impl Store {
    /// The store in this folder, which the first backup makes.
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into() }
    }

    /// Whether the folder holds a file that is named as a backup.
    pub fn has_backups(&self) -> bool {
        self.folder.read_dir().into_iter().flatten().flatten().any(|entry| time_in_name(&entry.path()).is_some())
    }

    pub(super) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, &self.folder, message)
    }

    /// Makes the folder, and not those above it, which may be a disk that is not mounted.
    pub(super) fn create(&self) -> Result<()> {
        match std::fs::create_dir(&self.folder) {
            Err(_) if self.folder.is_dir() => Ok(()),
            Err(error) => Err(Error::io(&self.folder, "create the store", error)),
            Ok(()) => {
                let _ = File::open(self.folder.join("..")).and_then(|parent| parent.sync_all());
                Ok(())
            }
        }
    }

    pub(super) fn sync(&self) -> Result<()> {
        match File::open(&self.folder).and_then(|folder| folder.sync_all()) {
            Err(error) if error.raw_os_error() != Some(libc::EINVAL) => Err(Error::io(&self.folder, "write", error)),
            _ => Ok(()),
        }
    }

    /// Pruning has the store to itself, and the rest share it. The kernel ends the lock with the process, so none is ever stale.
    pub(super) fn lock(&self, is_alone: bool, reporter: &Reporter) -> Result<File> {
        let path = self.folder.join(LOCK);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        // It may be another user's.
        let file =
            file.or_else(|error| File::open(&path).map_err(|_| Error::io(&self.folder, "lock the store", error)))?;
        let [at_once, waiting] = match is_alone {
            true => [FlockOperation::NonBlockingLockExclusive, FlockOperation::LockExclusive],
            false => [FlockOperation::NonBlockingLockShared, FlockOperation::LockShared],
        };
        let mut locked = rustix::fs::flock(&file, at_once);
        if locked == Err(Errno::WOULDBLOCK) {
            reporter.say(NoticeKind::Remark, &self.folder, "is in use by another arc; waiting for that to finish");
            locked = rustix::io::retry_on_intr(|| rustix::fs::flock(&file, waiting));
        }
        match locked {
            Err(error) if is_alone => Err(Error::io(&self.folder, "lock the store", error)),
            // Where nothing can be locked, nothing can be pruned either.
            _ => Ok(file),
        }
    }

    pub(super) fn shelf(&self) -> Result<Shelf> {
        let failed = |error| Error::io(&self.folder, "open the store", error);
        let paths = self.folder.read_dir().map_err(failed)?.map(|entry| Ok(entry.map_err(failed)?.path()));
        let mut paths = paths.collect::<Result<Vec<_>>>()?;
        paths.sort_unstable();
        let is_there = |path: PathBuf| paths.binary_search(&path).is_ok();
        let mut shelf = Shelf::default();
        for path in &paths {
            if path.extension() == Some(OsStr::new(PRUNED)) {
                let archive = path.with_extension("arc");
                shelf
                    .stray_marks
                    .extend((time_in_name(&archive).is_some() && !is_there(archive)).then(|| path.clone()));
            } else if time_in_name(path).is_some() && path.is_file() {
                shelf.add(path, is_there(mark_of(path)))?;
            } else if path.extension() == Some(OsStr::new("arc")) {
                shelf.foreign.push(path.clone());
            }
        }
        shelf.archives.sort_by_key(|archive| archive.label.time);
        Ok(shelf)
    }
}

impl Shelf {
    fn add(&mut self, path: &Path, is_pruned: bool) -> Result<()> {
        let file = match File::open(path) {
            // It has just been pruned.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(()),
            file => file.map_err(|error| Error::io(path, "open", error))?,
        };
        let input = Input::new(file, path, &std::env::temp_dir())?;
        match read_label(&input)? {
            Ok((archive_id, label)) => {
                self.archives.push(Shelved { path: path.into(), size: input.len, archive_id, label, is_pruned });
            }
            Err(Fault::Damaged(cause)) => self.unreadable.push((path.into(), cause)),
            Err(Fault::Newer(what)) => {
                return Err(Error::new(ErrorKind::NeedsNewer, path, format!("needs a newer arc: it uses {what}")));
            }
        }
        Ok(())
    }

    pub fn backups(&self) -> impl DoubleEndedIterator<Item = &Shelved> {
        self.archives.iter().filter(|archive| !archive.is_pruned)
    }

    pub fn has(&self, id: &ArchiveId) -> bool {
        self.archives.iter().any(|archive| archive.archive_id == *id)
    }

    /// `kind` is what an unreadable backup counts as.
    pub fn report(&self, kind: NoticeKind, reporter: &Reporter) {
        for (path, cause) in &self.unreadable {
            reporter.say(kind, path, format!("is named as a backup, but {cause}; see `arc verify` and `arc repair`"));
        }
        for path in &self.foreign {
            reporter.say(NoticeKind::Remark, path, "is not named as a backup, and is left alone");
        }
    }
}

/// The label stands just before the index.
fn read_label(input: &Input) -> Result<Result<(ArchiveId, Label), Fault>> {
    let damaged = |cause| Ok(Err(Corrupt(cause).into()));
    let Some(end) = read_last_frame(input)?.intact() else { return damaged("its end is missing or damaged") };
    let mut len = [0; 4];
    input.read(end.record.index_offset.saturating_sub(4), &mut len)?;
    let mut body = vec![0; MAX_LABEL.min(u32::from_le_bytes(len) as usize)];
    let at = end.record.index_offset.saturating_sub((FrameHeader::SIZE + body.len()) as u64);
    let header = header_in_place(input, at)?.intact().filter(|header| header.kind == FrameKind::LABEL);
    let body = input.read(at + FrameHeader::SIZE as u64, &mut body)?;
    if header.is_none_or(|header| header.body_crc != crc32fast::hash(body)) {
        return damaged("its label is missing or damaged");
    }
    Ok(Label::parse(body).map(|label| (end.record.id, label)))
}

pub(super) fn mark_of(archive: &Path) -> PathBuf {
    archive.with_extension(PRUNED)
}

const TIME_IN_NAME: &str = "%Y-%m-%dT%H%M%SZ";

pub(super) fn id_text(label: &Label) -> String {
    label.id.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Names sort by time.
pub(super) fn name_of(label: &Label) -> String {
    let time = jiff::Timestamp::from_second(label.time.seconds).unwrap_or_default();
    format!("{}-{:.12}.arc", time.strftime(TIME_IN_NAME), id_text(label))
}

/// In seconds; `None` if the file is not named as a backup.
pub(super) fn time_in_name(path: &Path) -> Option<i64> {
    let (time, id) = path.file_name()?.to_str()?.strip_suffix(".arc")?.rsplit_once('-')?;
    let time = jiff::civil::DateTime::strptime(TIME_IN_NAME, time).ok()?;
    let is_id = id.len() == 12 && id.bytes().all(|digit| digit.is_ascii_hexdigit());
    Some(jiff::tz::Offset::UTC.to_timestamp(time).ok().filter(|_| is_id)?.as_second())
}
