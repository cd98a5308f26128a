//! Copies a match within a decoder's output.

use super::matching;
use crate::entropy::{Decoded, require};

/// Like `copy_match_exactly`, but it may overwrite some bytes after the end.
#[inline(always)]
pub fn copy_match(out: &mut [u8], at: usize, offset: usize, length: usize) -> Decoded<usize> {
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
pub fn copy_match_exactly(out: &mut [u8], at: usize, offset: usize, length: usize) -> Decoded<usize> {
    require((1..=at).contains(&offset), "a match refers to data before the start")?;
    require(length <= out.len() - at, "a match runs past the end of its block")?;
    let source = at - offset;
    let end = at + length;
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
pub fn repeated_pattern(start: [u8; 16], period: usize) -> ([u8; 16], usize) {
    const STRIDES: [u8; 16] = [0, 16, 16, 15, 16, 15, 12, 14, 16, 9, 10, 11, 12, 13, 14, 15];
    /// A one in the first byte of each period.
    const ONES: [u128; 16] = {
        let mut ones = [0; 16];
        let mut period = 1;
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
