//! Removes the backups that no rule keeps.
//!
//! All of them are marked before any file goes. So wherever it is stopped, each backup that is still listed is whole.

use super::history::Backup;
use super::intent::{Aim, HEEDED_SECONDS, Intent};
use super::listing::{Listing, mark_of};
use super::name::{Name, hexadecimal};
use super::place::Store;
use super::retention::{Retention, Rule};
use super::shelf::{Shelf, Shelved, report_unreadable};
use crate::error::{Error, ErrorKind, Result};
use crate::report::{Monitor, NoticeKind, Reporter};
use crate::storage::folder::{self, Listed};
use crate::storage::remote::for_all;
use std::cell::LazyCell;
use std::collections::{BTreeMap, HashSet};
use std::path::Path;

const DAY: i64 = 24 * 3600;
/// For this long after its last change, what an unfinished backup has left is kept for the next one.
const STAGES_WAIT: i64 = 30 * DAY;
/// No upload of one archive takes this long.
const UPLOADS_WAIT: i64 = 7 * DAY;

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
        let is_idle = options.dry_run || options.retention.is_empty();
        let (listing, _lock) = self.open((!is_idle).then_some(true), &reporter)?;
        listing.report_foreign(&reporter);
        let shelf = self.read_labels(&listing.archives)?;
        self.refuse_if_unreadable(&shelf, &reporter)?;
        let is_chosen =
            |archive: &&Shelved| options.series.as_ref().is_none_or(|own| *own == hexadecimal(&archive.label.series));
        let mut all_series = BTreeMap::<_, Vec<_>>::new();
        shelf
            .backups()
            .filter(is_chosen)
            .for_each(|backup| all_series.entry(backup.label.series).or_default().push(backup));
        let verdicts: Vec<_> =
            all_series.values().flat_map(|backups| judge(backups, &options.retention, &listing)).collect();
        let doomed: Vec<_> =
            verdicts.iter().filter(|verdict| !verdict.is_kept).map(|verdict| &verdict.backup.path).collect();
        let doomed_paths: HashSet<_> = doomed.iter().copied().collect();
        let (removed, kept): (Vec<_>, Vec<_>) =
            shelf.archives.iter().partition(|archive| archive.is_pruned || doomed_paths.contains(&archive.path));
        // A whole backup must not make way for one that cannot be restored.
        for broken in kept.iter().filter(|backup| !shelf.has_bases_of(backup)) {
            if !doomed.is_empty() {
                let message =
                    "needs a base that is not in the store, so nothing is removed; find that, or move this one away";
                return Err(Error::new(ErrorKind::Damaged, &broken.path, message));
            }
            reporter.say(NoticeKind::Warning, &broken.path, "needs a base that is not in the store");
        }
        let needed: HashSet<_> = kept.iter().flat_map(|backup| &backup.label.needs).collect();
        let stays = |archive: &&Shelved| {
            needed.contains(&archive.archive_id)
                || options.retention.is_empty()
                || !is_chosen(archive)
                || awaits_next_backup(archive, &shelf, &listing)
        };
        let mut freed: Vec<_> = removed.iter().copied().filter(|archive| !stays(archive)).collect();
        if !is_idle {
            let put = |mark: &Path| folder::put(mark, &[]).map_err(|error| Error::io(mark, "create", error));
            for_all(self.is_remote(), &doomed, |path| put(&mark_of(path)))?;
            self.sync()?;
            self.drop_unless_wanted(&mut freed, &kept, &listing.stray_marks, &reporter)?;
            self.sweep(&listing);
        }
        let freed_bytes = freed.iter().map(|archive| archive.size).sum();
        let is_of_kept = |archive: &Shelved| kept.iter().any(|backup| backup.label.id == archive.label.id);
        let held =
            removed.iter().filter(|archive| is_chosen(archive) && !is_of_kept(archive)).map(|archive| archive.size);
        Ok(Pruned { freed_bytes, held_bytes: held.sum::<u64>().saturating_sub(freed_bytes), verdicts })
    }

    fn refuse_if_unreadable(&self, shelf: &Shelf, reporter: &Reporter) -> Result<()> {
        report_unreadable(&shelf.unreadable, NoticeKind::Damage, reporter);
        let message = "nothing is removed, since a damaged backup may need it; repair that one, or move it away";
        if shelf.unreadable.is_empty() { Ok(()) } else { Err(self.error(ErrorKind::Damaged, message)) }
    }

    /// Removes the `unneeded` archives, and takes from that list those that a backup other than the `kept` ones turns out to want.
    fn drop_unless_wanted(
        &self,
        unneeded: &mut Vec<&Shelved>,
        kept: &[&Shelved],
        stray_marks: &[Name],
        reporter: &Reporter,
    ) -> Result<()> {
        let names: Vec<_> =
            unneeded.iter().map(|archive| &archive.name).chain(stray_marks).map(Name::to_string).collect();
        if names.is_empty() {
            return Ok(());
        }
        let mut intent = self.announce(Aim::Drop, &names)?;
        let wanted = self.opposed(&intent, Aim::Keep)?;
        let listing = self.listing()?;
        let arrivals = listing.backups().filter(|backup| !kept.iter().any(|known| known.name == backup.name));
        let arrivals = self.read_labels(arrivals)?;
        self.refuse_if_unreadable(&arrivals, reporter)?;
        let count = unneeded.len();
        unneeded.retain(|archive| {
            let needs_it =
                |other: &Shelved| other.name == archive.name || other.label.needs.contains(&archive.archive_id);
            !wanted.contains(&archive.name.to_string()) && !arrivals.archives.iter().any(needs_it)
        });
        if unneeded.len() < count {
            let message = "some archives stay until the next prune, since a backup or a copy has just asked for them";
            reporter.say(NoticeKind::Remark, &self.folder, message);
        }
        intent.cover(|intent| for_all(self.is_remote(), unneeded, |archive| remove(&archive.path, intent)))?;
        self.sync()?;
        let is_still_stray = |name: &&Name| listing.find(name).is_none() && !wanted.contains(&name.to_string());
        let marked = unneeded.iter().map(|archive| &archive.name).filter(|name| name.stage.is_none());
        let marks: Vec<_> =
            marked.chain(stray_marks.iter().filter(is_still_stray)).map(|name| mark_of(&self.path_of(name))).collect();
        intent.cover(|intent| for_all(self.is_remote(), &marks, |mark| remove(mark, intent))).map(drop)
    }

    /// Clears away what killed runs have left. Nothing hangs on that, and not every key is allowed to.
    fn sweep(&self, listing: &Listing) {
        let is_stale = |file: &Listed, now: i64| {
            let is_temporary =
                file.name.to_str().is_some_and(|name| name.starts_with(".arc-") && name.ends_with(".part"));
            let age = now - file.modified;
            (Aim::of(file).is_some() && age > 2 * HEEDED_SECONDS) || (is_temporary && age > DAY)
        };
        // A file's time may be from a clock that was wrong, so it only tells whether to ask.
        let guess = listing.latest_change();
        let now = LazyCell::new(|| self.now().unwrap_or(0));
        for file in listing.files.iter().filter(|file| is_stale(file, guess) && is_stale(file, *now)) {
            let _ = folder::remove(&self.folder.join(&file.name));
        }
        let is_old = |begun: i64| guess - begun > UPLOADS_WAIT && *now - begun > UPLOADS_WAIT;
        let _ = folder::sweep(&self.folder, &|name, begun| Name::parse(name.as_ref()).is_some() && is_old(begun));
    }
}

