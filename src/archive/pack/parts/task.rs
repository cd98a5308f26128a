//! Packs one part, and checks a finished one against its share.

use super::plan::Plan;
use super::share::Name;
use crate::archive::pack::PackOptions;
use crate::archive::pack::packer::Packer;
use crate::archive::pack::run::{open_base, workers_for};
use crate::archive::pack::series::Archives;
use crate::archive::pack::writer::Opening;
use crate::archive::read::catalog::{self, Home};
use crate::archive::read::{Archive, ReadOptions};
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::fs::source::Opener;
use crate::fs::status::Status;
use crate::fs::tree::{Item, Root, Slice, Tree};
use crate::fs::{as_path, folders};
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use crate::storage::input::Input;
use crate::storage::output::Output;
use rayon::prelude::*;
use std::path::Path;
use std::sync::Arc;

/// Each part numbers its groups of hard links from its own number, shifted by this.
const LINK_GROUP_BITS: u32 = 32;

/// A part that is there, is whole and belongs to the plan.
pub struct Finished {
    pub archive: Archive,
    /// In path order.
    pub entries: Vec<Entry>,
    pub homes: Vec<Home>,
}

impl Finished {
    pub fn entry_for(&self, name: &Name) -> Option<&Entry> {
        let path = name.in_part();
        self.entries.binary_search_by(|entry| path::compare(&entry.path, &path)).ok().map(|index| &self.entries[index])
    }

    /// Says again what the task said of the names in `share`, since its exit code may have gone unseen.
    pub fn report_on(&self, share: &[Name], part: u32, reporter: &Reporter) {
        for name in share.iter().filter(|name| !name.stored.is_empty()) {
            let say = |kind, message: &str| reporter.say(kind, as_path(&name.disk_path()), message);
            match self.entry_for(name) {
                None => say(
                    NoticeKind::LeftOut,
                    &format!("is in the plan, and part {part} could not read it; to try again, remove that part first"),
                ),
                Some(entry) if entry.changed => say(NoticeKind::Changed, "changed while it was being read"),
                Some(_) => {}
            }
        }
    }
}

impl Plan {
    /// Packs one part, unless it is finished already. It may be run again, or twice at once. `reading` gives the task's keys
    /// and resources.
    ///
    /// A name that has gone since the plan was made is left out. If a whole source has, it fails and writes nothing.
    pub fn pack(&self, part: u32, reading: &ReadOptions, monitor: &dyn Monitor) -> Result<Summary> {
        if part >= self.parts() {
            let message = format!("has no part {part}: its parts are 0 to {}", self.parts() - 1);
            return Err(Error::new(ErrorKind::Usage, &self.folder, message));
        }
        let options = PackOptions { comment: Some(self.stamp(part)), snapshot: true, ..self.options_with(reading)? };
        let share = self.share(part)?;
        let reporter = Reporter::new(monitor);
        let path = self.part_path(part);
        if Input::of_file_if_any(&path)?.is_some() {
            reporter.say(NoticeKind::Remark, &path, "is finished already");
            return self.report_finished(part, &share, reading, &reporter);
        }
        match self.write_part(part, &share, options, &reporter) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && error.path() == Some(&path) => {
                let reporter = Reporter::new(monitor);
                reporter.say(NoticeKind::Remark, &path, "was finished by another task meanwhile");
                self.report_finished(part, &share, reading, &reporter)
            }
            written => Ok(reporter.summary(written?)),
        }
    }

    fn report_finished(
        &self,
        part: u32,
        share: &[Name],
        reading: &ReadOptions,
        reporter: &Reporter,
    ) -> Result<Summary> {
        let finished = match self.open_part(part, reading) {
            // A task needs no key that can read what it writes. The join will look.
            Err(error) if error.kind() == ErrorKind::WrongKey && !self.needs_passphrase => {
                return Ok(reporter.summary(0));
            }
            opened => opened?,
        };
        finished.report_on(share, part, reporter);
        finished.entries.iter().for_each(|entry| reporter.entry(entry.path(), entry.size()));
        Ok(reporter.summary(finished.archive.size()))
    }

    pub(super) fn open_part(&self, part: u32, reading: &ReadOptions) -> Result<Finished> {
        let path = self.part_path(part);
        let refusal =
            |kind, problem: &str| Error::new(kind, &path, format!("{problem}; remove it, and pack part {part} again"));
        let archive = Archive::open(&path, reading).map_err(|error| match error.kind() {
            ErrorKind::NotAnArchive | ErrorKind::Damaged => refusal(ErrorKind::Damaged, "is damaged"),
            _ => error,
        })?;
        let findings = archive.reporter(&());
        let (catalog, homes) = catalog::load_own(&archive, &|_| true, &findings)?;
        if findings.summary(0).is_damaged() {
            return Err(refusal(ErrorKind::Damaged, "is damaged"));
        } else if archive.comment()? != Some(self.stamp(part)) {
            return Err(refusal(ErrorKind::NotFound, &format!("is not part {part} of this plan")));
        }
        Ok(Finished { archive, entries: catalog.entries, homes })
    }

    /// Gives its size.
    fn write_part(&self, part: u32, share: &[Name], mut options: PackOptions, reporter: &Reporter) -> Result<u64> {
        let base = open_base(&options, reporter)?;
        options.recompress = options.recompress.or(base.has_units().then_some(true));
        let workers = workers_for(&options)?;
        let tree = workers.install(|| tree_of(share, options.selection.follow_links, reporter))?;
        let output = Output::create(&self.part_path(part))?;
        let archives =
            Archives::start(output, Opening::new(self.whole_folder, &tree, &base.names, &options), &options, None)?;
        let mut packer = Packer::new(archives, &options, &base, &workers, reporter);
        packer.prepare_to_lend(u64::from(part) << LINK_GROUP_BITS);
        let mut stale = Vec::from_iter(packer.add(&tree, Vec::new(), None)?.stale);
        stale.sort_unstable();
        for item in stale {
            let message = "is in the plan, and vanished or was replaced before it was read";
            reporter.say(NoticeKind::LeftOut, as_path(&tree.disk_path(&tree.items[item])), message);
        }
        let (written, _) = packer.finish()?;
        written.output.commit()?;
        Ok(written.size)
    }
}

