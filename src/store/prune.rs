//! Removes the backups that no rule keeps.
//!
//! All of them are marked before any file goes. So wherever it is stopped, each backup that is still listed is whole.

use super::history::Backup;
use super::retention::{Retention, Rule};
use super::shelf::{Shelved, Store, mark_of};
use crate::error::{Error, ErrorKind, Result};
use crate::report::{Monitor, NoticeKind, Reporter};
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

/// How to prune.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PruneOptions {
    /// It applies to each series on its own.
    pub retention: Retention,
    /// Leave alone all but this [`Backup::series`].
    pub series: Option<String>,
    /// Only say what would go.
    pub dry_run: bool,
}

/// What became of a backup.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Verdict {
    /// Without its contents.
    pub backup: Backup,
    /// Whether it stays.
    pub is_kept: bool,
    /// The rules that keep it.
    pub reasons: Vec<Rule>,
}

/// What [`Store::prune`] did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Pruned {
    /// By series, and oldest first.
    pub verdicts: Vec<Verdict>,
    /// The size of the archives that are gone.
    pub freed_bytes: u64,
    /// The size of the removed backups' archives that stay, since kept ones have content in them.
    pub held_bytes: u64,
}

impl Store {
    /// Removes the backups that no rule keeps, and the archives that no backup needs. It takes no key.
    pub fn prune(&self, options: &PruneOptions, monitor: &dyn Monitor) -> Result<Pruned> {
        let reporter = Reporter::new(monitor);
        if !self.has_backups() {
            self.shelf()?;
            return Err(self.error(ErrorKind::NotFound, "holds no backup"));
        }
        let is_idle = options.dry_run || options.retention.is_empty();
        let _lock = (!is_idle).then(|| self.lock(true, &reporter)).transpose()?;
        let shelf = self.shelf()?;
        shelf.report(NoticeKind::Damage, &reporter);
        if !shelf.unreadable.is_empty() {
            let message = "nothing is removed, since a damaged backup may need it; repair that one, or move it away";
            return Err(self.error(ErrorKind::Damaged, message));
        }
        let mut all_series = BTreeMap::<_, Vec<_>>::new();
        shelf.backups().for_each(|backup| all_series.entry(backup.label.series).or_default().push(backup));
        let mut verdicts = Vec::new();
        for backups in all_series.values() {
            if options.series.as_ref().is_none_or(|wanted| *wanted == backups[0].as_backup(None).series) {
                verdicts.extend(judge(backups, &options.retention));
            }
        }
        let doomed: HashSet<_> =
            verdicts.iter().filter(|verdict| !verdict.is_kept).map(|verdict| &verdict.backup.path).collect();
        let (removed, kept): (Vec<_>, Vec<_>) =
            shelf.archives.iter().partition(|archive| archive.is_pruned || doomed.contains(&archive.path));
        // A whole backup must not make way for one that cannot be restored.
        let lacks_base = |backup: &&&Shelved| !backup.label.needs.iter().all(|id| shelf.has(id));
        if let Some(broken) = kept.iter().find(lacks_base).filter(|_| !doomed.is_empty()) {
            let message =
                "needs a base that is not in the store, so nothing is removed; find that, or move this one away";
            return Err(Error::new(ErrorKind::Damaged, &broken.path, message));
        }
        let needed: HashSet<_> = kept.iter().flat_map(|backup| &backup.label.needs).collect();
        let (held, freed): (Vec<_>, Vec<_>) = removed
            .into_iter()
            .partition(|archive| needed.contains(&archive.archive_id) || options.retention.is_empty());
        if !is_idle {
            for mark in doomed.iter().map(|path| mark_of(path)) {
                std::fs::File::create(&mark).map_err(|error| Error::io(&mark, "create", error))?;
            }
            self.sync()?;
            freed.iter().try_for_each(|archive| remove(&archive.path))?;
            self.sync()?;
            let marks = freed.iter().map(|archive| mark_of(&archive.path));
            marks.chain(shelf.stray_marks.iter().cloned()).try_for_each(|mark| remove(&mark))?;
        }
        let size = |archives: &[&Shelved]| archives.iter().map(|archive| archive.size).sum();
        Ok(Pruned { freed_bytes: size(&freed), held_bytes: size(&held), verdicts })
    }
}

fn judge(backups: &[&Shelved], retention: &Retention) -> Vec<Verdict> {
    let times: Vec<_> = backups.iter().map(|backup| backup.label.time).collect();
    let verdict = |(backup, reasons): (&&Shelved, Vec<Rule>)| Verdict {
        backup: backup.as_backup(None),
        is_kept: retention.is_empty() || !reasons.is_empty(),
        reasons,
    };
    backups.iter().zip(retention.reasons(&times, &jiff::tz::TimeZone::system())).map(verdict).collect()
}

fn remove(path: &Path) -> Result<()> {
    std::fs::remove_file(path).map_err(|error| Error::io(path, "remove", error))
}
