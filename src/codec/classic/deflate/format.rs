//! The alphabets and constants of RFC 1951.

use crate::entropy::numbers::span;

pub const WINDOW: usize = 1 << 15;
pub const MIN_MATCH: usize = 3;
pub const MAX_MATCH: usize = 258;
pub const END_OF_BLOCK: usize = 256;
/// The alphabets, with the two symbols at the end of each that only fill the fixed codes.
pub const LITERAL_SYMBOLS: usize = 288;
pub const DISTANCE_SYMBOLS: usize = 32;
/// The order in which the code for code lengths is sent.
pub const LENGTH_CODE_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
/// For the symbols 16, 17 and 18 of that code: the shortest run, and the number of extra bits.
pub const RUNS: [(usize, u32); 3] = [(3, 2), (3, 3), (11, 7)];

pub const STORED: u64 = 0;
pub const FIXED: u64 = 1;
pub const DYNAMIC: u64 = 2;

/// The code lengths of a block's two alphabets.
#[derive(Clone)]
pub struct Lengths {
    pub literals: [u8; LITERAL_SYMBOLS],
    pub distances: [u8; DISTANCE_SYMBOLS],
}

impl Lengths {
    pub fn fixed() -> Self {
        let literals = std::array::from_fn(|symbol| match symbol {
            144..256 => 9,
            256..280 => 7,
            _ => 8,
        });
        Self { literals, distances: [5; DISTANCE_SYMBOLS] }
    }
}

/// The symbols for lengths and distances are classes, as in `numbers`, with these steps.
pub const LENGTH_STEPS: u32 = 2;
pub const DISTANCE_STEPS: u32 = 1;
/// The longest match has a symbol of its own.
pub const LONGEST_SYMBOL: usize = 285;

pub fn length_span(symbol: usize) -> (usize, u32) {
    let (base, width) = span(symbol - END_OF_BLOCK - 1, LENGTH_STEPS);
    if symbol == LONGEST_SYMBOL { (MAX_MATCH, 0) } else { (base + MIN_MATCH, width) }
}

pub fn distance_span(symbol: usize) -> (usize, u32) {
    let (base, width) = span(symbol, DISTANCE_STEPS);
    (base + 1, width)
}
