//! The lazy parse: a match is put off while the next positions offer a better one.

use super::rows::{LOOKAHEAD, Rows};
use super::{Collector, Window, Sequence, wide_match_length};
use crate::entropy::cpu;
use std::hint::select_unpredictable;

/// How hard to look.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Effort {
    /// The finder has at most 2^this rows.
    pub row_log: u32,
    /// How many positions ahead a better match may start.
    pub patience: usize,
    /// Whether to keep a second finder for long matches, which the first forgets in repetitive data.
    pub long_rows: bool,
}

/// The stride grows by one for every 2^this literals, so data without matches passes quickly.
const SKIP_SHIFT: u32 = 8;
/// Of a long match only this many positions at each end are indexed.
const INDEXED_ENDS: usize = 32;
/// A match this long is taken at once.
const GOOD_LENGTH: usize = 64;

#[derive(Clone, Copy, Default)]
struct Match {
    /// Roughly the bits saved.
    gain: isize,
    length: usize,
    offset: usize,
}

impl Match {
    #[inline(always)]
    fn consider(&mut self, length: usize, offset: usize, offset_bits: u32) {
        let gain = 4 * length as isize - offset_bits as isize;
        let better = gain > self.gain;
        self.length = select_unpredictable(better, length, self.length);
        self.offset = select_unpredictable(better, offset, self.offset);
        self.gain = self.gain.max(gain);
    }
}

pub struct Lazy {
    effort: Effort,
    short: Rows<5>,
    long: Rows<8>,
    /// The first position not yet indexed.
    indexed: usize,
}

impl Lazy {
    pub fn new(effort: Effort) -> Self {
        Self { effort, short: Rows::default(), long: Rows::default(), indexed: 0 }
    }

    /// Prepares for a frame of `len` bytes.
    pub fn reset(&mut self, len: usize) {
        self.short.reset(len, self.effort.row_log);
        self.long.reset(if self.effort.long_rows { len } else { 0 }, self.effort.row_log);
        self.indexed = 0;
    }

    /// Parses `data[start..]`; what lies before it is history.
    pub fn parse(&mut self, data: &[u8], start: usize, sequences: &mut Vec<Sequence>) {
        cpu::accelerated(
            #[inline(always)]
            || match self.effort.long_rows {
                true => self.run::<true>(Window::new(data), start, sequences),
                false => self.run::<false>(Window::new(data), start, sequences),
            },
        )
    }

    #[inline(always)]
    fn index<const LONG: bool>(&mut self, data: Window, positions: std::ops::Range<usize>) {
        self.indexed = positions.end;
        for at in positions {
            self.short.insert(data, at);
            if LONG {
                self.long.insert(data, at);
            }
        }
    }

    /// The best match at `at` if it gains more than `floor`; otherwise one of no length.
    #[inline(always)]
    fn search<const LONG: bool>(&mut self, data: Window, at: usize, recent: [usize; 2], floor: isize) -> Match {
        if at - self.indexed > 2 * INDEXED_ENDS {
            self.index::<LONG>(data, self.indexed..self.indexed + INDEXED_ENDS);
            self.indexed = at - INDEXED_ENDS;
        }
        self.index::<LONG>(data, self.indexed..at);
        let mut best = Match { gain: floor, length: 0, offset: 0 };
        for offset in recent {
            if (data.half_word(at - offset) ^ data.half_word(at)) << 8 == 0 {
                best.consider(wide_match_length(data, at - offset, at), offset, 1);
            }
        }
        if best.length < GOOD_LENGTH {
            for source in self.short.candidates(data, at) {
                best.consider(wide_match_length(data, source, at), at - source, (at - source + 4).ilog2());
            }
            if LONG {
                for source in self.long.candidates(data, at) {
                    best.consider(wide_match_length(data, source, at), at - source, (at - source + 4).ilog2());
                }
            }
        }
        best
    }

    #[inline(always)]
    fn run<const LONG: bool>(&mut self, data: Window, start: usize, sequences: &mut Vec<Sequence>) {
        let limit = data.starts().saturating_sub(LOOKAHEAD);
        let mut found = Collector { sequences, anchor: start };
        let mut at = start.max(1);
        let mut recent = [1, 1];
        while at < limit {
            let mut best = self.search::<LONG>(data, at, recent, 0);
            if best.length < 3 {
                let skipped = (at - found.anchor) >> SKIP_SHIFT;
                if skipped > 0 {
                    self.index::<LONG>(data, at..at + 1);
                    self.indexed = (at + 1 + skipped).min(limit);
                }
                at += 1 + skipped;
                continue;
            }
            let mut ahead = 1;
            while ahead <= self.effort.patience && best.length < GOOD_LENGTH && at + ahead < limit {
                let later = self.search::<LONG>(data, at + ahead, recent, best.gain + 3 * ahead as isize);
                if later.length > 0 {
                    (best, at, ahead) = (later, at + ahead, 0);
                }
                ahead += 1;
            }
            if best.offset != recent[0] {
                recent = [best.offset, recent[0]];
            }
            at = found.push_extended(data, at, best.length, best.offset);
        }
    }
}
