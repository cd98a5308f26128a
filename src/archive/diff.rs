//! Compares an archive with a folder.

use super::read::plan::{Delivery, Plan, placed_extents, report_lost};
use super::read::{Archive, catalog};
use super::restorable::restorable;
use super::workers::Workers;
use crate::entropy::scratch;
use crate::error::{Error, Result, cannot};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::fs::owners::{self, Owners};
use crate::fs::selection::Selection;
use crate::fs::source::{Opener, SourceFile};
use crate::fs::status::Identity;
use crate::fs::tree::{Item, Root, Tree};
use crate::fs::walk::Walker;
use crate::fs::xattrs::Found;
use crate::fs::{as_bytes, as_path, folders};
use crate::lock;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// How to compare.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct DiffOptions {
    /// What to look at in the folder. Give what the archive was packed with.
    pub selection: Selection,
    /// Compare the stored user and group numbers, and not the names.
    pub numeric_owner: bool,
}

/// One way in which the folder differs from the archive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Change {
    /// Only in the folder.
    Added,
    /// Only in the archive.
    Removed,
    /// Another sort of thing has the name.
    Kind,
    /// A file's bytes, a link's target or a device's number.
    Content,
    /// The permission bits.
    Mode,
    /// The user or group. Only root sees this, since only root would restore them.
    Owner,
    /// The modification time.
    Time,
    /// Extended attributes, ACLs or capabilities.
    Xattrs,
    /// Which other names it is a hard link to.
    Links,
}

impl std::fmt::Display for Change {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["added", "removed", "kind", "content", "mode", "owner", "time", "xattrs", "links"][*self as usize])
    }
}

/// A path that differs, and how.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The path within the archive and the folder.
    pub path: PathBuf,
    /// At least one change.
    pub changes: Vec<Change>,
}

/// The outcome of [`Archive::diff`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// In path order.
    pub differences: Vec<Difference>,
    /// Totals, and what could not be compared.
    pub summary: Summary,
}

struct Comparer<'a> {
    tree: &'a Tree,
    owners: Owners,
    is_root: bool,
    reporter: &'a Reporter<'a>,
    changes: Mutex<BTreeMap<&'a Path, Vec<Change>>>,
}

impl Archive {
    /// Compares what is in `folder` with what unpacking there would give. Content is compared byte by byte.
    pub fn diff(&self, folder: impl AsRef<Path>, options: &DiffOptions, monitor: &dyn Monitor) -> Result<Comparison> {
        let (folder, reporter) = (folder.as_ref(), self.reporter(monitor));
        folders::open(as_bytes(folder)).map_err(|error| Error::io(folder, "open", error))?;
        let catalog = catalog::load(self, &|_| true, &reporter)?;
        let entries = restorable(catalog.entries, 0, &reporter);
        let roots = self.roots_in(folder, &entries);
        let itself = self.input.identity();
        let problems = ProblemsOnly(&reporter, Mutex::default());
        let quiet = Reporter::new(&problems);
        let walkers = Workers::new(self.options.resources.workers(0, 0))?;
        let tree =
            walkers.install(|| Walker::new(roots, &options.selection, Vec::from_iter(itself), &quiet)?.walk())?;
        drop(walkers);

        let (owners, is_root) = (Owners::new(options.numeric_owner), owners::current().0 == 0);
        let comparer = Comparer { tree: &tree, owners, is_root, reporter: &reporter, changes: Mutex::default() };
        let pairs = comparer.pair_up(&entries);
        comparer.compare_links(&pairs);
        let paired: Vec<_> = pairs.iter().map(|&(entry, _)| entry).collect();
        let plan = Plan::new(self, &paired, catalog.footprint)?;
        plan.report_base_damage(&reporter);
        monitor.begin(Some(plan.content_bytes()));
        let lost = Mutex::new(std::collections::BTreeSet::from_iter(plan.missing.iter().copied()));
        let visited: Vec<_> = pairs.iter().map(|_| std::sync::Once::new()).collect();
        let state = || (Opener::new(&tree), Vec::new());
        plan.run(&plan.workers()?, false, &reporter, state, |(opener, buffer), delivery| {
            let (entry, item) = pairs[delivery.entry];
            let mut is_first = false;
            visited[delivery.entry].call_once(|| is_first = true);
            if !delivery.intact {
                lock(&lost).insert(delivery.entry);
            }
            if let Err(error) = comparer.compare(entry, item, is_first, &delivery, opener, buffer) {
                reporter.say(NoticeKind::LeftOut, entry.path(), cannot("compare", error));
            }
            Ok(())
        })?;
        lock(&lost).iter().for_each(|&index| report_lost(paired[index], &reporter));

        let (mut changes, unseen) = (std::mem::take(&mut *lock(&comparer.changes)), lock(&problems.1));
        let is_unseen = |path: &Path| folder.join(path).ancestors().any(|above| unseen.contains(above));
        changes.retain(|path, changes| *changes != [Change::Removed] || !is_unseen(path));
        let differences =
            changes.into_iter().map(|(path, changes)| Difference { path: path.into(), changes }).collect();
        Ok(Comparison { differences, summary: reporter.summary(self.size()) })
    }

