//! The bases whose catalogs hold some of an archive's entries.

use super::archive::Archive;
use super::frames::FrameReader;
use crate::error::Result;
use crate::format::borrowed::{Loan, read_loans};
use crate::format::extent::Extent;
use crate::format::frame::FrameKind;
use crate::report::Reporter;
use std::collections::{BTreeSet, HashMap};

pub fn sources_of(loans: &[Loan]) -> BTreeSet<u32> {
    loans.iter().map(|loan| Extent::FIRST_BASE + loan.base).collect()
}

impl Archive {
    /// From the first frame of them that is intact.
    pub(crate) fn loans(&self, reporter: &Reporter) -> Result<Vec<Loan>> {
        let mut reader = FrameReader::default();
        for frame in self.frames_of(FrameKind::BORROWED) {
            let loaded = reader.load(self, frame, usize::MAX)?;
            match loaded.losses.cause.map_or_else(|| read_loans(loaded.content), Err) {
                Ok(loans) => return Ok(loans),
                Err(cause) => self.report_damage(reporter, frame.describe_damage(cause)),
            }
        }
        if self.frames_of(FrameKind::BORROWED).next().is_some() {
            self.report_damage(reporter, "the entries that it shares with its bases are lost with their names".into());
        }
        Ok(Vec::new())
    }

    /// Opens them, or fails with the names of all that are missing, and `advice`.
    pub(crate) fn open_lenders(&self, advice: &str) -> Result<Vec<(u32, &Archive)>> {
        self.open_bases_or_advise(&sources_of(&self.loans(&Reporter::new(&()))?), advice)
    }

    /// Gives, for a source in the catalog of `base`, the same here. One that is not listed here stays so.
    pub(crate) fn sources_in(&self, base: &Archive, source: u32) -> impl Fn(u32) -> u32 + use<> {
        const UNLISTED: u32 = Extent::UNIT - 1;
        let ours: HashMap<_, _> = self.bases.names.iter().map(|name| name.id).zip(Extent::FIRST_BASE..).collect();
        let same: Vec<_> =
            base.bases.names.iter().map(|name| ours.get(&name.id).copied().unwrap_or(UNLISTED)).collect();
        move |theirs| match theirs {
            Extent::OWN => source,
            Extent::HOLE | Extent::UNIT => theirs,
            _ => same.get((theirs - Extent::FIRST_BASE) as usize).copied().unwrap_or(UNLISTED),
        }
    }
}
