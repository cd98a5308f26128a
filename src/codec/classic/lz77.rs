//! `lz77`: (distance, length, next byte) triples over a sliding window (spec/classic.md).

use crate::codec::Description;
use crate::codec::copy::copy_match;
use crate::codec::matching::chains::Chains;
use crate::entropy::bits::{BitReader, append_bits};
use crate::entropy::{Decoded, require};

const WINDOW_BITS: u32 = 15;
const LONGEST: usize = 1 << 16;
/// A shorter match costs more than its bytes do as triples of their own.
const SHORTEST: u32 = 3;
const DEPTH: usize = 32;

#[derive(Debug, PartialEq, Eq)]
struct Triple(usize, usize, u8);

fn triples(data: &[u8], shortest: u32, longest: usize, window: usize) -> impl Iterator<Item = Triple> {
    let mut chains = Chains::new(shortest, window);
    let mut at = 0;
    std::iter::from_fn(move || {
        let last = data.len().checked_sub(1).filter(|&last| at <= last)?;
        let (length, distance) = chains.longest(data, at, last.min(at + longest), 0, DEPTH).unwrap_or((0, 0));
        at += length + 1;
        Some(Triple(distance, length, data[at - 1]))
    })
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    append_bits(out, 9 * data.len(), |writer| {
        for Triple(distance, length, next) in triples(data, SHORTEST, LONGEST, 1 << WINDOW_BITS) {
            writer.put_golomb(length as u32, 0);
            if length > 0 {
                writer.put(distance as u64 - 1, WINDOW_BITS);
            }
            writer.put(next.into(), 8);
        }
    });
}

/// Gives the number of triples, and of those with a match.
fn expand(payload: &[u8], out: &mut [u8]) -> Decoded<(usize, usize)> {
    let mut reader = BitReader::new(payload);
    let mut at = 0;
    let mut counts = (0, 0);
    while at < out.len() {
        let length = reader.golomb(0)? as usize;
        if length > 0 {
            at = copy_match(out, at, reader.take(WINDOW_BITS) as usize + 1, length)?;
            require(at < out.len(), "a triple runs past the end of its block")?;
        }
        out[at] = reader.take(8) as u8;
        at += 1;
        counts = (counts.0 + 1, counts.1 + usize::from(length > 0));
    }
    reader.finish().map(|()| counts)
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    expand(payload, out).map(drop)
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let (triples, matches) = expand(payload, &mut vec![0; len])?;
    description.parameter("window", 1 << WINDOW_BITS);
    description.part("distances", "raw", matches, matches * WINDOW_BITS as usize);
    description.part("lengths", "golomb", triples, 8 * (payload.len() - triples) - matches * WINDOW_BITS as usize);
    description.part("next bytes", "raw", triples, 8 * triples);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_example() {
        let expected =
            [Triple(0, 0, b'a'), Triple(1, 1, b'c'), Triple(3, 4, b'b'), Triple(3, 3, b'a'), Triple(1, 2, b'c')];
        assert_eq!(triples(b"aacaacabcabaaac", 1, 4, 6).collect::<Vec<_>>(), expected);
    }
}
