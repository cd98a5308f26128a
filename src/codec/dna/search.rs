//! Finds stretches of bases that align with earlier ones, on either strand and across substitutions.

use super::bases::{BASES_PER_MATCH, Match, Packed, Source, WINDOW, reverse_complement};
use crate::codec::matching::hash;
use crate::codec::meter::{Meter, TICK};
use crate::entropy::bits::low_bits;
use crate::entropy::cpu;

/// How densely seeds are stored and looked up. The strides share no factor, so an exact match as long as their product
/// and a seed is always met.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Density {
    pub stored_stride: usize,
    pub looked_up_stride: usize,
    pub seed: usize,
}

impl Density {
    pub const SPARSE: Self = Self { stored_stride: 32, looked_up_stride: 15, seed: 24 };
    pub const DENSE: Self = Self { stored_stride: 4, looked_up_stride: 1, seed: 20 };
}

/// A slot holds a position, divided by the stride, above this many bits of its hash.
const TAG_BITS: u32 = 6;
/// How many strides ahead slots are fetched.
const LOOKAHEAD: usize = 16;
/// What a new source costs, in bases.
const SOURCE_COST: usize = 20;
/// A copy that goes on in the same alignment must be this long.
const SHORTEST_RESUMED: usize = 6;
/// After this many literals an alignment is given up.
const LONGEST_GAP: usize = 48;

struct Search<'a> {
    packed: &'a Packed,
    density: Density,
    slots: Vec<u32>,
    key_bits: u32,
    /// The next position to store.
    stored: usize,
    matches: Vec<Match>,
    /// The end of the last match.
    anchor: usize,
}

pub fn find_matches(packed: &Packed, density: Density, meter: &mut Meter) -> Vec<Match> {
    let slot_bits = (packed.len() / density.stored_stride).clamp(16, 1 << 23).next_power_of_two().ilog2();
    let slots = vec![0; 1 << slot_bits];
    let key_bits = slot_bits + TAG_BITS;
    let mut search = Search { packed, density, slots, key_bits, stored: 0, matches: Vec::new(), anchor: 0 };
    cpu::accelerated(
        #[inline(always)]
        || search.run(meter),
    );
    search.matches
}

impl Search<'_> {
    /// A seed and its reverse complement have one key.
    #[inline(always)]
    fn key(&self, at: usize) -> usize {
        let seed = low_bits(self.packed.window(at.min(self.packed.len())), 2 * self.density.seed as u32);
        hash(seed.min(reverse_complement(seed, self.density.seed)), 8, self.key_bits)
    }

    /// Like `key`, and asks for the slot that will be needed some strides later.
    #[inline(always)]
    fn key_with_lookahead(&self, at: usize, stride: usize) -> usize {
        if self.slots.len() > 1 << 17 {
            cpu::prefetch(&self.slots, self.key(at + LOOKAHEAD * stride) >> TAG_BITS);
        }
        self.key(at)
    }

    #[inline(always)]
    fn run(&mut self, meter: &mut Meter) {
        let Density { stored_stride, looked_up_stride, seed } = self.density;
        let mut at = 0;
        let mut next_tick = TICK;
        while at + seed <= self.packed.len() {
            if at >= next_tick {
                meter.reach(at, self.packed.len());
                next_tick = at + TICK;
            }
            while self.stored + seed <= at {
                let key = self.key_with_lookahead(self.stored, stored_stride);
                self.slots[key >> TAG_BITS] =
                    (((self.stored >> stored_stride.ilog2()) << TAG_BITS) + key % (1 << TAG_BITS)) as u32;
                self.stored += stored_stride;
            }
            let key = self.key_with_lookahead(at, looked_up_stride);
            let slot = self.slots[key >> TAG_BITS] as usize;
            if (slot ^ key).is_multiple_of(1 << TAG_BITS) && slot != 0 {
                let found = (slot >> TAG_BITS) * stored_stride;
                let sources = [
                    Source { at: found as isize, reverse: false },
                    Source { at: (found + seed) as isize, reverse: true },
                ];
                if let Some(source) = sources.into_iter().find(|&source| self.agreement(at, source, seed) == seed) {
                    self.align(at, source);
                }
            }
            at = self.anchor.max(at + looked_up_stride);
        }
    }

    /// How many bases at `at`, up to `most`, can be copied from `source`.
    #[inline(always)]
    fn agreement(&self, at: usize, source: Source, most: usize) -> usize {
        let Some(from) = usize::try_from(source.at).ok().filter(|&from| from < at + usize::from(source.reverse)) else {
            return 0;
        };
        let most = most.min(self.packed.len() - at).min(if source.reverse { from } else { usize::MAX });
        let mut length = 0;
        while length < most {
            let other = if source.reverse {
                self.packed.reverse_window(from - length)
            } else {
                self.packed.window(from + length)
            };
            match self.packed.window(at + length) ^ other {
                0 => length += WINDOW,
                difference => return most.min(length + difference.trailing_zeros() as usize / 2),
            }
        }
        most
    }

    /// Follows an alignment back from its seed as far as it pays, and then forward, copy by copy.
    #[inline(always)]
    fn align(&mut self, seed_at: usize, seed_source: Source) {
        let source_of = |at: usize| seed_source.advanced(at as isize - seed_at as isize);
        let mut at = seed_at;
        let mut streak = SHORTEST_RESUMED;
        for earlier in (self.anchor..seed_at).rev() {
            streak = if self.agreement(earlier, source_of(earlier), 1) == 1 { streak + 1 } else { 0 };
            if streak > SHORTEST_RESUMED {
                at = earlier;
            } else if at - earlier > LONGEST_GAP {
                break;
            }
        }
        let first = self.matches.len();
        let mut end = self.anchor;
        let mut copied = 0;
        while at < self.packed.len() && (at <= seed_at || at - end <= LONGEST_GAP) {
            let length = self.agreement(at, source_of(at), usize::MAX);
            if length >= SHORTEST_RESUMED {
                const { assert!(SHORTEST_RESUMED >= BASES_PER_MATCH) };
                self.matches.push(Match { literals: at - end, length, source: source_of(at) });
                end = at + length;
                copied = copied + length - SHORTEST_RESUMED / 2;
            }
            at += length + 1;
        }
        if copied > SOURCE_COST { self.anchor = end } else { self.matches.truncate(first) }
    }
}
