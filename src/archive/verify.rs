//! Checking a whole archive without writing anything.

use super::read::frames::FrameReader;
use super::read::plan::{Plan, report_lost};
use super::read::{Archive, catalog};
use super::unpack::restorable;
use crate::error::Result;
use crate::format::frame::FrameKind;
use crate::lock;
use crate::report::{Monitor, Summary};
use std::collections::BTreeSet;
use std::sync::Mutex;

impl Archive {
    /// Reads and decodes every byte, and reports the damage and the entries that `unpack` would lose or refuse.
    pub fn verify(&self, monitor: &dyn Monitor) -> Result<Summary> {
        let reporter = self.reporter(monitor);
        let catalog = catalog::load(self, &|_| true, &reporter)?;
        let entries = restorable(catalog.entries, 0, &reporter);
        let entries: Vec<_> = entries.iter().collect();
        let plan = Plan::new(self, &entries, catalog.footprint)?;
        let workers = plan.workers(0)?;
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
        // A scan takes index frames on trust.
        let mut reader = FrameReader::new(self);
        for frame in self.frames.iter().filter(|frame| frame.kind() == FrameKind::INDEX) {
            reader.load(frame, usize::MAX)?.report_damage(self, frame, &reporter);
        }
        let lost = lock(&lost);
        for (index, entry) in entries.iter().enumerate() {
            match lost.contains(&index) {
                true => report_lost(entry, &reporter),
                false => reporter.entry(entry.path(), entry.size()),
            }
        }
        Ok(reporter.summary(self.size()))
    }
}
