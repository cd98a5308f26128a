//! LZ77 match finders and parsers. They give sequences, and know nothing of how a codec writes them.

pub mod chains;
pub mod double;
pub mod fast;
pub mod ladder;
pub mod lazy;
pub mod optimal;
pub mod phrases;

use crate::entropy::cpu::equal_mask;
use crate::entropy::wide::Wide;

/// Some literals, then a copy of `length` bytes from `offset` back.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sequence {
    pub literals: u32,
    pub length: u32,
    pub offset: u32,
}

/// Parses the blocks of one frame after another.
pub trait Parser {
    /// Forgets the last frame, and prepares for one of `len` bytes.
    fn reset(&mut self, len: usize);
    /// Fills the empty `sequences` for `data[start..]`; what lies before it is history.
    fn parse(&mut self, data: &[u8], start: usize, sequences: &mut Vec<Sequence>);
}

/// The data being parsed. No match starts within its last 32 bytes, so hashing and comparing may read whole words.
type Window<'a> = Wide<'a, 32>;

/// Collects sequences, and remembers where the literals not yet claimed begin.
struct Collector<'a> {
    sequences: &'a mut Vec<Sequence>,
    anchor: usize,
    /// A match that reaches back to here makes the last one pointless.
    rival_start: usize,
}

impl<'a> Collector<'a> {
    /// A match that would be left with no more bytes than this is better sent as literals.
    const STUB: usize = 2;

    /// `sequences` must be empty.
    fn new(sequences: &'a mut Vec<Sequence>, start: usize) -> Self {
        Self { sequences, anchor: start, rival_start: 0 }
    }

    /// Adds a match, and gives the position after it.
    #[inline(always)]
    fn push(&mut self, at: usize, length: usize, offset: usize) -> usize {
        self.sequences.push(Sequence {
            literals: (at - self.anchor) as u32,
            length: length as u32,
            offset: offset as u32,
        });
        self.anchor = at + length;
        self.rival_start = at + Self::STUB;
        self.anchor
    }

    /// Like `push`, after growing the match backwards: over literals, and over earlier matches that it covers.
    #[inline(always)]
    fn push_extended(&mut self, data: Window, at: usize, length: usize, offset: usize) -> usize {
        const SEEN: usize = 16;
        let source = at - offset;
        // One comparison settles nearly every case without a branch to mispredict.
        let mut back = SEEN;
        if source >= SEEN {
            back = (equal_mask(data.bytes(at - SEEN), data.bytes(source - SEEN)) as u16).leading_ones() as usize;
        }
        if back >= SEEN.min(at.wrapping_sub(self.rival_start)) {
            back = self.reach_back(data.all(), at, source);
        }
        back = back.min(at - self.anchor);
        self.push(at - back, length + back, offset)
    }

    /// Drops the matches that one at `at` covers, and gives how far back it reaches.
    #[inline(always)]
    fn reach_back(&mut self, data: &[u8], at: usize, source: usize) -> usize {
        const MOST_COVERED: usize = 64;
        let earlier = data[..at].iter().rev().zip(data[..source].iter().rev());
        let back = earlier.take(at - self.anchor + MOST_COVERED).take_while(|(a, b)| a == b).count();
        while let Some(last) =
            self.sequences.pop_if(|last| at - back <= self.anchor - last.length as usize + Self::STUB)
        {
            self.anchor -= (last.literals + last.length) as usize;
        }
        back
    }
}

#[inline(always)]
pub fn bytes<const N: usize>(data: &[u8], at: usize) -> &[u8; N] {
    data[at..at + N].try_into().expect("the range has N bytes")
}

#[inline(always)]
pub fn word(data: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes(data, at))
}

#[inline(always)]
pub fn half_word(data: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(*bytes(data, at))
}

/// A table made on the heap, never on the stack.
pub fn filled<T: Copy, const N: usize>(item: T) -> Box<[T; N]> {
    vec![item; N].try_into().ok().expect("the vector has N items")
}

pub fn zeroed<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    filled(T::default())
}

/// Mixes the first `len` bytes of a word into `bits` bits.
#[inline(always)]
pub fn hash(word: u64, len: u32, bits: u32) -> usize {
    const ODD_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;
    (word.wrapping_mul(ODD_MULTIPLIER << (64 - 8 * len)) >> (64 - bits)) as usize
}

/// How many bytes at `at` equal those at the earlier `source`.
#[inline(always)]
pub fn match_length(data: &[u8], source: usize, at: usize) -> usize {
    wide_match_length(Window::new(data), source, at)
}

#[inline(always)]
fn wide_match_length(data: Window, source: usize, at: usize) -> usize {
    let mut length = 0;
    while at + length < data.starts() {
        let (ours, theirs): (&[u8; 32], &[u8; 32]) = (data.bytes(at + length), data.bytes(source + length));
        let equal = equal_mask(bytes(ours, 0), bytes(theirs, 0)) | equal_mask(bytes(ours, 16), bytes(theirs, 16)) << 16;
        if equal != u32::MAX {
            return length + equal.trailing_ones() as usize;
        }
        length += 32;
    }
    length + plain_match_length(data.all(), source + length, at + length)
}

#[cold]
#[inline(never)]
fn plain_match_length(data: &[u8], source: usize, at: usize) -> usize {
    data[at..].iter().zip(&data[source..]).take_while(|(a, b)| a == b).count()
}

/// A hash table whose slots hold a position and some more bits of its hash. The tag turns most false candidates away
/// without a cache miss on their bytes.
struct TaggedTable<const SLOTS: usize>(Box<[u32; SLOTS]>);

/// Positions are kept modulo 8 MiB, which is as far back as a match is found.
const TAG_BITS: u32 = 9;

impl<const SLOTS: usize> TaggedTable<SLOTS> {
    fn new() -> Self {
        Self(zeroed())
    }

    #[inline(always)]
    fn key(word: u64, len: u32) -> usize {
        hash(word, len, SLOTS.ilog2() + TAG_BITS)
    }

    /// Stores `at`, and gives the position it replaces and whether that is one with the same tag.
    #[inline(always)]
    fn replace(&mut self, key: usize, at: usize) -> (usize, bool) {
        let new = ((at << TAG_BITS) + key % (1 << TAG_BITS)) as u32;
        let old = std::mem::replace(&mut self.0[(key >> TAG_BITS) % SLOTS], new);
        // With equal tags the difference is the distance and nothing else, and so it is small once rotated.
        let distance = new.wrapping_sub(old).rotate_right(TAG_BITS);
        (at.wrapping_sub(distance as usize), distance.wrapping_sub(1) < u32::MAX >> TAG_BITS)
    }

    #[inline(always)]
    fn insert(&mut self, data: Window, at: usize, len: u32) {
        self.replace(Self::key(data.word(at), len), at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn match_length_agrees_with_a_byte_loop() {
        let mut rng = fastrand::Rng::with_seed(6);
        let data: Vec<u8> = (0..400).map(|_| u8::from(rng.u32(..40) == 0)).collect();
        for at in 1..=data.len() {
            for source in 0..at {
                let plain = (0..data.len() - at).take_while(|i| data[source + i] == data[at + i]).count();
                assert_eq!(match_length(&data, source, at), plain);
            }
        }
    }
}
