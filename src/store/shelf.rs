//! The files of a store: its archives, the marks of those that were pruned, and its lock.

use super::name::Name;
use crate::archive::read::headers::{header_in_place, read_last_frame};
use crate::entropy::Corrupt;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Fault;
use crate::format::bases::ArchiveId;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::label::{Label, MAX_LABEL};
use crate::report::{NoticeKind, Reporter};
use crate::storage::folder::{self, Listed};
use crate::storage::input::Input;
use crate::storage::remote::{for_all, is_address};
use rustix::fs::FlockOperation;
use rustix::io::Errno;
use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};

const LOCK: &str = ".lock";
const PRUNED: &str = "pruned";

/// A folder of backups, here or at an [address](crate::is_address). Each is an archive that builds on earlier ones beside it.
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
/// let _ = Archive::open(store.find(&When::Latest)?.expect("it has backups").path, &ReadOptions::default())?.cat("notes", &mut text, &())?;
/// assert_eq!(text, b"Tuesday");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Store {
    pub(super) folder: PathBuf,
}

/// A file that is named as one of a store's archives.
#[derive(Clone)]
pub(super) struct Named {
    pub path: PathBuf,
    pub name: Name,
    pub size: u64,
    pub modified: i64,
    /// It is a stage, or no backup any more, and stays only while others need its content.
    pub is_pruned: bool,
}

/// An archive whose label has been read.
#[derive(Clone)]
pub(super) struct Shelved {
    pub file: Named,
    pub archive_id: ArchiveId,
    pub label: Label,
}

impl std::ops::Deref for Shelved {
    type Target = Named;

    fn deref(&self) -> &Named {
        &self.file
    }
}

/// What a store held when it was looked at.
#[derive(Default)]
pub(super) struct Listing {
    /// Of every kind.
    pub files: Vec<Listed>,
    /// In the order of their names.
    pub archives: Vec<Named>,
    /// Other archives, which are left alone.
    foreign: Vec<PathBuf>,
    /// The archives that are gone and still have marks.
    pub stray_marks: Vec<Name>,
}

/// The labels of some archives.
#[derive(Default)]
pub(super) struct Shelf {
    /// Oldest first.
    pub archives: Vec<Shelved>,
    /// Those whose labels cannot be read, each with the cause.
    pub unreadable: Vec<(Named, Corrupt)>,
}