    /// The places in `folder` that the archive speaks of. What lies beside them is no addition.
    fn roots_in(&self, folder: &Path, entries: &[Entry]) -> Vec<Root> {
        let root = |stored: &[u8]| {
            let disk = path::join(as_bytes(folder), if stored.is_empty() { b"." } else { stored });
            Root::new(disk, stored.into(), false)
        };
        let mut roots = Vec::from_iter(self.header.holds_whole_folder().then(|| root(b"")));
        for entry in entries {
            if !roots.last().is_some_and(|last| path::is_inside(&entry.path, &last.stored)) {
                roots.push(root(&entry.path));
            }
        }
        let is_absent =
            |error: io::Error| matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
        roots.retain(|root| !root.status(false).is_err_and(is_absent));
        roots
    }
}

/// Drops the walk's remarks on what would not be stored, and keeps the paths that it could not look at.
struct ProblemsOnly<'a>(&'a Reporter<'a>, Mutex<HashSet<PathBuf>>);

impl Monitor for ProblemsOnly<'_> {
    fn notice(&self, notice: &crate::Notice) {
        if !matches!(notice.kind, NoticeKind::Warning | NoticeKind::Remark) {
            self.0.notice(notice);
        }
        lock(&self.1).extend((notice.kind == NoticeKind::LeftOut).then(|| notice.path.clone()));
    }
}

impl<'a> Comparer<'a> {
    fn note(&self, stored: &'a [u8], change: Change) {
        let mut all = lock(&self.changes);
        let changes = all.entry(as_path(stored)).or_default();
        if let Err(place) = changes.binary_search(&change) {
            changes.insert(place, change);
        }
    }

    /// Notes what is on one side only, and gives the pairs of one name and kind.
    fn pair_up(&self, entries: &'a [Entry]) -> Vec<(&'a Entry, &'a Item)> {
        let (mut pairs, mut items) = (Vec::new(), self.tree.items.iter().peekable());
        for entry in entries {
            self.reporter.entry(entry.path(), entry.size());
            while let Some(item) = items.next_if(|item| path::compare(&item.stored, &entry.path) == Ordering::Less) {
                self.note(&item.stored, Change::Added);
            }
            match items.next_if(|item| item.stored == entry.path) {
                Some(item) if item.status.is(entry.kind) => pairs.push((entry, item)),
                Some(_) => self.note(&entry.path, Change::Kind),
                None => self.note(&entry.path, Change::Removed),
            }
        }
        items.for_each(|item| self.note(&item.stored, Change::Added));
        pairs
    }

    /// A name's links are the same if its group starts with the same name on both sides.
    fn compare_links(&self, pairs: &[(&'a Entry, &Item)]) {
        let (mut stored, mut on_disk) = (HashMap::<u64, usize>::new(), HashMap::<Identity, usize>::new());
        for (index, (entry, item)) in pairs.iter().enumerate() {
            let first_stored = entry.link_group().map_or(index, |group| *stored.entry(group).or_insert(index));
            let first_on_disk = match item.status.has_other_names {
                true => *on_disk.entry(item.status.identity).or_insert(index),
                false => index,
            };
            if first_stored != first_on_disk {
                self.note(&entry.path, Change::Links);
            }
        }
    }

    /// Compares a delivery's bytes, and with an entry's first delivery all the rest.
    fn compare(
        &self,
        entry: &'a Entry,
        item: &Item,
        is_first: bool,
        delivery: &Delivery,
        opener: &mut Opener,
        buffer: &mut Vec<u8>,
    ) -> io::Result<()> {
        let status = &item.status;
        if is_first {
            let restorable = |name: &[u8]| self.is_root || name.starts_with(b"user.") || name.starts_with(b"system.");
            let (_, Found { xattrs, failure }) = opener.look_at(item)?;
            failure.map_or(Ok(()), Err)?;
            let on_disk =
                xattrs.iter().map(|(name, value)| (&name[..], &value[..])).filter(|(name, _)| restorable(name));
            let differences = [
                (Change::Mode, entry.kind != EntryKind::Symlink && entry.mode != status.mode),
                (Change::Owner, self.is_root && self.owners.ids(&entry.owner) != (status.uid, status.gid)),
                (Change::Time, entry.modified.is_some_and(|time| time != status.modified())),
                (Change::Xattrs, !on_disk.eq(entry.xattrs().filter(|(name, _)| restorable(name)))),
            ];
            differences
                .into_iter()
                .filter(|(_, differs)| *differs)
                .for_each(|(change, _)| self.note(&entry.path, change));
        }
        let same = match entry.kind {
            EntryKind::File if entry.size() != status.size => false,
            EntryKind::File if !delivery.intact => true,
            EntryKind::File => {
                let file = opener.open(item)?;
                let mut same = !is_first || holes_are_zero(entry, &file, buffer)?;
                for (offset, bytes) in delivery.writes() {
                    let room = scratch(buffer, bytes.len());
                    same = same && file.read_at(offset, room)? == bytes.len() && room == bytes;
                }
                same
            }
            EntryKind::Symlink => opener.link_target(item)? == entry.extras().target,
            _ => entry.device().is_none_or(|device| device == status.device()),
        };
        if !same {
            self.note(&entry.path, Change::Content);
        }
        Ok(())
    }
}

fn holes_are_zero(entry: &Entry, file: &SourceFile, buffer: &mut Vec<u8>) -> io::Result<bool> {
    for (offset, hole) in placed_extents(entry).filter(|(_, extent)| extent.is_hole()) {
        let mut rest = offset..offset + hole.len;
        while !rest.is_empty() {
            let data = file.next_data(rest.clone());
            let room = scratch(buffer, (data.end - data.start).min(1 << 20) as usize);
            if file.read_at(data.start, room)? < room.len() || room.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
            rest.start = data.start + room.len() as u64;
        }
    }
    Ok(true)
}
