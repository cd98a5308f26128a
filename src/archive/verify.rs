//! Checking a whole archive without writing anything.

use super::read::frames::FrameReader;
use super::read::plan::{Plan, report_lost};
use super::read::{Archive, catalog};
use super::recovery::{has_sound_recovery, is_repairable};
use super::restorable::restorable;
use crate::error::Result;
use crate::format::entry::Entry;
use crate::lock;
use crate::report::{Monitor, Reporter, Summary};
use std::collections::BTreeSet;
use std::sync::Mutex;

impl Archive {
    /// Reads and decodes every byte, of the bases that are needed too. Reports the damage, and the entries that `unpack`
    /// would lose or refuse.
    pub fn verify(&self, monitor: &dyn Monitor) -> Result<Summary> {
        self.verify_entries(|entries, _| Ok(entries), monitor)
    }

    /// Reads no base's content. If it `has_bases`, it checks that they have the places which the entries name.
    pub(crate) fn verify_own(&self, has_bases: bool, monitor: &dyn Monitor) -> Result<Summary> {
        let own = |entries: Vec<Entry>, reporter: &Reporter| {
            let (own, shared): (Vec<_>, Vec<_>) =
                entries.into_iter().partition(|entry| !entry.extents.iter().any(|extent| extent.is_in_base()));
            if has_bases {
                let plan = Plan::new(self, &Vec::from_iter(&shared), 0)?;
                plan.missing.iter().for_each(|&index| report_lost(&shared[index], reporter));
            }
            Ok(own)
        };
        self.verify_entries(own, monitor)
    }

    /// Checks the catalog, and decodes the data frames that `is_drawn` picks.
    pub(crate) fn verify_sample(&self, is_drawn: &mut dyn FnMut() -> bool, monitor: &dyn Monitor) -> Result<Summary> {
        let reporter = self.reporter(monitor);
        catalog::load(self, &|_| false, &reporter)?;
        let mut reader = FrameReader::default();
        for frame in self.data_frames().filter(|_| is_drawn()) {
            reader.load(self, frame, usize::MAX)?.report_damage(self, frame, &reporter);
            monitor.advance(frame.raw_size());
        }
        Ok(reporter.summary(self.size()))
    }

    fn verify_entries(
        &self,
        choose: impl FnOnce(Vec<Entry>, &Reporter) -> Result<Vec<Entry>>,
        monitor: &dyn Monitor,
    ) -> Result<Summary> {
        let reporter = self.reporter(monitor);
        let catalog = catalog::load(self, &|_| true, &reporter)?;
        let entries = choose(restorable(catalog.entries, 0, &reporter), &reporter)?;
        let entries: Vec<_> = entries.iter().collect();
        let plan = Plan::new(self, &entries, catalog.footprint)?;
        let workers = plan.workers_for_everything()?;
        plan.report_base_damage(&reporter);
        monitor.begin(Some(plan.content_bytes()));
        let lost = Mutex::new(BTreeSet::from_iter(plan.missing.iter().copied()));
        plan.run(
            &workers,
            true,
            &reporter,
            || (),
            |(), delivery| {
                if !delivery.intact {
                    lock(&lost).insert(delivery.entry);
                }
                Ok(())
            },
        )?;
        if !self.was_found_damaged() {
            self.top_folder(&reporter)?;
        }
        for archive in plan.archives().filter(|archive| !archive.was_found_damaged()) {
            if archive.id_of_content()? != archive.id()? {
                archive.report_damage(&reporter, "its content does not have the id that it claims".into());
            } else if !has_sound_recovery(archive)? {
                archive.report_damage(&reporter, "its recovery data is malformed".into());
            }
        }
        let lost = lock(&lost);
        for (index, entry) in entries.iter().enumerate() {
            match lost.contains(&index) {
                true => report_lost(entry, &reporter),
                false => reporter.entry(entry.path(), entry.size()),
            }
        }
        let mut summary = reporter.summary(self.size());
        // All is well only if each damaged archive can be mended.
        for archive in plan.archives().filter(|archive| archive.was_found_damaged()) {
            match is_repairable(&archive.input, &self.options.spool())? {
                Some(true) => summary.repairable = Some(true),
                verdict => return Ok(Summary { repairable: verdict, ..summary }),
            }
        }
        Ok(summary)
    }
}
