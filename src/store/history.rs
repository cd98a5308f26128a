//! Lists a store's backups, and finds one.

use super::shelf::{Shelved, Store, id_text, time_in_name};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::Timestamp;
use crate::format::label::{About, Lock};
use crate::fs::as_path;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use std::path::PathBuf;

/// One backup in a store.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Backup {
    /// 32 hexadecimal digits.
    pub id: String,
    /// The same for all backups of the same sources from the same host.
    pub series: String,
    /// When it began.
    pub time: Timestamp,
    /// Its archive.
    pub path: PathBuf,
    /// The size of that.
    pub added_bytes: u64,
    /// Whether it takes a key to read it.
    pub is_encrypted: bool,
    /// Known to [`Store::history`] and [`Store::back_up`] alone, and of an encrypted backup only with its key.
    pub contents: Option<Contents>,
}

/// What a backup holds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Contents {
    /// The name of the machine that made it.
    pub host: String,
    /// Whole paths, and the names of streams.
    pub sources: Vec<PathBuf>,
    /// Files, folders and links.
    pub entries: u64,
    /// The total size of the files.
    pub content_bytes: u64,
}

/// Which backup of a store is meant.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub enum When {
    /// The one with the latest time.
    #[default]
    Latest,
    /// The last one at or before this time.
    Until(Timestamp),
    /// The one whose id starts so.
    Id(String),
}

impl Shelved {
    pub(super) fn as_backup(&self, about: Option<About>) -> Backup {
        Backup {
            id: id_text(&self.label),
            series: self.label.series.iter().map(|byte| format!("{byte:02x}")).collect(),
            time: self.label.time,
            path: self.path.clone(),
            added_bytes: self.size,
            is_encrypted: self.label.lock != Lock::None,
            contents: about.map(|about| Contents {
                host: String::from_utf8_lossy(&about.host).into(),
                sources: about.sources.iter().map(|source| as_path(source).into()).collect(),
                entries: about.entries,
                content_bytes: about.content_bytes,
            }),
        }
    }
}

impl Store {
    /// The backups, oldest first. Those that cannot be read, or that lack a base, are reported as damage.
    pub fn history(&self, options: &ReadOptions, monitor: &dyn Monitor) -> Result<(Vec<Backup>, Summary)> {
        let reporter = Reporter::new(monitor);
        let shelf = self.shelf()?;
        shelf.report(NoticeKind::Damage, &reporter);
        let mut backups = Vec::new();
        for shelved in shelf.backups() {
            if !shelved.label.needs.iter().all(|id| shelf.has(id)) {
                reporter.say(NoticeKind::Damage, &shelved.path, "needs a base that is not in the store");
            }
            let is_locked = shelved.label.lock != Lock::None && options.keys.is_empty();
            let about = match (!is_locked).then(|| Archive::open(&shelved.path, options)?.about()).transpose() {
                Err(error) if error.kind() == ErrorKind::WrongKey => {
                    reporter.say(NoticeKind::Warning, &shelved.path, "the keys that were given do not open it");
                    None
                }
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    reporter.say(NoticeKind::Damage, &shelved.path, "its description is damaged");
                    None
                }
                about => about?,
            };
            backups.push(shelved.as_backup(about));
        }
        Ok((backups, reporter.summary(shelf.archives.iter().map(|archive| archive.size).sum())))
    }

    /// How many different hosts and sets of sources have backups here.
    pub fn series_count(&self) -> Result<usize> {
        Ok(std::collections::HashSet::<_>::from_iter(self.shelf()?.backups().map(|backup| backup.label.series)).len())
    }

    /// The backup that is meant. It is an error if that may be one whose label cannot be read.
    pub fn find(&self, when: &When) -> Result<Backup> {
        let shelf = self.shelf()?;
        let (found, until) = match when {
            When::Latest => (shelf.backups().next_back(), i64::MAX),
            When::Until(time) => (shelf.backups().rfind(|backup| backup.label.time <= *time), time.seconds),
            When::Id(start) => {
                let mut matching = shelf.backups().filter(|backup| id_text(&backup.label).starts_with(start));
                match (matching.next(), matching.next()) {
                    (Some(only), None) => return Ok(only.as_backup(None)),
                    (Some(_), Some(_)) => {
                        return Err(self.error(ErrorKind::Usage, format!("several backups' ids start with {start}")));
                    }
                    _ => (None, i64::MIN),
                }
            }
        };
        let doubtful = found.map_or(i64::MIN, |backup| backup.label.time.seconds)..=until;
        let is_doubtful = |path: &PathBuf| time_in_name(path).is_some_and(|time| doubtful.contains(&time));
        if let Some((path, cause)) = shelf.unreadable.iter().rfind(|(path, _)| is_doubtful(path)) {
            let advice = "give that file in place of the store to read what is intact, or choose another with --at";
            return Err(Error::new(ErrorKind::Damaged, path, format!("may be the backup, but {cause}; {advice}")));
        }
        let problem = match when {
            When::Latest => "holds no backup",
            When::Until(_) => "holds no backup as early as that; `arc history` lists them",
            When::Id(_) => "holds no backup with that id; `arc history` lists them",
        };
        found.map(|backup| backup.as_backup(None)).ok_or_else(|| self.error(ErrorKind::NotFound, problem))
    }
}
