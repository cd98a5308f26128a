//! What a deflate stream is made of (RFC 1951).

use crate::entropy::numbers::{class_of, span};

pub const WINDOW: usize = 1 << 15;
pub const MIN_MATCH: usize = 3;
pub const MAX_MATCH: usize = 258;
pub const END_OF_BLOCK: usize = 256;
pub const FIRST_LENGTH: usize = 257;
const LONGEST_SYMBOL: usize = 285;
/// The alphabets, with the two symbols at the end of each that only fill the fixed codes.
pub const LITERALS: usize = 288;
pub const DISTANCES: usize = 32;
pub const MAX_CODE: usize = 15;

/// The code for code lengths: its symbols in the order in which they are sent.
pub const RUN_CODE_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
pub const REPEAT: u8 = 16;
pub const FEW_ZEROS: u8 = 17;
pub const MANY_ZEROS: u8 = 18;
/// For those three: the shortest run, and the number of extra bits.
pub const RUN_SHAPES: [(usize, u32); 3] = [(3, 2), (3, 3), (11, 7)];

pub const STORED: usize = 0;
pub const FIXED: usize = 1;
pub const DYNAMIC: usize = 2;

/// A match, or with a length of 1 and a distance of 0, a literal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Token {
    pub len: u16,
    pub distance: u16,
}

impl Token {
    pub const LITERAL: Self = Self { len: 1, distance: 0 };

    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.distance == 0
    }

    /// The symbol of a match's length, its extra bits, and how many of those there are.
    #[inline(always)]
    pub fn length_code(self) -> (usize, u64, u32) {
        if usize::from(self.len) == MAX_MATCH {
            return (LONGEST_SYMBOL, 0, 0);
        }
        let (class, extra, width) = split(usize::from(self.len) - MIN_MATCH, LENGTH_STEPS);
        (FIRST_LENGTH + class, extra, width)
    }

    #[inline(always)]
    pub fn distance_code(self) -> (usize, u64, u32) {
        split(usize::from(self.distance) - 1, DISTANCE_STEPS)
    }
}

/// The symbols for lengths and distances are classes, as in `numbers`, with these steps.
const LENGTH_STEPS: u32 = 2;
const DISTANCE_STEPS: u32 = 1;

#[inline(always)]
fn split(value: usize, steps: u32) -> (usize, u64, u32) {
    let class = class_of(value, steps);
    let (base, width) = span(class, steps);
    (class, (value - base) as u64, width)
}

/// The shortest length of a symbol, and its number of extra bits.
#[inline(always)]
pub fn length_span(symbol: usize) -> (usize, u32) {
    let (base, width) = span(symbol - FIRST_LENGTH, LENGTH_STEPS);
    if symbol == LONGEST_SYMBOL { (MAX_MATCH, 0) } else { (base + MIN_MATCH, width) }
}

#[inline(always)]
pub fn distance_span(symbol: usize) -> (usize, u32) {
    let (base, width) = span(symbol, DISTANCE_STEPS);
    (base + 1, width)
}

/// A match, and where in the content it starts.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub at: u32,
    pub token: Token,
}

/// The code lengths of a block's two alphabets.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lengths {
    pub literals: [u8; LITERALS],
    pub distances: [u8; DISTANCES],
}

impl Lengths {
    pub const NONE: Self = Self { literals: [0; _], distances: [0; _] };

    pub fn fixed() -> Self {
        let literals = std::array::from_fn(|symbol| match symbol {
            144..256 => 9,
            256..280 => 7,
            _ => 8,
        });
        Self { literals, distances: [5; _] }
    }
}

/// A symbol of the code for code lengths, and how many lengths it stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Run {
    pub symbol: u8,
    pub count: u8,
}

/// The header of a dynamic block, with every choice that its writer had.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    pub lengths: Lengths,
    /// How many lengths of each alphabet are sent.
    pub literal_count: usize,
    pub distance_count: usize,
    pub runs: Vec<Run>,
    pub run_code: [u8; 19],
    pub run_code_count: usize,
}

pub enum Coding {
    /// With the bits that fill up the byte before its length.
    Stored {
        padding: u8,
    },
    Fixed,
    Dynamic(Box<Header>),
}

pub struct Block {
    pub coding: Coding,
    pub is_final: bool,
    /// Where it ends in the content, and among the matches.
    pub end: usize,
    pub matches_end: usize,
    pub tokens: usize,
    /// The same in the stream.
    pub end_bit: usize,
}

/// Each symbol's code, with its first bit lowest. `None` if there are more codes than fit.
pub fn codes<const N: usize>(lengths: &[u8; N]) -> Option<[u16; N]> {
    let mut next = [0u32; MAX_CODE + 2];
    for &length in lengths.iter().filter(|&&length| length > 0) {
        next[usize::from(length) + 1] += 1;
    }
    for length in 1..=MAX_CODE + 1 {
        next[length] = 2 * (next[length - 1] + next[length]);
    }
    let code = |length: u8| {
        let code = next[usize::from(length)];
        next[usize::from(length)] += 1;
        (code.reverse_bits().unbounded_shr(32 - u32::from(length))) as u16
    };
    let codes = lengths.map(code);
    (next[MAX_CODE + 1] <= 2 << MAX_CODE).then_some(codes)
}

/// How often each symbol occurs in a block.
pub struct Counts {
    pub literals: [u32; LITERALS],
    pub distances: [u32; DISTANCES],
}

impl Counts {
    pub fn of(content: &[u8], range: std::ops::Range<usize>, matches: &[Match]) -> Self {
        let mut counts = Self { literals: [0; _], distances: [0; _] };
        let mut at = range.start;
        for found in matches {
            content[at..found.at as usize].iter().for_each(|&byte| counts.literals[usize::from(byte)] += 1);
            counts.literals[found.token.length_code().0] += 1;
            counts.distances[found.token.distance_code().0] += 1;
            at = found.at as usize + usize::from(found.token.len);
        }
        content[at..range.end].iter().for_each(|&byte| counts.literals[usize::from(byte)] += 1);
        counts.literals[END_OF_BLOCK] = 1;
        counts
    }
}
