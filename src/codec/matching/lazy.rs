//! The lazy parse: a match is put off while the next positions offer a better one.

use super::ladder::{Ladder, Rung};
use super::{Collector, Parser, Sequence, Window, wide_match_length};
use crate::entropy::cpu;
use std::hint::select_unpredictable;

/// After this many literals, ever longer stretches are passed over.
const PATIENT_LITERALS: usize = 512;
/// Of a long match that runs past the batch, only this many last positions are indexed.
const INDEXED_TAIL: usize = 64;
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
    fn consider(&mut self, length: usize, offset: usize, cost: isize) {
        let gain = 4 * length as isize - cost;
        let better = gain > self.gain;
        self.length = select_unpredictable(better, length, self.length);
        self.offset = select_unpredictable(better, offset, self.offset);
        self.gain = self.gain.max(gain);
    }
}

pub struct Lazy<const RUNGS: usize> {
    ladder: Ladder<RUNGS, 8>,
    /// How many positions ahead a better match may start.
    patience: usize,
}

impl<const RUNGS: usize> Lazy<RUNGS> {
    pub fn new(rungs: [Rung; RUNGS], patience: usize) -> Self {
        Self { ladder: Ladder::new(rungs), patience }
    }

    /// The best match at `at` if it gains more than `floor`; otherwise one of no length.
    #[inline(always)]
    fn search(&mut self, data: Window, at: usize, recent: [usize; 2], floor: isize) -> Match {
        self.ladder.index_through(data, at, INDEXED_TAIL);
        let mut best = Match { gain: floor, length: 0, offset: 0 };
        for offset in recent {
            if (data.half_word(at - offset) ^ data.half_word(at)) << 8 == 0 {
                best.consider(wide_match_length(data, at - offset, at), offset, 1);
            }
        }
        for source in self.ladder.candidates(at).map(|source| source as usize) {
            best.consider(wide_match_length(data, source, at), at - source, (at - source + 4).ilog2() as isize);
        }
        best
    }

    #[inline(always)]
    fn run(&mut self, data: Window, start: usize, sequences: &mut Vec<Sequence>) {
        let mut found = Collector::new(sequences, start);
        let mut at = start.max(1);
        let mut recent = [1, 1];
        while at < data.starts() {
            let mut best = self.search(data, at, recent, 0);
            if best.length < 3 {
                at += 1;
                if at == self.ladder.indexed() && at - found.anchor > PATIENT_LITERALS {
                    at += (at - found.anchor) / 8;
                }
                continue;
            }
            let mut ahead = 1;
            while ahead <= self.patience && best.length < GOOD_LENGTH && at + ahead < data.starts() {
                let later = self.search(data, at + ahead, recent, best.gain + 3 * ahead as isize);
                if later.length > 0 {
                    best = later;
                    at += ahead;
                    ahead = 0;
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

impl<const RUNGS: usize> Parser for Lazy<RUNGS> {
    fn reset(&mut self, len: usize) {
        self.ladder.reset(len);
    }

    fn parse(&mut self, data: &[u8], start: usize, sequences: &mut Vec<Sequence>) {
        cpu::accelerated(
            #[inline(always)]
            || self.run(Window::new(data), start, sequences),
        )
    }
}
