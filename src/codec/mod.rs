//! The block codecs, slice in and slice out, and the choice among them.

mod arith;
mod bitrle;
mod deflate;
mod description;
mod dict;
mod dna;
mod encoder;
mod fse;
mod hu_tucker;
mod huffman;
mod huffman_adaptive;
mod level;
mod lz4;
mod lz77;
mod lz78;
mod lzh;
mod lzw;
mod matching;
mod rle;
mod table;
#[cfg(test)]
mod tests;
mod trie;

pub use description::{CodeTable, Description, StreamSize};
pub use encoder::Encoder;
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