/// Whether it is a stage of a backup that is still running, or that the next one will go on from.
fn awaits_next_backup(archive: &Shelved, shelf: &Shelf, listing: &Listing) -> bool {
    let is_outdone = |backup: &Shelved| {
        backup.name.stage.is_none()
            && backup.label.series == archive.label.series
            && backup.label.time >= archive.label.time
    };
    let is_recent =
        |stage: &Shelved| stage.label.id == archive.label.id && listing.latest_change() - stage.modified < STAGES_WAIT;
    archive.name.stage.is_some() && !shelf.archives.iter().any(is_outdone) && shelf.archives.iter().any(is_recent)
}

fn judge(backups: &[&Shelved], retention: &Retention, listing: &Listing) -> Vec<Verdict> {
    let times: Vec<_> = backups.iter().map(|backup| backup.label.time).collect();
    let verdict = |(backup, reasons): (&&Shelved, Vec<Rule>)| Verdict {
        backup: backup.as_backup(listing.size_with_stages(backup), None),
        is_kept: retention.is_empty() || !reasons.is_empty(),
        reasons,
    };
    backups.iter().zip(retention.reasons(&times, &jiff::tz::TimeZone::system())).map(verdict).collect()
}

fn remove(path: &Path, intent: &Intent) -> Result<()> {
    if !intent.is_fresh() {
        return Err(Error::new(
            ErrorKind::Io,
            path,
            "is not removed, since the prune has taken too long; run it again",
        ));
    }
    folder::remove(path).map_err(|error| Error::io(path, "remove", error))
}
