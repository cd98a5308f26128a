//! Checks a whole store.

use super::shelf::Store;
use crate::archive::{Archive, ReadOptions};
use crate::error::{ErrorKind, Result};
use crate::report::{Monitor, Notice, NoticeKind, Reporter, Summary};
use std::collections::HashSet;

/// Passes on an archive's progress and notices.
struct Part<'a>(&'a Reporter<'a>);

impl Monitor for Part<'_> {
    fn advance(&self, bytes: u64) {
        self.0.monitor.advance(bytes);
    }

    fn notice(&self, notice: &Notice) {
        self.0.notice(notice);
    }
}

impl Store {
    /// Reads and decodes each archive once, and names the backups that are damaged or need a base that is. The summary's
    /// entries are the backups.
    pub fn verify(&self, options: &ReadOptions, monitor: &dyn Monitor) -> Result<Summary> {
        let reporter = Reporter::new(monitor);
        let _lock = self.has_backups().then(|| self.lock(false, &reporter).ok());
        let shelf = self.shelf()?;
        if shelf.backups().next().is_none() && shelf.unreadable.is_empty() {
            return Err(self.error(ErrorKind::NotFound, "holds no backup"));
        }
        shelf.report(NoticeKind::Damage, &reporter);
        monitor.begin(None);
        let needed: HashSet<_> = shelf.backups().flat_map(|backup| &backup.label.needs).collect();
        let mut sound = HashSet::new();
        let mut repairable = shelf.unreadable.is_empty().then_some(true);
        for shelved in
            shelf.archives.iter().filter(|archive| !archive.is_pruned || needed.contains(&archive.archive_id))
        {
            let has_bases = !shelved.is_pruned && shelved.label.needs.iter().all(|id| shelf.has(id));
            match Archive::open(&shelved.path, options)
                .and_then(|archive| archive.verify_own(has_bases, &Part(&reporter)))
            {
                Ok(summary) if summary.is_damaged() => repairable = repairable.and(summary.repairable).min(repairable),
                Ok(_) => _ = sound.insert(shelved.archive_id),
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    reporter.say(NoticeKind::Damage, &shelved.path, format!("cannot be read: {error}"));
                    repairable = None;
                }
                Err(error) => return Err(error),
            }
        }
        for backup in shelf.backups() {
            let needs = &backup.label.needs;
            if !needs.iter().all(|id| shelf.has(id)) {
                reporter.say(NoticeKind::Damage, &backup.path, "needs a base that is not in the store");
                repairable = None;
            } else if !needs.iter().all(|id| sound.contains(id)) {
                reporter.say(
                    NoticeKind::Damage,
                    &backup.path,
                    "has content in a damaged base; verify it to see what it loses",
                );
            }
            reporter.entry(&backup.path, backup.size);
        }
        let summary = reporter.summary(shelf.archives.iter().map(|archive| archive.size).sum());
        Ok(Summary { repairable: repairable.filter(|_| summary.is_damaged()), ..summary })
    }
}
