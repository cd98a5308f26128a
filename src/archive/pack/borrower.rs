//! Finds the entries that a base's catalog has already, so that a backup need not repeat them.

use super::base::{BaseIndex, Known};
use crate::format::bases::Fingerprint;
use crate::format::borrowed::{Loan, MAX_RUNS};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use std::collections::{BTreeMap, BTreeSet, HashSet};

/// A number above this is no sign of so many links, and would leave no room for new ones.
const HIGHEST_KEPT_GROUP: u64 = 1 << 62;

pub struct Borrower<'a> {
    base: &'a BaseIndex,
    /// For each lender as a source, which of its records are taken.
    taken: BTreeMap<u32, Vec<bool>>,
    runs: usize,
    /// The lenders, and the bases that hold the content of what they lend.
    pub sources: BTreeSet<u32>,
    /// The base's link groups that have been given out again.
    claimed_groups: HashSet<u64>,
}

impl<'a> Borrower<'a> {
    pub fn new(base: &'a BaseIndex) -> Self {
        Self { base, taken: BTreeMap::new(), runs: 0, sources: BTreeSet::new(), claimed_groups: HashSet::new() }
    }

    /// New link groups are numbered from here on.
    pub fn highest_link_group(&self) -> u64 {
        let groups = self.base.entries.iter().filter_map(|known| known.entry.link_group());
        groups.filter(|&group| group <= HIGHEST_KEPT_GROUP).max().unwrap_or(0)
    }

    /// The group that the base has for this name, unless other links have got it.
    pub fn old_link_group(&mut self, stored: &[u8]) -> Option<u64> {
        let group = self.base.entry_at(stored)?.entry.link_group()?;
        (group <= HIGHEST_KEPT_GROUP && self.claimed_groups.insert(group)).then_some(group)
    }

    /// False if the entry needs a record of its own.
    pub fn borrow(&mut self, entry: &Entry, extents: &[Extent], fingerprint: Option<Fingerprint>) -> bool {
        let is_same = |known: &&Known| {
            let old = &known.entry;
            (old.kind, old.mode, old.changed, old.modified) == (entry.kind, entry.mode, entry.changed, entry.modified)
                && (&old.owner, old.extras(), &*old.extents) == (&entry.owner, entry.extras(), extents)
                && !known.has_retired_content()
        };
        let Some(known) = self.base.entry_at(&entry.path).filter(is_same) else { return false };
        let catalog = &self.base.catalogs[known.catalog as usize];
        let has_fingerprint = fingerprint.is_none_or(|fingerprint| catalog.fingerprints.contains(&fingerprint));
        let Some(lender) = catalog.lends_as.filter(|_| has_fingerprint && self.runs < MAX_RUNS) else { return false };
        let (taken, record) = (self.taken.entry(lender).or_default(), known.record as usize);
        if taken.len() < record + 2 {
            taken.resize(record + 2, false);
        }
        let neighbours = usize::from(record > 0 && taken[record - 1]) + usize::from(taken[record + 1]);
        self.runs = self.runs + 1 - neighbours;
        taken[record] = true;
        self.sources.insert(lender);
        self.sources.extend(extents.iter().filter(|extent| extent.is_in_base()).map(|extent| extent.source));
        true
    }

    pub fn loans(&self) -> Vec<Loan> {
        let loan = |(source, taken): (&u32, &Vec<bool>)| {
            let mut runs = Vec::new();
            let mut start = 0;
            for alike in taken.chunk_by(|a, b| a == b) {
                let end = start + alike.len() as u64;
                runs.extend(alike[0].then_some(start..end));
                start = end;
            }
            Loan { base: source - Extent::FIRST_BASE, runs }
        };
        self.taken.iter().map(loan).collect()
    }
}

impl BaseIndex {
    /// Keeps only the entries that a new archive has borrowed.
    pub(super) fn keep_borrowed(&mut self, loans: &[Loan]) {
        let loan_of = |lender: u32| loans.iter().find(|loan| Extent::FIRST_BASE + loan.base == lender);
        let loans: Vec<_> = self.catalogs.iter().map(|catalog| loan_of(catalog.lends_as?)).collect();
        self.entries.retain(|known| loans[known.catalog as usize].is_some_and(|loan| loan.has(known.record.into())));
    }
}
