//! Takes stock of what an earlier run has left. That run may have been killed in the middle of a file, so nothing is
//! taken on trust.

use super::unpacker::Unpacker;
use crate::archive::read::plan::{Delivery, Plan, holes_of};
use crate::error::{Result, cannot};
use crate::format::entry::Entry;
use crate::fs::as_path;
use crate::fs::restore::{Restorer, Site};
use crate::fs::status::Status;
use crate::fs::temporary::is_abandoned;
use crate::lock;
use crate::report::NoticeKind;
use std::collections::HashSet;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Something that is like its entry as far as its status shows.
struct Candidate {
    index: usize,
    status: Status,
    differs: AtomicBool,
}

impl Unpacker<'_> {
    /// Removes the temporary files of runs that are over, from the folders that the archive speaks of.
    pub(super) fn remove_leftovers(&self) -> Result<()> {
        let mut leftovers = Vec::new();
        for listing in &self.layout.listings {
            let names = listing.strangers().filter(|name| is_abandoned(name));
            leftovers.extend(names.map(|name| Site { folder: &listing.path, name, replace: false }));
        }
        if leftovers.is_empty() {
            return Ok(());
        }
        let stored = self.archive.paths_named(self.ledger.options.strip_components, is_abandoned)?;
        let mut restorer = self.ledger.destination.restorer();
        for site in leftovers.into_iter().filter(|site| !stored.contains(&site.path())) {
            if let Err(error) = restorer.remove(site)
                && !matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::IsADirectory)
            {
                self.ledger.reporter.say(NoticeKind::Warning, as_path(&site.path()), cannot("remove", error));
            }
        }
        Ok(())
    }

    /// Gives the indices of the entries that are in place, or are once their metadata is mended, and counts them.
    pub(super) fn find_already_restored(&self, entries: &[&Entry]) -> Result<Vec<usize>> {
        let candidates = self.find_candidates(entries);
        if candidates.is_empty() {
            return Ok(Vec::new());
        }
        let compared: Vec<_> = candidates.iter().map(|candidate| entries[candidate.index]).collect();
        let plan = Plan::new(self.archive, &compared, self.footprint)?;
        for &missing in &plan.missing {
            candidates[missing].differs.store(true, Relaxed);
        }
        let restorer = || self.ledger.destination.restorer();
        let compare = |restorer: &mut Restorer, delivery: Delivery| {
            let site = self.layout.site(&compared[delivery.entry].path);
            let has_content = delivery.intact && delivery.writes().next().is_some();
            if !delivery.intact || (has_content && !restorer.holds(site, delivery.writes())) {
                candidates[delivery.entry].differs.store(true, Relaxed);
            }
            Ok(())
        };
        plan.run(&self.workers, false, &self.damage_once.reporter(), restorer, compare)?;

        let in_place = Mutex::new(Vec::new());
        self.workers.each(candidates.len(), &[], restorer, |restorer, number| {
            let Candidate { index, status, differs } = &candidates[number];
            if !differs.load(Relaxed) && self.keep(restorer, entries[*index], status) {
                lock(&in_place).push(*index);
            }
            Ok(())
        })?;
        Ok(std::mem::take(&mut lock(&in_place)))
    }

    fn find_candidates(&self, entries: &[&Entry]) -> Vec<Candidate> {
        let mut restorer = self.ledger.destination.restorer();
        let mut candidates = Vec::new();
        // These entries are no links to each other, so no two may stay names of one file.
        let mut linked = HashSet::new();
        for (index, entry) in entries.iter().enumerate() {
            let site = self.layout.site(&entry.path);
            if site.replace
                && let Some(status) = restorer.find_likeness(site, entry)
                && (!status.has_other_names || linked.insert(status.identity))
            {
                candidates.push(Candidate { index, status, differs: false.into() });
            }
        }
        candidates
    }

    /// For something whose stored content is right. False if it has to be made afresh all the same.
    fn keep(&self, restorer: &mut Restorer, entry: &Entry, status: &Status) -> bool {
        let site = self.layout.site(&entry.path);
        if !restorer.holds_zeros(site, &holes_of(entry)) {
            return false;
        } else if restorer.has_metadata(site, entry, status) {
            self.ledger.count_as_already_restored(entry);
        } else if restorer.mend_metadata(site, entry, status).unwrap_or(false) {
            self.ledger.count(entry);
        } else {
            return false;
        }
        true
    }
}
