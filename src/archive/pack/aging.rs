//! Which bases a store's next backup goes on using. What it still wants of the others, it stores again.
//!
//! Storing again costs room for as long as older backups need the first copy. Keeping a base costs its dead content, a row in
//! every later backup, and a file to open.

use super::base::BaseIndex;
use crate::format::bases::BaseName;
use crate::format::extent::Extent;
use std::cmp::Reverse;
use std::ops::Range;

/// What the store knows of a base.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Absent,
    /// It is older than every backup that is left, and those are not kept for long.
    Outlived,
    Current,
    /// It is of this month, whose last backup is coming. That one may be kept for a year, and the others not for long.
    Passing,
}

/// What a record weighs against bytes of content.
const RECORD_WEIGHT: u64 = 64;
/// For bases of which so many bytes are used, the most that there may be. Larger ones are always worth their file.
const MOST_BASES: [(Range<u64>, usize); 2] = [(0..64 << 10, 8), (64 << 10..16 << 20, 96)];
/// Even one file of a backup cannot be had without reading all its lenders.
const MOST_LENDERS: usize = 3;
/// Fewer records cost next to nothing to repeat.
const FEWEST_LENT: u64 = 256;

/// The passing bases are merged if no more than this many percent of them are in use,
const MOST_PERCENT_IN_PASSING: u64 = 85;
/// as far as that stores again no more than one part in this many of the tree.
const LARGEST_MERGED_PART: u64 = 3;

/// A restore decodes dead content too, and all of it together is at most this many percent of the live.
const MOST_DEAD_PERCENT: u64 = 140;

impl Standing {
    /// A base is let go once no more than one part in this many is used. One that is absent is never kept.
    fn least_used_part(self) -> Option<u64> {
        match self {
            Self::Absent => None,
            Self::Outlived => Some(3),
            Self::Current | Self::Passing => Some(10),
        }
    }
}

/// Leaves at most `most`, by merging the smallest into the new archive. Those that are small beside the merged ones go too, so
/// that the same bytes are not stored again every day.
fn thin(mut candidates: Vec<usize>, most: usize, size: impl Fn(usize) -> u64) -> Vec<usize> {
    candidates.sort_by_key(|&candidate| Reverse(size(candidate)));
    if candidates.len() > most {
        let mut merged = candidates.drain(most - most / 8..).map(&size).fold(0, u64::saturating_add);
        while let Some(next) = candidates.pop_if(|next| size(*next) <= merged / 2) {
            merged = merged.saturating_add(size(next));
        }
    }
    candidates
}

fn percent_used(used: u64, held: u64) -> u128 {
    u128::from(used) * 100 / u128::from(held.max(1))
}

/// Leaves out the emptiest bases, for as long as they would make a restore slow.
fn without_ballast(mut bases: Vec<usize>, used: &[u64], held: &[u64]) -> Vec<usize> {
    let dead = |base: usize| if used[base] == 0 { 0 } else { held[base].saturating_sub(used[base]) };
    let mut room = used.iter().copied().fold(0, u64::saturating_add).saturating_mul(MOST_DEAD_PERCENT) / 100;
    bases.sort_by_key(|&base| Reverse(percent_used(used[base], held[base])));
    bases.retain(|&base| room.checked_sub(dead(base)).map(|left| room = left).is_some());
    bases
}

/// Those of the `passing` bases to merge into the new archive, so that a lasting backup does not hold on to their dead content.
fn to_merge(mut passing: Vec<usize>, used: &[u64], held: &[u64]) -> Vec<usize> {
    let sum = |bases: &[usize], sizes: &[u64]| bases.iter().map(|&base| u128::from(sizes[base])).sum::<u128>();
    let mut room = used.iter().copied().fold(0, u64::saturating_add) / LARGEST_MERGED_PART;
    passing.sort_by_key(|&base| percent_used(used[base], held[base]));
    passing.retain(|&base| room.checked_sub(used[base]).map(|left| room = left).is_some());
    if sum(&passing, used) * 100 > sum(&passing, held) * u128::from(MOST_PERCENT_IN_PASSING) {
        passing.clear();
    }
    passing
}

