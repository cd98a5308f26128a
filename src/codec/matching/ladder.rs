//! A match finder with one hash table for each of a few lengths, its rungs.
//!
//! The nearest earlier occurrence of 4, 7 and 13 bytes are nearly the only matches worth having, so a search checks one
//! candidate a rung. Positions are indexed in batches ahead of the parse, in loops with no branch and no dependence
//! between their cache misses.

use super::{Window, hash};
use crate::entropy::cpu;
use std::hint::select_unpredictable;

pub const BATCH: usize = 128;
/// The longest rung.
pub const TALLEST: usize = 32;

/// The bytes that a rung hashes, and the most slots that it has, as a power of two.
pub type Rung = (u32, u32);

/// A slot holds a position above `TAG_BITS` bits of its hash, so the frame has at most 2^(32 - `TAG_BITS`) bytes.
pub struct Ladder<const RUNGS: usize, const TAG_BITS: u32> {
    rungs: [Rung; RUNGS],
    tables: [Vec<u32>; RUNGS],
    /// For each position of the batch and each rung, an earlier position; 0 if none is known.
    candidates: [[u32; RUNGS]; BATCH],
    batch: std::ops::Range<usize>,
}

impl<const RUNGS: usize, const TAG_BITS: u32> Ladder<RUNGS, TAG_BITS> {
    pub fn new(rungs: [Rung; RUNGS]) -> Self {
        Self { rungs, tables: [const { Vec::new() }; RUNGS], candidates: [[0; RUNGS]; BATCH], batch: 0..0 }
    }

    /// Empties the finder, and sizes it for `len` bytes.
    pub fn reset(&mut self, len: usize) {
        for (table, (_, most)) in self.tables.iter_mut().zip(self.rungs) {
            table.clear();
            table.resize(1 << (len.max(16).ilog2() + 1).min(most), 0);
        }
        self.batch = 0..0;
    }

    /// The first position not yet indexed.
    #[inline(always)]
    pub fn indexed(&self) -> usize {
        self.batch.end
    }

    /// Makes sure of candidates for `at`. Of the positions that were passed over, the last `tail` are indexed too.
    #[inline(always)]
    pub(super) fn index_through(&mut self, data: Window, at: usize, tail: usize) {
        while at >= self.indexed() {
            let start = self.indexed().max(at.saturating_sub(tail));
            self.index(data, start..data.starts().min(start + BATCH));
        }
    }

    /// Indexes up to `BATCH` later positions, and keeps their candidates.
    #[inline(always)]
    fn index(&mut self, data: Window, batch: std::ops::Range<usize>) {
        assert!(batch.end <= data.starts());
        let mut keys = [[0u32; BATCH]; RUNGS];
        for (rung, keys) in keys.iter_mut().enumerate() {
            let table = &self.tables[rung][..];
            let len = self.rungs[rung].0;
            let bits = table.len().ilog2() + TAG_BITS;
            let tail = (len as usize).clamp(8, TALLEST) - 8;
            for (at, slot) in batch.clone().zip(keys) {
                let bytes = data.bytes::<TALLEST>(at);
                let mut word = super::word(bytes, 0);
                let mix = |word: u64| word.wrapping_mul(0xD6E8_FEB8_6659_FD93).rotate_left(29);
                if len > 16 {
                    word = mix(mix(word) ^ super::word(bytes, 8)) ^ super::word(bytes, tail - 8);
                }
                if len > 8 {
                    word = mix(word) ^ super::word(bytes, tail);
                }
                let key = hash(word, len.min(8), bits);
                cpu::prefetch(table, key >> TAG_BITS);
                *slot = key as u32;
            }
        }
        for rung in 0..RUNGS {
            let table = &mut self.tables[rung][..];
            for ((at, &key), candidates) in batch.clone().zip(&keys[rung]).zip(&mut self.candidates) {
                let new = ((at as u32) << TAG_BITS) + key % (1 << TAG_BITS);
                let old = std::mem::replace(&mut table[key as usize >> TAG_BITS], new);
                let source = select_unpredictable((old ^ new).is_multiple_of(1 << TAG_BITS), old >> TAG_BITS, 0);
                cpu::prefetch(data.all(), source as usize);
                candidates[rung] = source;
            }
        }
        self.batch = batch;
    }

    /// The candidates of a position in the last batch.
    #[inline(always)]
    pub fn candidates(&self, at: usize) -> [u32; RUNGS] {
        // A parse may step back, and then has none.
        at.checked_sub(self.batch.start).map_or([0; RUNGS], |index| self.candidates[index % BATCH])
    }
}