impl Store {
    /// The store in this folder, which the first backup makes.
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into() }
    }

    /// Whether this is a folder that may be listed, and holds a file that is named as a backup.
    pub fn has_backups(&self) -> Result<bool> {
        Ok(self.listing_if_store()?.is_some())
    }

    pub(super) fn listing_if_store(&self) -> Result<Option<Listing>> {
        use std::io::ErrorKind::{NotADirectory, NotFound, PermissionDenied, Unsupported};
        match folder::list(&self.folder) {
            Ok(files) => Ok(Some(Listing::of(&self.folder, files)).filter(|listing| !listing.archives.is_empty())),
            Err(error) if matches!(error.kind(), NotFound | NotADirectory | Unsupported | PermissionDenied) => Ok(None),
            Err(error) => Err(Error::io(&self.folder, "open", error)),
        }
    }

    pub(super) fn is_remote(&self) -> bool {
        is_address(&self.folder)
    }

    pub(super) fn path_of(&self, name: &Name) -> PathBuf {
        self.folder.join(name.to_string())
    }

    pub(super) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, &self.folder, message)
    }

    pub(super) fn create(&self) -> Result<()> {
        folder::make(&self.folder).map_err(|error| Error::io(&self.folder, "create the store", error))
    }

    pub(super) fn sync(&self) -> Result<()> {
        folder::sync(&self.folder).map_err(|error| Error::io(&self.folder, "write", error))
    }

    /// Where a file can be locked, pruning has the store to itself, and the rest share it. Safety does not hang on that; it
    /// spares them giving way to each other. The kernel ends the lock with the process.
    pub(super) fn lock(&self, is_alone: bool, reporter: &Reporter) -> Option<File> {
        if self.is_remote() {
            return None;
        }
        let path = self.folder.join(LOCK);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        // It may be another user's.
        let file = file.or_else(|_| File::open(&path)).ok()?;
        let [at_once, waiting] = match is_alone {
            true => [FlockOperation::NonBlockingLockExclusive, FlockOperation::LockExclusive],
            false => [FlockOperation::NonBlockingLockShared, FlockOperation::LockShared],
        };
        if rustix::fs::flock(&file, at_once) == Err(Errno::WOULDBLOCK) {
            reporter.say(NoticeKind::Remark, &self.folder, "is in use by another arc; waiting for that to finish");
            rustix::io::retry_on_intr(|| rustix::fs::flock(&file, waiting)).ok()?;
        }
        Some(file)
    }

    pub(super) fn files(&self) -> Result<Vec<Listed>> {
        folder::list(&self.folder).map_err(|error| Error::io(&self.folder, "open the store", error))
    }

    pub(super) fn listing(&self) -> Result<Listing> {
        Ok(Listing::of(&self.folder, self.files()?))
    }

    /// Fails unless it holds an archive, and then locks it.
    pub(super) fn open(&self, lock_alone: Option<bool>, reporter: &Reporter) -> Result<(Listing, Option<File>)> {
        let listing = self.listing()?;
        if listing.archives.is_empty() {
            return Err(self.error(ErrorKind::NotFound, "holds no backup"));
        }
        match lock_alone.and_then(|is_alone| self.lock(is_alone, reporter)) {
            Some(lock) => Ok((self.listing()?, Some(lock))),
            None => Ok((listing, None)),
        }
    }

    /// One that is gone by now has just been pruned, and is passed over.
    pub(super) fn read_labels<'a>(&self, files: impl IntoIterator<Item = &'a Named>) -> Result<Shelf> {
        let files = Vec::from_iter(files);
        let read = |file: &&Named| Input::of_file_if_any(&file.path)?.map(|input| read_label(&input)).transpose();
        let mut shelf = Shelf::default();
        for (label, file) in for_all(self.is_remote(), &files, read)?.into_iter().zip(files.into_iter().cloned()) {
            match label {
                None => {}
                Some(Ok((archive_id, label))) => shelf.archives.push(Shelved { file, archive_id, label }),
                Some(Err(Fault::Damaged(cause))) => shelf.unreadable.push((file, cause)),
                Some(Err(Fault::Newer(what))) => {
                    return Err(Error::new(
                        ErrorKind::NeedsNewer,
                        file.path,
                        format!("needs a newer arc: it uses {what}"),
                    ));
                }
            }
        }
        shelf.archives.sort_by_key(|archive| archive.label.time);
        Ok(shelf)
    }

    /// Reads labels from the end, a second's worth at a time, until `accepts` takes one. Those that are unreadable on the way
    /// are added to `unreadable`.
    pub(super) fn latest<'a>(
        &self,
        files: impl IntoIterator<Item = &'a Named>,
        accepts: impl Fn(&Label) -> bool,
        unreadable: &mut Vec<(Named, Corrupt)>,
    ) -> Result<Option<Shelved>> {
        for together in Vec::from_iter(files).chunk_by(|a, b| a.name.seconds == b.name.seconds).rev() {
            let shelf = self.read_labels(together.iter().copied())?;
            unreadable.extend(shelf.unreadable);
            if let Some(found) = shelf.archives.into_iter().rfind(|archive| accepts(&archive.label)) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

impl Listing {
    fn of(folder: &Path, files: Vec<Listed>) -> Self {
        let names: HashSet<_> = files.iter().map(|file| Path::new(&file.name)).collect();
        let mut listing = Self::default();
        for &Listed { name: ref file, size, modified } in &files {
            let file = Path::new(file);
            if let Some(name) = Name::parse(file.as_os_str()) {
                let is_pruned = name.stage.is_some() || names.contains(&*mark_of(file));
                listing.archives.push(Named { path: folder.join(file), name, size, modified, is_pruned });
            } else if file.extension() == Some(OsStr::new("arc")) {
                listing.foreign.push(folder.join(file));
            } else if file.extension() == Some(OsStr::new(PRUNED)) && !names.contains(&*file.with_extension("arc")) {
                listing.stray_marks.extend(Name::parse(file.with_extension("arc").as_os_str()));
            }
        }
        listing.archives.sort_by(|a, b| a.name.cmp(&b.name));
        listing.foreign.sort();
        Self { files, ..listing }
    }

    pub fn backups(&self) -> impl Iterator<Item = &Named> {
        self.archives.iter().filter(|archive| !archive.is_pruned)
    }

    pub fn find(&self, name: &Name) -> Option<&Named> {
        self.archives.binary_search_by(|archive| archive.name.cmp(name)).ok().map(|place| &self.archives[place])
    }

    /// When the last archive was written, by the store's own clock.
    pub fn latest_change(&self) -> i64 {
        self.archives.iter().map(|file| file.modified).max().unwrap_or(0)
    }

    /// The size of a backup's own archive and of its stages.
    pub fn size_with_stages(&self, backup: &Named) -> u64 {
        let first = self.archives.partition_point(|archive| archive.name < backup.name);
        self.archives[first..]
            .iter()
            .take_while(|archive| archive.name.id == backup.name.id)
            .map(|archive| archive.size)
            .sum()
    }

    pub fn report_foreign(&self, reporter: &Reporter) {
        for path in &self.foreign {
            reporter.say(NoticeKind::Remark, path, "is not named as a backup, and is left alone");
        }
    }
}

impl Shelf {
    pub fn backups(&self) -> impl DoubleEndedIterator<Item = &Shelved> {
        self.archives.iter().filter(|archive| !archive.is_pruned)
    }

    pub fn with_id(&self, id: &ArchiveId) -> Option<&Shelved> {
        self.archives.iter().find(|archive| archive.archive_id == *id)
    }

    pub fn has_bases_of(&self, backup: &Shelved) -> bool {
        backup.label.needs.iter().all(|id| self.with_id(id).is_some())
    }
}

/// `kind` is what an unreadable backup counts as.
pub(super) fn report_unreadable(unreadable: &[(Named, Corrupt)], kind: NoticeKind, reporter: &Reporter) {
    for (file, cause) in unreadable {
        reporter.say(kind, &file.path, format!("is named as a backup, but {cause}; see `arc verify` and `arc repair`"));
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
