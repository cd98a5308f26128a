//! The entries that an archive takes from its bases' catalogs (spec/incremental.md).

use super::limits::{MAX_BASES, MAX_RECORDS};
use crate::entropy::bytes::{Cursor, put_varint};
use crate::entropy::{Decoded, require};
use std::ops::Range;

/// With no more runs than this, the loans fit in a frame.
pub const MAX_RUNS: usize = 1 << 19;

/// What is taken from one base.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Loan {
    /// Its number in the list of bases.
    pub base: u32,
    /// The numbers of the entries' last records, in order.
    pub runs: Vec<Range<u64>>,
}

impl Loan {
    pub fn has(&self, record: u64) -> bool {
        self.runs.get(self.runs.partition_point(|run| run.end <= record)).is_some_and(|run| run.start <= record)
    }

    pub fn entries(&self) -> u64 {
        self.runs.iter().map(|run| run.end - run.start).sum()
    }
}

pub fn write_loans(loans: &[Loan]) -> Vec<u8> {
    let mut out = Vec::new();
    for Loan { base, runs } in loans {
        put_varint(&mut out, (*base).into());
        put_varint(&mut out, runs.len() as u64);
        let mut end = 0;
        for run in runs {
            put_varint(&mut out, run.start - end);
            put_varint(&mut out, run.end - run.start);
            end = run.end;
        }
    }
    out
}

pub fn read_loans(content: &[u8]) -> Decoded<Vec<Loan>> {
    let mut input = Cursor::new(content);
    let mut loans: Vec<Loan> = Vec::new();
    let mut room = MAX_RUNS;
    while !input.is_empty() {
        let base = input.bounded(MAX_BASES - 1)? as u32;
        require(loans.last().is_none_or(|last| last.base < base), "its bases are out of order")?;
        let count = input.bounded(room)?;
        room -= count;
        let mut runs = Vec::new();
        let mut end = 0u64;
        for _ in 0..count {
            let start = end.saturating_add(input.varint()?);
            end = start.saturating_add(input.varint()?);
            require(start < end && end <= MAX_RECORDS, "a run of records is empty or out of range")?;
            runs.push(start..end);
        }
        loans.push(Loan { base, runs });
    }
    Ok(loans)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loans_come_back_and_malformed_ones_are_refused() {
        let loans = [Loan { base: 0, runs: vec![0..2, 5..6] }, Loan { base: 300, runs: vec![7..9, 10..MAX_RECORDS] }];
        assert_eq!(read_loans(&write_loans(&loans)).unwrap(), loans);
        assert_eq!(Vec::from_iter((0..8).filter(|&record| loans[0].has(record))), [0, 1, 5]);
        for malformed in [&[0, 1, 0, 0][..], &[0, 2, 0, 1], &[1, 0, 1, 0], &[0, 1, 255, 255, 255, 255, 15, 2]] {
            assert!(read_loans(malformed).is_err(), "{malformed:?}");
        }
    }
}
