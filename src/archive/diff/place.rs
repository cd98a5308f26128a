//! Which part of an archive a folder stands for.

use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::fs::tree::Root;
use crate::fs::{as_bytes, as_path};
use std::io;
use std::path::{Path, PathBuf};

/// How many names are looked up to choose between two readings.
const SAMPLE: usize = 200;

pub struct Place<'a> {
    folder: &'a Path,
    /// The folder's own path in the archive; empty if it is what the archive would be unpacked into.
    pub stored: Vec<u8>,
}

impl<'a> Place<'a> {
    /// After `pack proj a.arc`, the folder `proj` is the archive's `proj`. But it may also hold an unpacked `proj/proj`,
    /// so the reading wins under which more of the entries exist.
    pub fn of(folder: &'a Path, entries: &[Entry]) -> Self {
        let real = folder.canonicalize().unwrap_or_default();
        let outside = Self { folder, stored: Vec::new() };
        for spelling in [folder, &real].map(|path| path::normalise(as_bytes(path))) {
            let starts = [0].into_iter().chain(memchr::memchr_iter(b'/', &spelling).map(|slash| slash + 1));
            for stored in starts.map(|start| &spelling[start..]).filter(|stored| !stored.is_empty()) {
                let inside = Self { folder, stored: stored.into() };
                let held: Vec<_> = entries.iter().filter(|entry| inside.holds(entry)).collect();
                let found = |place: &Self| {
                    let sample = held.iter().step_by(held.len().div_ceil(SAMPLE).max(1));
                    sample.filter(|entry| place.on_disk(entry.path()).symlink_metadata().is_ok()).count()
                };
                let is_folder =
                    held.first().is_some_and(|first| first.kind == EntryKind::Directory || *first.path != *stored);
                if is_folder && found(&inside) > found(&outside) {
                    return inside;
                }
            }
        }
        outside
    }

    pub fn holds(&self, entry: &Entry) -> bool {
        *entry.path == *self.stored || path::is_inside(&entry.path, &self.stored)
    }

    pub fn on_disk(&self, stored: &Path) -> PathBuf {
        self.folder.join(stored.strip_prefix(as_path(&self.stored)).unwrap_or(stored))
    }

    /// What to walk: the places that the entries speak of. What lies beside those is no addition.
    pub fn roots(&self, entries: &[Entry], holds_whole_folder: bool) -> Vec<Root> {
        let root = |stored: &[u8]| {
            let below = &stored[(self.stored.len() + usize::from(!self.stored.is_empty())).min(stored.len())..];
            let disk = path::join(as_bytes(self.folder), if below.is_empty() { b"." } else { below });
            Root::new(disk, stored.into(), false)
        };
        let mut roots = Vec::from_iter((holds_whole_folder && self.stored.is_empty()).then(|| root(b"")));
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
