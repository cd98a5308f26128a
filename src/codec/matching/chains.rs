//! A match finder for small windows: each position links to the last one with the same hash.

use super::{half_word, hash, match_length};

const HEAD_BITS: u32 = 16;
/// Links are distances in a ring of this many positions.
const RING: usize = 1 << 15;

pub struct Chains {
    /// Positions plus `RING`, so that the zeros of an empty table lie outside any window.
    heads: Box<[u32; 1 << HEAD_BITS]>,
    links: Box<[u16; RING]>,
    hashed: u32,
    window: usize,
    /// The first position not yet indexed.
    indexed: usize,
}

impl Chains {
    /// Finds matches of at least `hashed` bytes, from 1 to 4, up to `window` back.
    pub fn new(hashed: u32, window: usize) -> Self {
        assert!(window <= RING);
        Self { heads: super::zeroed(), links: super::zeroed(), hashed, window, indexed: 0 }
    }

    #[inline(always)]
    fn key(&self, data: &[u8], at: usize) -> usize {
        let start = match at + 4 <= data.len() {
            true => half_word(data, at),
            false => data[at..].iter().rev().fold(0, |start, &byte| start << 8 | u32::from(byte)),
        };
        hash(start.into(), self.hashed, HEAD_BITS)
    }

    /// The length and offset of the nearest of the longest matches at `at` among `depth` candidates, if it is longer
    /// than `shorter`. No match passes `end`. Calls come in order of position.
    #[inline(always)]
    pub fn longest(
        &mut self,
        data: &[u8],
        at: usize,
        end: usize,
        shorter: usize,
        depth: usize,
    ) -> Option<(usize, usize)> {
        for position in self.indexed..at {
            let last = std::mem::replace(&mut self.heads[self.key(data, position)], (position + RING + 1) as u32);
            self.links[position % RING] = (position + RING + 1 - last as usize).min(u16::MAX.into()) as u16;
        }
        self.indexed = at;
        let mut offset = at + RING + 1 - self.heads[self.key(data, at)] as usize;
        let data = &data[..end];
        let mut length = shorter.max(self.hashed as usize - 1);
        let mut best = None;
        for _ in 0..depth {
            if offset > self.window.min(at) || at + length >= end {
                break;
            }
            // Only a candidate that agrees where the best one ended can beat it.
            if data[at - offset + length] == data[at + length] {
                let found = match_length(data, at - offset, at);
                if found > length {
                    length = found;
                    best = Some((found, offset));
                }
            }
            offset += self.links[(at - offset) % RING] as usize;
        }
        best
    }
}
