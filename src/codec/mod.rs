//! The block codecs, slice in and slice out, and the choice among them.

mod encoder;
mod huffman;
mod level;
mod lzh;
mod matching;
mod rle;
mod table;
#[cfg(test)]
mod tests;

pub use encoder::Encoder;
pub use level::{Level, Method};
pub use table::{Codec, Decoder, UnknownCodec};

use crate::entropy::{Decoded, require};

/// Copies `length` bytes from `offset` back to `out[at..]`, where they may overlap, and gives their end.
#[inline]
fn copy_match(out: &mut [u8], at: usize, offset: usize, length: usize) -> Decoded<usize> {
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
