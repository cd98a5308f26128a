//! Unpacking: folders, then files frame by frame on all cores, then hard links, then the folders' metadata.

use super::patterns::Patterns;
use super::read::Archive;
use super::read::catalog::{self, Catalog};
use super::read::plan::{Delivery, Plan, report_lost};
use super::restorable::{Round, restorable};
use super::workers::Workers;
use crate::error::{Error, ErrorKind, Result, cannot, escaped};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::fs::restore::{Destination, Restorer, StagedFile, is_fatal};
use crate::lock;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How to unpack.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// Restore only what these paths or globs match, with all that a matching folder holds. One without a slash matches
    /// a name at any depth. One that is an entry's path is no glob, and one that matches nothing is an error.
    pub only: Vec<PathBuf>,
    /// Drop this many leading components from each path, and the entries that have no more.
    pub strip_components: usize,
    /// Replace existing files, each once its new content is whole.
    pub overwrite: bool,
    /// Use the stored user and group numbers, and not the names.
    pub numeric_owner: bool,
    /// Refuse to start if the files add up to more than this many bytes, holes included.
    pub max_size: Option<u64>,
}

impl Archive {
    /// Restores the entries inside `destination`, which is created if missing. Nothing outside it changes.
    ///
    /// An entry that is damaged, unsafe or already there is no error: it is reported to `monitor` and counted in the
    /// summary, and the rest is restored.
    pub fn unpack(
        &self,
        destination: impl AsRef<Path>,
        options: &UnpackOptions,
        monitor: &dyn Monitor,
    ) -> Result<Summary> {
        let (root, reporter) = (destination.as_ref(), self.reporter(monitor));
        let catalog = self.select(options, &reporter)?;
        let is_destination = |entry: &Entry| entry.kind == EntryKind::File && entry.path() == root;
        if !root.exists() && catalog.entries.iter().any(is_destination) {
            reporter.say(NoticeKind::Warning, root, "is taken as the folder to unpack into; --only restores one file");
        }
        let (folders, others): (Vec<_>, Vec<_>) =
            catalog.entries.iter().partition(|entry| entry.kind == EntryKind::Directory);
        let round = Round::of(others);
        let plan = Plan::new(self, &round.originals, catalog.footprint)?;
        let workers = plan.workers()?;
        plan.report_base_damage(&reporter);
        monitor.begin(Some(plan.content_bytes()));
        let destination =
            Destination::open(root, options.overwrite, options.numeric_owner, has_unlisted_folders(&catalog.entries))?;
        let unpacker = Unpacker { archive: self, root, destination, workers, reporter: &reporter };
        let started = unpacker.start_folders(&folders)?;
        let restored = unpacker.restore_all(round, plan, catalog.footprint);
        // Even after a failure, so that no folder is left closed to its users.
        let finished = unpacker.finish_folders(&started);
        unpacker.destination.applier.report_shortfalls(&reporter);
        restored.and(finished).map(|()| reporter.summary(self.size()))
    }

    /// The entries to restore, under the names that they get.
    pub(super) fn select(&self, options: &UnpackOptions, reporter: &Reporter) -> Result<Catalog> {
        let patterns = Patterns::new(&options.only)?;
        let mut catalog = catalog::load(self, &|stored| patterns.choose(stored), reporter)?;
        if let Some(pattern) = patterns.unused() {
            if !reporter.summary(0).is_damaged() {
                return Err(self.error(ErrorKind::NotFound, format!("no entry matches {}", escaped(pattern))));
            }
            reporter.say(NoticeKind::Lost, pattern, "matches no entry in what is left of the archive");
        }
        if let Some(narrower) = patterns.without_globs_that_are_names()? {
            catalog.entries.retain(|entry| narrower.choose(&entry.path));
        }
        let had_entries = !catalog.entries.is_empty();
        let entries = restorable(catalog.entries, options.strip_components, reporter);
        if had_entries && entries.is_empty() && options.strip_components > 0 {
            reporter.say(NoticeKind::Warning, &self.input.label, "--strip-components leaves no entry");
        }
        let total = entries.iter().fold(0, |total: u64, entry| total.saturating_add(entry.size()));
        if let Some(most) = options.max_size.filter(|&most| total > most) {
            return Err(
                self.error(ErrorKind::OverLimit, format!("unpacks to {total} bytes, and --max-size allows {most}"))
            );
        }

        Ok(Catalog { entries, ..catalog })
    }
}

/// Whether some entry's folder has no entry. In path order, a folder comes directly before the first thing in it.
fn has_unlisted_folders(entries: &[Entry]) -> bool {
    let mut previous = &[][..];
    entries.iter().any(|entry| {
        let (folder, previous) = (path::split(&entry.path).0, std::mem::replace(&mut previous, &entry.path));
        previous != folder && !path::is_inside(previous, folder)
    })
}

/// A file whose content comes from several frames.
#[derive(Default)]
struct Assembly {
    staged: Option<StagedFile>,
    written: u32,
    abandoned: bool,
}

struct Unpacker<'a> {
    archive: &'a Archive,
    root: &'a Path,
    destination: Destination,
    workers: Workers,
    reporter: &'a Reporter<'a>,
}

