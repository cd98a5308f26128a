//! What a comparison is asked, and what it finds.

use crate::format::entry::Entry;
use crate::format::entry::EntryKind;
use crate::format::path;
use crate::fs::as_path;
use crate::fs::selection::Selection;
use crate::lock;
use crate::report::{Reporter, Summary};
use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// How to compare.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct DiffOptions {
    /// What to look at in the folder. Give what the archive was packed with. Between two archives, only the excludes apply.
    pub selection: Selection,
    /// Compare the stored user and group numbers, and not the names.
    pub numeric_owner: bool,
}

/// One way in which a folder, or a newer archive, differs from the archive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Change {
    /// Only in the folder or the newer archive.
    Added,
    /// Only in the archive.
    Removed,
    /// Another sort of thing has the name.
    Kind,
    /// A file's bytes, a link's target or a device's number.
    Content,
    /// The permission bits.
    Mode,
    /// The user or group. In a folder only root sees this, since only root would restore them.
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

/// The outcome of [`Archive::diff`](crate::Archive::diff).
#[derive(Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// In path order.
    pub differences: Vec<Difference>,
    /// Totals, and what could not be compared.
    pub summary: Summary,
}

/// The changes found so far, by any thread.
#[derive(Default)]
pub struct Changes<'a>(Mutex<BTreeMap<&'a Path, Vec<Change>>>);

impl<'a> Changes<'a> {
    pub fn note(&self, stored: &'a [u8], change: Change) {
        let mut all = lock(&self.0);
        let changes = all.entry(as_path(stored)).or_default();
        if let Err(place) = changes.binary_search(&change) {
            changes.insert(place, change);
        }
    }

    /// Notes what is on one side only, and gives the pairs of one name and kind. Both sides are in path order.
    pub fn pair_up<T>(
        &self,
        entries: &'a [Entry],
        others: &'a [T],
        name_and_kind: fn(&T) -> (&[u8], Option<EntryKind>),
        reporter: &Reporter,
    ) -> Vec<(&'a Entry, &'a T)> {
        let name = |other: &'a T| name_and_kind(other).0;
        let mut pairs = Vec::new();
        let mut others = others.iter().peekable();
        for entry in entries {
            reporter.entry(entry.path(), entry.size());
            while let Some(other) = others.next_if(|other| path::compare(name(other), &entry.path).is_lt()) {
                self.note(name(other), Change::Added);
            }
            match others.next_if(|other| *name(other) == *entry.path) {
                Some(other) if name_and_kind(other).1 == Some(entry.kind) => pairs.push((entry, other)),
                Some(_) => self.note(&entry.path, Change::Kind),
                None => self.note(&entry.path, Change::Removed),
            }
        }
        others.for_each(|other| self.note(name(other), Change::Added));
        pairs
    }

    /// A name's hard links are the same if its group starts with the same name on both sides.
    pub fn compare_links<T, G: Hash + Eq>(&self, pairs: &[(&'a Entry, &T)], group_of: fn(&T) -> Option<G>) {
        let mut firsts = HashMap::new();
        let mut other_firsts = HashMap::new();
        for (index, (entry, other)) in pairs.iter().enumerate() {
            let first = entry.link_group().map_or(index, |group| *firsts.entry(group).or_insert(index));
            let other_first = group_of(other).map_or(index, |group| *other_firsts.entry(group).or_insert(index));
            if first != other_first {
                self.note(&entry.path, Change::Links);
            }
        }
    }

    /// In path order.
    pub fn take(&self) -> Vec<Difference> {
        let all = std::mem::take(&mut *lock(&self.0));
        all.into_iter().map(|(path, changes)| Difference { path: path.into(), changes }).collect()
    }
}