/// Looks at each name afresh, on the current pool: devices, and with some file systems inodes, differ between machines.
fn tree_of(share: &[Name], follow_links: bool, reporter: &Reporter) -> Result<Tree> {
    let mut roots = Vec::new();
    let mut items = Vec::with_capacity(share.len());
    for alike in share.chunk_by(|a, b| Arc::ptr_eq(&a.root, &b.root)) {
        let item =
            |name: &Name| Item { stored: name.stored.clone(), root: roots.len() as u32, status: Status::default() };
        items.extend(alike.iter().map(item));
        roots.push(Root::new(alike[0].root.disk.clone(), alike[0].root.stored.clone(), false));
    }
    let mut tree = Tree { roots: roots.into(), follow_links, ..Tree::default() };
    let look = |opener: &mut Opener, (item, name): (&Item, &Name)| opener.look_afresh(item, name.is_closed);
    let statuses: Vec<_> =
        items.par_iter().zip(share).with_min_len(256).map_init(|| Opener::new(&tree), look).collect();
    let missed: Vec<_> =
        share.iter().zip(&statuses).filter(|(_, status)| status.is_err()).map(|(name, _)| name).collect();
    missed.chunk_by(|a, b| Arc::ptr_eq(&a.root, &b.root)).try_for_each(require_source)?;
    for ((item, name), status) in items.into_iter().zip(share).zip(statuses) {
        let say = |kind, message: &str| reporter.say(kind, as_path(&name.disk_path()), message);
        let status = match status {
            Ok(status) if is_as_planned(name, &status) => status,
            failed => {
                say(
                    NoticeKind::LeftOut,
                    &match failed {
                        Ok(_) => "is in the plan, and has been replaced by another kind of thing".into(),
                        Err(error) if folders::is_gone(&error) => "is in the plan, and has gone".into(),
                        Err(error) => cannot("read", error),
                    },
                );
                continue;
            }
        };
        if name.folder_modified.is_some_and(|modified| modified != status.modified()) {
            say(NoticeKind::Changed, GAINED_NAMES);
        }
        tree.closed.extend(name.is_closed.then(|| name.stored.clone()));
        tree.slices.extend(
            name.slice
                .clone()
                .map(|range| (name.stored.clone(), Slice { range, stored: name.in_part(), changed: name.changed })),
        );
        match item.stored.is_empty() {
            true => tree.top = Some(Item { status, ..item }),
            false => tree.items.push(Item { status, ..item }),
        }
    }
    tree.items.par_sort_unstable_by(|a, b| path::compare(&a.stored, &b.stored));
    Ok(tree)
}

/// A file system that is not mounted must not make a finished part with nothing in it. The names are of one source.
fn require_source(missed: &[&Name]) -> Result<()> {
    let root = &missed[0].root;
    let source = as_path(&root.disk);
    let is_bare = |folder: &Path| folder.read_dir().map_or(true, |mut names| names.next().is_none());
    let has_names_below = missed.iter().any(|name| *name.stored != *root.stored);
    match is_bare(if has_names_below { source } else { source.parent().unwrap_or(source) }) {
        true => Err(Error::new(ErrorKind::NotFound, source, "is missing or empty; is it mounted on this machine?")),
        false => Ok(()),
    }
}

pub const GAINED_NAMES: &str = "has changed since the plan was made; names that it has gained are not packed";

fn is_as_planned(name: &Name, status: &Status) -> bool {
    status.kind.is_some()
        && status.is(EntryKind::Directory) == name.folder_modified.is_some()
        && (name.slice.is_none() || status.is(EntryKind::File))
}
