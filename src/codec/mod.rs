//! The block codecs, slice in and slice out, and the choice among them.

mod arith;
mod bitrle;
mod bwt;
mod choice;
mod cm;
mod deflate;
mod description;
mod dict;
mod dna;
mod encoder;
mod filter;
mod fse;
mod hu_tucker;
mod huffman;
mod huffman_adaptive;
mod level;
mod lz4;
mod lz77;
mod lz78;
mod lzh;
mod lzrc;
mod lzw;
mod matching;
mod rle;
mod table;
#[cfg(test)]
mod tests;
mod trie;

pub use choice::Content;
pub use description::{CodeTable, Description, StreamSize};
pub use encoder::{Encoder, HEADER_COST};
pub use filter::Filter;
pub use level::{Level, Method};
pub use table::{Codec, Decoder, UnknownCodec};

use crate::entropy::{Decoded, require};

/// Like `copy_match_exactly`, but it may overwrite some bytes after the end.
#[inline(always)]
fn copy_match(out: &mut [u8], at: usize, offset: usize, length: usize) -> Decoded<usize> {
    const PIECE: usize = 16;
    if offset < length.clamp(1, PIECE)
        || offset > at
        || length > (out.len() - at).saturating_sub(PIECE)
        || at + PIECE > out.len()
    {
        return copy_match_exactly(out, at, offset, length);
    }
    let mut done = at;
    loop {
        let piece = *matching::bytes::<PIECE>(out, done - offset);
        out[done..done + PIECE].copy_from_slice(&piece);
        done += PIECE;
        if done >= at + length {
            return Ok(at + length);
        }
    }
}

/// Copies `length` bytes from `offset` back to `out[at..]`, where they may overlap, and gives their end.
fn copy_match_exactly(out: &mut [u8], at: usize, offset: usize, length: usize) -> Decoded<usize> {
    require((1..=at).contains(&offset), "a match refers to data before the start")?;
    require(length <= out.len() - at, "a match runs past the end of its block")?;
    let (source, end) = (at - offset, at + length);
    let mut done = at;
    while done < end {
        // All that has been copied is whole periods, so each step can double.
        let step = (done - source).min(end - done);
        out.copy_within(source..source + step, done);
        done += step;
    }
    Ok(end)
}

/// The first `period` bytes, from 1 to 15, repeated over all 16; and the most of those that are whole periods.
#[inline(always)]
fn repeated_pattern(start: [u8; 16], period: usize) -> ([u8; 16], usize) {
    const STRIDES: [u8; 16] = [0, 16, 16, 15, 16, 15, 12, 14, 16, 9, 10, 11, 12, 13, 14, 15];
    /// A one in the first byte of each period.
    const ONES: [u128; 16] = {
        let (mut ones, mut period) = ([0; 16], 1);
        while period < 16 {
            let mut at = 0;
            while at < 16 {
                ones[period] |= 1 << (8 * at);
                at += period;
            }
            period += 1;
        }
        ones
    };
    let once = u128::from_le_bytes(start) & ((1 << (8 * (period % 16))) - 1);
    (once.wrapping_mul(ONES[period % 16]).to_le_bytes(), STRIDES[period % 16].into())
}

/// Whether samples of `data` have next to no control characters.
fn is_text(data: &[u8]) -> bool {
    let sample = || data.chunks(data.len().div_ceil(32).max(1)).flat_map(|piece| piece.iter().take(64));
    64 * sample().filter(|&&byte| byte < b' ' && !byte.is_ascii_whitespace()).count() <= sample().count()
}
