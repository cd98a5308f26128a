//! A set of bytes, as ranges.

use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Default)]
pub struct Ranges {
    /// Starts and ends. No two ranges touch.
    ends: BTreeMap<usize, usize>,
    bytes: usize,
}

impl Ranges {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// Says how many of its bytes are new.
    pub fn add(&mut self, Range { mut start, mut end }: Range<usize>) -> usize {
        let before = self.bytes;
        while let Some((&other_start, &other_end)) = self.ends.range(..=end).next_back()
            && other_end >= start
        {
            self.ends.remove(&other_start);
            self.bytes -= other_end - other_start;
            start = start.min(other_start);
            end = end.max(other_end);
        }
        self.ends.insert(start, end);
        self.bytes += end - start;
        self.bytes - before
    }

    /// The parts of `whole` that are not in the set.
    pub fn gaps(&self, whole: Range<usize>) -> Vec<Range<usize>> {
        let mut gaps = Vec::new();
        let mut from = whole.start;
        let first = self.ends.range(..=from).next_back().map_or(from, |(&start, _)| start);
        for (&start, &end) in self.ends.range(first..whole.end) {
            if from < start {
                gaps.push(from..start);
            }
            from = from.max(end);
        }
        if from < whole.end {
            gaps.push(from..whole.end);
        }
        gaps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_flag_for_each_byte() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut any_range = || {
            let start = rng.usize(..180);
            start..start + rng.usize(1..20)
        };
        for _ in 0..200 {
            let mut ranges = Ranges::default();
            let mut flags = [false; 200];
            for _ in 0..15 {
                let added = any_range();
                assert_eq!(ranges.add(added.clone()), added.clone().filter(|&byte| !flags[byte]).count());
                flags[added].fill(true);
                let asked = any_range();
                assert!(ranges.gaps(asked.clone()).into_iter().flatten().eq(asked.filter(|&byte| !flags[byte])));
            }
        }
    }
}
