//! Predicts a byte from what followed the last time that the text ran like this.

use super::contexts::combine;
use crate::codec::matching::word;
use crate::entropy::cpu;

/// A match is checked, and counted, this far back.
const CHECKED: usize = 32;

pub struct Matcher {
    /// Whether 24 bytes are hashed, or 6.
    is_long: bool,
    positions: Vec<u32>,
    /// The slot of the last position, which was fetched then and is used one byte later.
    pending: Option<usize>,
    /// How far back the prediction comes from; 0 for none.
    distance: usize,
    /// The bytes predicted rightly since the last miss, and how many misses there were lately.
    pub length: usize,
    pub misses: usize,
}

impl Matcher {
    pub fn new(is_long: bool, slot_bits: u32) -> Self {
        Self { is_long, positions: vec![0; 1 << slot_bits], pending: None, distance: 0, length: 0, misses: 0 }
    }

    /// The byte expected after `known`.
    #[inline(always)]
    pub fn predict(&mut self, known: &[u8]) -> Option<u8> {
        let at = known.len();
        if let Some(slot) = self.pending.take() {
            let candidate = std::mem::replace(&mut self.positions[slot], at as u32) as usize;
            // A match that is already as long as any that could be seen is not worth a cache miss.
            if self.length < CHECKED && candidate >= CHECKED && at - candidate != self.distance {
                let half = |end: usize, back: usize| known[end - back..].first_chunk().expect("it is known");
                let equal = cpu::equal_mask(half(at, 32), half(candidate, 32))
                    | cpu::equal_mask(half(at, 16), half(candidate, 16)) << 16;
                let length = equal.leading_ones() as usize;
                // After a lone miss the old alignment is usually still the right one.
                if length > if self.is_long { 24 } else { 6 }
                    && length > self.length + if self.distance > 0 && self.misses == 1 { 8 } else { 0 }
                {
                    (self.distance, self.length, self.misses) = (at - candidate, length, 0);
                }
            }
        }
        if at >= CHECKED {
            let back = |distance: usize| word(known, at - distance);
            let mixed = if self.is_long {
                combine(combine(combine(0, back(8)), back(16)), back(24))
            } else {
                combine(0, back(8) >> 16)
            };
            let slot = (mixed >> (64 - self.positions.len().ilog2())) as usize;
            cpu::prefetch(&self.positions, slot);
            self.pending = Some(slot);
        }
        (self.distance > 0).then(|| known[at - self.distance])
    }

    #[inline(always)]
    pub fn learn(&mut self, was_right: bool) {
        if was_right {
            self.length += 1;
            if self.length == 16 {
                self.misses = 0;
            }
        } else {
            (self.length, self.misses) = (0, self.misses + 1);
            if self.misses > 8 {
                (self.distance, self.misses) = (0, 0);
            }
        }
    }

    /// How far to trust the prediction, as a number below 96.
    #[inline(always)]
    pub fn confidence(&self) -> usize {
        crate::entropy::numbers::class_of(self.length.min(1023), 1) + 24 * self.misses.min(3)
    }
}
