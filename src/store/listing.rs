//! What the names of a store's files tell: which are archives, and which of those are backups.

use super::name::Name;
use crate::report::{NoticeKind, Reporter};
use crate::storage::folder::Listed;
use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

const PRUNED: &str = "pruned";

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

impl Listing {
    pub fn of(folder: &Path, files: Vec<Listed>) -> Self {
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

pub(super) fn mark_of(archive: &Path) -> PathBuf {
    archive.with_extension(PRUNED)
}