impl Unpacker<'_> {
    /// Reports a failure that concerns one entry, and passes on one that concerns all.
    fn settle<T>(&self, entry: &Entry, outcome: io::Result<T>) -> Result<Option<T>> {
        let message = match outcome {
            Ok(value) => return Ok(Some(value)),
            Err(error) if is_fatal(&error) => return Err(Error::io(self.root.join(entry.path()), "write", error)),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                "already exists; --overwrite replaces it".into()
            }
            Err(error) => cannot("create", error),
        };
        self.reporter.say(NoticeKind::LeftOut, entry.path(), message);
        Ok(None)
    }

    fn count(&self, entry: &Entry) {
        if entry.changed {
            self.reporter.say(NoticeKind::Warning, entry.path(), "changed while it was being packed");
        }
        self.reporter.entry(entry.path(), entry.size());
    }

    /// Gives the folders whose metadata is to be set.
    fn start_folders<'e>(&self, folders: &[&'e Entry]) -> Result<Vec<&'e Entry>> {
        let (mut restorer, mut started) = (self.destination.restorer(), Vec::new());
        for &folder in folders {
            match self.settle(folder, restorer.start_folder(folder))? {
                Some(true) => started.push(folder),
                Some(false) => self.count(folder),
                None => {}
            }
        }
        Ok(started)
    }

    /// Deepest first, since a folder's final mode may close it.
    fn finish_folders(&self, folders: &[&Entry]) -> Result<()> {
        let mut restorer = self.destination.restorer();
        for folder in folders.iter().rev() {
            self.settle(folder, restorer.finish_folder(folder))?.inspect(|()| self.count(folder));
        }
        Ok(())
    }

    /// A name that cannot be linked, because its original was left out or the file system has no links, becomes an
    /// original in a second round; what still cannot be linked after that gets a copy.
    fn restore_all(&self, first: Round, plan: Plan, footprint: u64) -> Result<()> {
        let second = Round::of(self.restore_round(&first, &plan)?);
        let originals = self.restore_round(&second, &Plan::new(self.archive, &second.originals, footprint)?)?;
        let plan = Plan::new(self.archive, &originals, footprint)?;
        self.restore_round(&Round { originals, links: Vec::new() }, &plan).map(drop)
    }

    /// Gives the links that could not be made.
    fn restore_round<'e>(&self, round: &Round<'e>, plan: &Plan) -> Result<Vec<&'e Entry>> {
        plan.missing.iter().for_each(|&index| report_lost(round.originals[index], self.reporter));
        let restored: Vec<_> = round.originals.iter().map(|_| AtomicBool::new(false)).collect();
        let assemblies = Mutex::new(HashMap::new());
        let deliver = |restorer: &mut Restorer, delivery: Delivery| {
            let entry = round.originals[delivery.entry];
            let done = match entry.kind {
                EntryKind::File if delivery.of > 1 => self.assemble(restorer, entry, &delivery, &assemblies)?,
                EntryKind::File if !delivery.intact => {
                    report_lost(entry, self.reporter);
                    false
                }
                EntryKind::File => self.settle(entry, restorer.create_file(entry, delivery.writes()))?.is_some(),
                _ => self.settle(entry, restorer.create_node(entry))? == Some(true),
            };
            if done {
                restored[delivery.entry].store(true, Relaxed);
                self.count(entry);
            }
            Ok(())
        };
        plan.run(&self.workers, false, self.reporter, || self.destination.restorer(), deliver)?;

        let (mut restorer, mut unlinked) = (self.destination.restorer(), Vec::new());
        for &(link, original) in &round.links {
            match restored[original].load(Relaxed).then(|| restorer.create_hard_link(link, round.originals[original])) {
                None => unlinked.push(link),
                Some(Err(error)) if error.kind() != io::ErrorKind::AlreadyExists => {
                    self.settle(link, self.destination.applier.note("make hard links", link, Err(error)))?;
                    unlinked.push(link);
                }
                Some(outcome) => _ = self.settle(link, outcome)?.inspect(|()| self.count(link)),
            }
        }
        Ok(unlinked)
    }

    /// Writes one frame's share of a file under its temporary name. Says whether that completed it.
    fn assemble(
        &self,
        restorer: &mut Restorer,
        entry: &Entry,
        delivery: &Delivery,
        assemblies: &Mutex<HashMap<usize, Assembly>>,
    ) -> Result<bool> {
        // Says whether this is the first reason to give the file up, which is the one to report.
        let abandon = || {
            let abandoned = Assembly { abandoned: true, ..Assembly::default() };
            !lock(assemblies).insert(delivery.entry, abandoned).is_some_and(|earlier| earlier.abandoned)
        };
        if !delivery.intact {
            if abandon() {
                report_lost(entry, self.reporter);
            }
            return Ok(false);
        }
        let mut write = || {
            let file = match lock(assemblies).entry(delivery.entry).or_default() {
                Assembly { abandoned: true, .. } => return Ok(false),
                Assembly { staged: Some(staged), .. } => restorer.reopen(entry, staged)?,
                Assembly { staged, .. } => {
                    let new = restorer.stage_file(entry)?;
                    restorer.reopen(entry, staged.insert(new))?
                }
            };
            file.write_and_close(delivery.writes())?;
            let complete = lock(assemblies).get_mut(&delivery.entry).and_then(|assembly| {
                assembly.written += 1;
                assembly.staged.take_if(|_| assembly.written == delivery.of)
            });
            complete.map_or(Ok(false), |staged| restorer.commit_file(entry, staged).map(|()| true))
        };
        match write() {
            Err(error) if !abandon() && !is_fatal(&error) => Ok(false),
            outcome => Ok(self.settle(entry, outcome)? == Some(true)),
        }
    }
}