impl BaseIndex {
    /// Lets go of the bases that are gone, mostly unused, or too many, and chooses those whose records may be borrowed.
    pub(crate) fn retire_bases(&mut self, standing: impl Fn(&BaseName) -> Standing) {
        let place = |source: u32| (source - Extent::FIRST_BASE) as usize;
        let [mut used, mut held, mut live_records, mut records] = [(); 4].map(|()| vec![0u64; self.names.len()]);
        let homes: Vec<_> = self.catalogs.iter().map(|catalog| self.source_of(catalog.archive).map(place)).collect();
        for known in &self.entries {
            for extent in known.entry.extents.iter().filter(|extent| extent.is_in_base()) {
                used[place(extent.source)] = used[place(extent.source)].saturating_add(extent.len);
            }
            if let Some(home) = homes[known.catalog as usize] {
                live_records[home] += 1;
                records[home] = self.catalogs[known.catalog as usize].records;
            }
        }
        for chunk in self.chunks.values() {
            held[place(chunk.source)] = held[place(chunk.source)].saturating_add(chunk.len);
        }
        let standings: Vec<_> = self.names.iter().map(standing).collect();
        let is_worth_keeping = |&base: &usize| {
            let weight = |bytes: u64, records: u64| bytes.saturating_add(records.saturating_mul(RECORD_WEIGHT));
            let (whole, live) = (weight(held[base], records[base]), weight(used[base], live_records[base]));
            standings[base].least_used_part().is_some_and(|part| live > whole / part)
        };
        let mut worthy: Vec<_> = (0..self.names.len()).filter(is_worth_keeping).collect();
        let passing = worthy.iter().copied().filter(|&base| standings[base] == Standing::Passing && used[base] > 0);
        let merged = to_merge(passing.collect(), &used, &held);
        worthy.retain(|base| !merged.contains(base));
        let worthy = without_ballast(worthy, &used, &held);
        let may_lend = |&base: &usize| live_records[base] >= FEWEST_LENT.max(records[base] / 3);
        let lenders = thin(worthy.iter().copied().filter(may_lend).collect(), MOST_LENDERS, |base| live_records[base]);

        let mut others: Vec<_> = worthy.into_iter().filter(|base| used[*base] > 0 && !lenders.contains(base)).collect();
        for (sizes, most) in MOST_BASES {
            let class = others.extract_if(.., |base| sizes.contains(&used[*base])).collect();
            others.extend(thin(class, most, |base| used[base]));
        }
        let mut kept = [&lenders[..], &others].concat();
        kept.sort_unstable();
        let mut sources = vec![Self::RETIRED; self.names.len()];
        kept.iter().zip(Extent::FIRST_BASE..).for_each(|(&base, source)| sources[base] = source);
        for (catalog, home) in self.catalogs.iter_mut().zip(homes) {
            catalog.lends_as = home.filter(|home| lenders.contains(home)).map(|home| sources[home]);
        }
        self.names = kept.iter().map(|&base| self.names[base].clone()).collect();
        self.renumber(&sources);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_emptiest_bases_go_once_most_of_a_restore_would_be_dead() {
        assert_eq!(without_ballast(vec![0, 1, 2], &[100, 20, 30], &[150, 100, 100]), [0, 2, 1]);
        assert_eq!(without_ballast(vec![0, 1, 2], &[100, 20, 30], &[150, 110, 130]), [0, 2]);
    }

    #[test]
    fn passing_bases_are_merged_only_where_that_frees_much_and_costs_little() {
        assert_eq!(to_merge(vec![0, 1, 2], &[900, 50, 20], &[2000, 50, 60]), [2, 1]);
        assert_eq!(to_merge(vec![0, 1, 2], &[900, 50, 55], &[2000, 50, 60]), [0; 0]);
    }

    #[test]
    fn a_year_of_equal_additions_is_stored_again_about_once() {
        let (mut sizes, mut stored_again) = (Vec::new(), 0);
        for _ in 0..365 {
            let kept: Vec<_> =
                thin((0..sizes.len()).collect(), 96, |base| sizes[base]).iter().map(|&base| sizes[base]).collect();
            let merged = sizes.iter().sum::<u64>() - kept.iter().sum::<u64>();
            assert!(kept.len() <= 96);
            stored_again += merged;
            sizes = [kept, vec![merged + 1]].concat();
        }
        assert!((1..365).contains(&stored_again), "{stored_again}");
    }
}
