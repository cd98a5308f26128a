//! Bit histories: one byte that sums up the bits seen in a context, and the hash table that holds them.

use crate::entropy::cpu;

/// For each count of the other bit, the highest count of the last one.
const LIMITS: [usize; 8] = [44, 24, 14, 10, 8, 7, 6, 6];

/// The history whose last bit has been seen `same` times, from 1, and the other bit `other` times. 0 is the empty one.
const fn number(last: usize, same: usize, other: usize) -> usize {
    let mut before = 0;
    let mut smaller = 0;
    while smaller < other {
        before = before + LIMITS[smaller];
        smaller = smaller + 1;
    }
    2 * (before + same) - 1 + last
}

const fn at_most(value: usize, limit: usize) -> usize {
    if value < limit { value } else { limit }
}

pub struct Histories {
    /// The history that follows each one and a bit.
    pub next: [[u8; 2]; 256],
    /// How many zeros and ones each stands for.
    pub counts: [[u8; 2]; 256],
}

pub static HISTORIES: Histories = {
    let mut table = Histories { next: [[0; 2]; 256], counts: [[0; 2]; 256] };
    table.next[0] = [number(0, 1, 0) as u8, number(1, 1, 0) as u8];
    let mut other = 0;
    while other < LIMITS.len() {
        let mut index = 0;
        while index < 2 * LIMITS[other] {
            let last = index % 2;
            let same = index / 2 + 1;
            let history = number(last, same, other);
            table.counts[history][last] = same as u8;
            table.counts[history][1 - last] = other as u8;
            // Each bit discounts the evidence for its opposite, so that the recent past weighs more.
            let kept = if other > 2 { other - 1 } else { other };
            table.next[history][last] = number(last, at_most(same + 1, LIMITS[kept]), kept) as u8;
            let kept = if same > 2 { at_most(2 + (same - 1) / 3, LIMITS.len() - 1) } else { same };
            table.next[history][1 - last] = number(1 - last, at_most(other + 1, LIMITS[kept]), kept) as u8;
            index += 1;
        }
        other += 1;
    }
    table
};

/// A check byte, and the histories for the fifteen ways into a nibble.
pub type Slot = [u8; 16];

/// Four slots to a cache line. A vector of bytes comes zeroed without being touched, so lines are aligned by hand.
pub struct Table {
    bytes: Vec<u8>,
    start: usize,
    line_bits: u32,
}

impl Table {
    pub fn new(line_bits: u32) -> Self {
        let bytes = vec![0; 64 * ((1 << line_bits) + 1)];
        Self { start: bytes.as_ptr().addr().wrapping_neg() % 64, bytes, line_bits }
    }

    #[inline(always)]
    fn line_of(&self, key: u64) -> usize {
        self.start + 64 * (key >> (64 - self.line_bits)) as usize
    }

    #[inline(always)]
    pub fn prefetch(&self, key: u64) {
        cpu::prefetch(&self.bytes, self.line_of(key));
    }

    /// The number of the key's slot. If it has none, it gets the least used of its line.
    #[inline(always)]
    pub fn find(&mut self, key: u64) -> usize {
        let start = self.line_of(key);
        let check = (key >> 32) as u8;
        let line: &mut [u8; 64] = self.bytes[start..].first_chunk_mut().expect("the table is whole lines");
        let found = cpu::mask_of_matches(line, 0xff, check) & 0x0001_0001_0001_0001;
        if found != 0 {
            return (start - self.start + found.trailing_zeros() as usize) / 16;
        }
        let slots: &mut [Slot] = line.as_chunks_mut().0;
        let uses = |index: usize| HISTORIES.counts[slots[index][1] as usize].iter().sum::<u8>() as usize * 4 + index;
        let index = uses(0).min(uses(1)).min(uses(2)).min(uses(3)) % 4;
        slots[index] = u128::from(check).to_le_bytes();
        (start - self.start) / 16 + index
    }

    #[inline(always)]
    pub fn slots(&mut self) -> &mut [Slot] {
        self.bytes[self.start..].as_chunks_mut().0
    }
}
