//! Judges whether a unit will end up smaller for being expanded.

use super::layout::{Lane, Layout};
use crate::codec::encoder::Encoder;
use crate::codec::level::{Level, Method};
use crate::codec::meter::Meter;

/// For each level from 1, what it makes of such bytes in a large frame, in percent of a quick trial on them alone.
const PERCENT_OF_TRIAL: [usize; 9] = [108, 100, 90, 85, 80, 80, 75, 70, 60];
const PIECES: usize = 4;
const PIECE: usize = 64 << 10;

pub fn is_worthwhile(expanded: &[u8], original_len: usize, level: Level) -> bool {
    if expanded.len() < original_len {
        return true;
    }
    let (Ok(layout), Some(level)) = (Layout::of(expanded), level.number().checked_sub(1)) else { return false };
    let compressible = &expanded[layout.before(Lane::Packed)];
    let pieces = compressible.chunks(compressible.len().div_ceil(PIECES).max(PIECE));
    let sample = pieces.map(|piece| &piece[..piece.len().min(PIECE)]).collect::<Vec<_>>().concat();
    let mut coded = 0;
    Encoder::new(Method::default()).encode(&sample, &mut Meter::silent(), &mut |block| coded += block.payload.len());
    let estimate = coded * compressible.len() / sample.len().max(1) * PERCENT_OF_TRIAL[usize::from(level)] / 100;
    expanded.len() - compressible.len() + estimate < original_len
}
