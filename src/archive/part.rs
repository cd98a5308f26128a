//! Divides the reading of an archive among tasks. Each works out the same division from the catalog alone.

use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::Entry;
use crate::format::extent::size_of_data;
use std::collections::HashMap;
use std::str::FromStr;

/// An entry takes about as long to restore as this many bytes of content.
const ENTRY_COST: u128 = 32 << 10;

/// One of several tasks that read an archive together. Parse one from `K/N`, where K counts from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    number: u32,
    count: u32,
}

impl Part {
    /// Part `number` of `count`, if there is one. They count from 0.
    pub fn new(number: u32, count: u32) -> Option<Self> {
        (number < count).then_some(Self { number, count })
    }

    /// Whether the `index`th of some things that all cost about the same is this part's.
    pub(crate) fn takes(self, index: usize) -> bool {
        index % self.count as usize == self.number as usize
    }

    /// For each of the `entries`, which are in path order, whether it is this part's. A part is a stretch of the content in
    /// the order in which it is stored, so few frames are read twice. Hard links stay together.
    pub(crate) fn choose(self, entries: &[Entry]) -> Vec<bool> {
        let mut place = (0, 0);
        let place_of = |(index, entry): (usize, &Entry)| {
            // An entry without content stays behind the one before it.
            let first = entry.extents.iter().find(|extent| extent.is_stored());
            place = first.map_or(place, |extent| (extent.source, extent.position));
            (place, index)
        };
        let mut order: Vec<_> = entries.iter().enumerate().map(place_of).collect();
        order.sort_unstable();
        let cost = |entry: &Entry| ENTRY_COST + u128::from(size_of_data(&entry.extents));
        let total: u128 = entries.iter().map(cost).sum();
        let mut chosen = vec![false; entries.len()];
        let mut groups = HashMap::new();
        let mut passed = 0;
        for (_, index) in order {
            let entry = &entries[index];
            let is_ours = (passed + cost(entry) / 2) * u128::from(self.count) / total == self.number.into();
            chosen[index] = entry.link_group().map_or(is_ours, |group| *groups.entry(group).or_insert(is_ours));
            passed += cost(entry);
        }
        chosen
    }
}

impl FromStr for Part {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let part =
            text.split_once('/').and_then(|(number, count)| Self::new(number.parse().ok()?, count.parse().ok()?));
        part.ok_or_else(|| Error::general(ErrorKind::Usage, "expected K/N, where K is from 0 to N - 1, such as 0/16"))
    }
}
