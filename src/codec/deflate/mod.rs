//! `deflate`: RFC 1951 (spec/classic.md).

mod decode;
mod encode;

pub use decode::{decode, describe};
pub use encode::encode;

use crate::entropy::numbers::{class_of, span};

const WINDOW: usize = 1 << 15;
const MIN_MATCH: usize = 3;
const MAX_MATCH: usize = 258;
const END_OF_BLOCK: usize = 256;
/// The alphabets, with the two symbols at the end of each that only fill the fixed codes.
const LITERAL_SYMBOLS: usize = 288;
const DISTANCE_SYMBOLS: usize = 32;
/// The order in which the code for code lengths is sent.
const LENGTH_CODE_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
/// For the symbols 16, 17 and 18 of that code: the shortest run, and the number of extra bits.
const RUNS: [(usize, u32); 3] = [(3, 2), (3, 3), (11, 7)];

const STORED: u64 = 0;
const FIXED: u64 = 1;
const DYNAMIC: u64 = 2;

/// The code lengths of a block's two alphabets.
#[derive(Clone)]
struct Lengths {
    literals: [u8; LITERAL_SYMBOLS],
    distances: [u8; DISTANCE_SYMBOLS],
}

impl Lengths {
    fn fixed() -> Self {
        let literals = std::array::from_fn(|symbol| match symbol {
            144..256 => 9,
            256..280 => 7,
            _ => 8,
        });
        Self { literals, distances: [5; DISTANCE_SYMBOLS] }
    }
}

/// The symbols for lengths and distances are classes, as in `numbers`, with these steps.
const LENGTH_STEPS: u32 = 2;
const DISTANCE_STEPS: u32 = 1;
/// The longest match has a symbol of its own.
const LONGEST_SYMBOL: usize = 285;

fn length_span(symbol: usize) -> (usize, u32) {
    let (base, width) = span(symbol - END_OF_BLOCK - 1, LENGTH_STEPS);
    if symbol == LONGEST_SYMBOL { (MAX_MATCH, 0) } else { (base + MIN_MATCH, width) }
}

fn distance_span(symbol: usize) -> (usize, u32) {
    let (base, width) = span(symbol, DISTANCE_STEPS);
    (base + 1, width)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::tests::exchange_inputs;
    use std::io::{Read, Write};

    #[test]
    fn zlib_reads_ours_and_we_read_zlibs_in_all_three_block_types() {
        let (mut our_types, mut their_types) = ([false; 3], [false; 3]);
        for data in exchange_inputs() {
            let (mut ours, mut back) = (Vec::new(), Vec::new());
            encode(&data, &mut ours);
            flate2::read::DeflateDecoder::new(&ours[..]).read_to_end(&mut back).unwrap();
            assert!(back == data);
            our_types[ours[0] as usize >> 1 & 3] = true;
            for level in [0, 1, 6, 9] {
                let mut theirs = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::new(level));
                // A flush in the middle adds an empty stored block.
                data.chunks(50_000).for_each(|piece| theirs.write_all(piece).and_then(|()| theirs.flush()).unwrap());
                let theirs = theirs.finish().unwrap();
                back.fill(0xaa);
                assert_eq!(decode(&theirs, &mut back), Ok(()));
                assert!(back == data);
                their_types[theirs[0] as usize >> 1 & 3] = true;
            }
        }
        assert_eq!((our_types, their_types), ([true; 3], [true; 3]));
    }
}
