//! Catches up with a tree that changes while it is packed: it is walked again, and what is new is added.

use super::cataloguer::Unfinished;
use super::packer::Packer;
use crate::archive::workers::Workers;
use crate::error::{Result, escaped};
use crate::format::entry::EntryKind;
use crate::format::path;
use crate::fs::as_path;
use crate::fs::source::Opener;
use crate::fs::status::{Identity, Status};
use crate::fs::tree::{Item, Tree};
use crate::fs::walk::{Known, Walker};
use crate::report::{NoticeKind, Reporter};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// A busy tree must not be chased for ever.
const MOST_FURTHER_WALKS: usize = 3;

pub struct Rescan {
    known: Known,
    /// The names that were found, and are not in the archive.
    missing: BTreeMap<Box<[u8]>, Item>,
    /// What further walks have found under new names.
    arrivals: HashMap<Identity, Item>,
}

impl Rescan {
    /// `streams` are the stored names that no walk will find.
    pub fn new(streams: Vec<Box<[u8]>>) -> Self {
        let mut known = Known::default();
        for stored in streams {
            known.add(stored, false);
        }
        Self { known, missing: BTreeMap::new(), arrivals: HashMap::new() }
    }

    /// Goes on from the first walk's `tree`, which has been packed as far as `unfinished` says.
    pub fn run(
        mut self,
        mut tree: Tree,
        mut unfinished: Unfinished,
        walker: &Walker,
        packer: &mut Packer,
        workers: &Workers,
        reporter: &Reporter,
    ) -> Result<()> {
        let has_lost_names =
            |tree: &Tree, unfinished: &Unfinished| !tree.gone.is_empty() || !unfinished.stale.is_empty();
        if !has_lost_names(&tree, &unfinished) && !unfinished.is_unsettled {
            return Ok(());
        }
        self.take_stock(&mut tree, &unfinished);
        for _ in 0..MOST_FURTHER_WALKS {
            tree = workers.install(|| walker.walk_again(&self.known))?;
            unfinished = packer.add(&tree, Vec::new(), None)?;
            for (index, item) in tree.items.iter().enumerate() {
                if !unfinished.stale.contains(&index) && !self.missing.contains_key(&item.stored) {
                    self.arrivals.insert(item.status.identity, item.clone());
                }
            }
            let is_done = !has_lost_names(&tree, &unfinished);
            self.take_stock(&mut tree, &unfinished);
            if is_done {
                break;
            }
        }
        self.report(&tree, reporter);
        Ok(())
    }

    /// Moves the tree's names to those that are known or missing.
    fn take_stock(&mut self, tree: &mut Tree, unfinished: &Unfinished) {
        for item in tree.gone.drain(..) {
            self.missing.entry(item.stored.clone()).or_insert(item);
        }
        for (index, item) in std::mem::take(&mut tree.items).into_iter().enumerate() {
            if unfinished.stale.contains(&index) {
                self.missing.insert(item.stored.clone(), item);
            } else {
                self.missing.remove(&item.stored);
                self.known.add(item.stored, item.status.is(EntryKind::Directory));
            }
        }
    }

    /// The same thing under a new name. An inode's number alone proves nothing, since it is used again.
    fn moved_to(&self, Item { status, .. }: &Item) -> Option<&Item> {
        let marks = |status: &Status| (status.kind, status.size, status.modified());
        self.arrivals.get(&status.identity).filter(|arrival| marks(&arrival.status) == marks(status))
    }

    fn report(&self, tree: &Tree, reporter: &Reporter) {
        let mut opener = Opener::new(tree);
        for item in self.missing.values() {
            let disk = tree.disk_path(item);
            let root = tree.root(item);
            let is_root = *root.stored == *item.stored;
            if let Some(arrival) = self.moved_to(item) {
                let folder = self.missing.get(path::split(&item.stored).0);
                if folder.is_none_or(|folder| self.moved_to(folder).is_none()) {
                    let message = format!("was moved, and is stored as {}", escaped(as_path(&arrival.stored)));
                    reporter.say(NoticeKind::Remark, as_path(&disk), message);
                }
            } else if opener.status(item).is_ok() {
                reporter.say(NoticeKind::LeftOut, as_path(&disk), "was replaced before it could be read");
            } else if is_root && root.listed {
                reporter.say(NoticeKind::LeftOut, as_path(&disk), "is in the list, and vanished before it was read");
            } else {
                reporter.vanished(as_path(&disk));
            }
        }
        // A source that is unmounted or renamed takes all its names with it, and that is no ordinary change.
        let below_roots = self.missing.values().filter(|item| *tree.root(item).stored != *item.stored);
        let numbers: BTreeSet<_> = below_roots.map(|item| item.root as usize).collect();
        for root in numbers.into_iter().map(|number| &tree.roots[number]) {
            if root.open(tree.follow_links).is_err() {
                reporter.say(
                    NoticeKind::LeftOut,
                    as_path(&root.disk),
                    "this source went away while it was being packed",
                );
            }
        }
    }
}
