//! Predicts a byte from what followed the last time that the text ran like this.

use super::contexts::combine;
use crate::codec::matching::word;
use crate::entropy::adaptive::{Counter, LONGEST_MEMORY, Mixer};
use crate::entropy::cpu;
use crate::entropy::range::BitCoder;

/// A match is checked, and counted, this far back.
const CHECKED: usize = 32;
/// After a lone miss the old alignment is usually still the right one, so a new one must be this much longer.
const LOYALTY: usize = 8;
/// This many bytes in a row clear the misses, and more misses than that many end the match.
const FORGIVEN_AFTER: usize = 16;
const MOST_MISSES: usize = 8;
const LONGEST_COUNTED: usize = 1023;

pub const MATCHERS: usize = 2;
/// A confidence is made of the class of the match's length and of its misses, up to three.
pub const LENGTH_CLASSES: usize = 24;
pub const CONFIDENCES: usize = 4 * LENGTH_CLASSES;

/// How many bytes are hashed.
#[derive(Clone, Copy)]
enum Reach {
    Short = 6,
    Long = 24,
}

pub struct Matcher {
    reach: Reach,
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
    pub fn both(slot_bits: u32) -> [Self; MATCHERS] {
        [Self::new(Reach::Long, slot_bits), Self::new(Reach::Short, slot_bits)]
    }

    fn new(reach: Reach, slot_bits: u32) -> Self {
        Self { reach, positions: vec![0; 1 << slot_bits], pending: None, distance: 0, length: 0, misses: 0 }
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
                let loyalty = if self.distance > 0 && self.misses == 1 { LOYALTY } else { 0 };
                if length > self.reach as usize && length > self.length + loyalty {
                    self.distance = at - candidate;
                    self.length = length;
                    self.misses = 0;
                }
            }
        }
        if at >= CHECKED {
            let back = |distance: usize| word(known, at - distance);
            let mixed = match self.reach {
                Reach::Long => combine(combine(combine(0, back(8)), back(16)), back(24)),
                Reach::Short => combine(0, back(8) >> 16),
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
            if self.length == FORGIVEN_AFTER {
                self.misses = 0;
            }
        } else {
            self.length = 0;
            self.misses += 1;
            if self.misses > MOST_MISSES {
                self.distance = 0;
                self.misses = 0;
            }
        }
    }

    /// How far to trust the prediction, as a number below `CONFIDENCES`.
    #[inline(always)]
    pub fn confidence(&self) -> usize {
        crate::entropy::numbers::class_of(self.length.min(LONGEST_COUNTED), 1) + LENGTH_CLASSES * self.misses.min(3)
    }
}

/// Learns whether a long match goes on for one more byte.
pub struct GoesOn {
    /// By the match's confidence, by the byte before, and by the byte expected.
    counters: [[Counter; 256]; 3],
    mixer: Mixer<3>,
}

impl GoesOn {
    /// Each input's first weight, of 65536, and how fast the weights learn.
    const FIRST_WEIGHT: i32 = 24_000;
    const RATE: i32 = 2;

    pub fn new() -> Self {
        Self { counters: [[Counter::default(); _]; _], mixer: Mixer::new(Self::FIRST_WEIGHT) }
    }

    /// Codes whether `byte` is the one expected.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl BitCoder, matcher: &Matcher, before: u8, expected: u8, byte: u8) -> bool {
        let [by_confidence, by_before, by_expected] = &mut self.counters;
        let counters = [
            &mut by_confidence[matcher.confidence()],
            &mut by_before[before as usize],
            &mut by_expected[expected as usize],
        ];
        self.mixer.code(coder, byte == expected, counters, [LONGEST_MEMORY; 3], Self::RATE)
    }
}
