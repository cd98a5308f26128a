//! Replaces each byte by its difference from the one a record earlier, for tables of numbers.

use super::branches::samples;
use crate::codec::lzh;
use crate::entropy::{cpu, entropy_bits, histogram};

const MAX_STRIDE: usize = 128;

#[inline(always)]
pub fn subtract(block: &mut [u8], stride: usize) {
    const PIECE: usize = 256;
    // From the end, so that what is subtracted is still the original.
    let mut end = block.len();
    while end > stride {
        let start = end.saturating_sub(PIECE).max(stride);
        let mut earlier = [0; PIECE];
        earlier[..end - start].copy_from_slice(&block[start - stride..end - stride]);
        block[start..end].iter_mut().zip(earlier).for_each(|(byte, earlier)| *byte = byte.wrapping_sub(earlier));
        end = start;
    }
}

#[inline(always)]
pub fn accumulate(block: &mut [u8], stride: usize) {
    let done = match stride {
        1 => accumulate_records::<1>(block),
        2 => accumulate_records::<2>(block),
        3 => accumulate_records::<3>(block),
        4 => accumulate_records::<4>(block),
        8 => accumulate_records::<8>(block),
        16 => accumulate_records::<16>(block),
        24 => accumulate_records::<24>(block),
        _ => 0,
    };
    (done.max(stride)..block.len()).for_each(|at| block[at] = block[at].wrapping_add(block[at - stride]));
}

/// Keeps the sums in registers for the common strides. Gives the bytes done.
#[inline(always)]
fn accumulate_records<const STRIDE: usize>(block: &mut [u8]) -> usize {
    let records = block.as_chunks_mut::<STRIDE>().0;
    let mut sums = [0u8; STRIDE];
    for record in records.iter_mut() {
        (0..STRIDE).for_each(|index| sums[index] = sums[index].wrapping_add(record[index]));
        *record = sums;
    }
    records.len() * STRIDE
}

/// The stride at which bytes are nearest to each other; a multiple has to be clearly better than the record itself.
#[inline(always)]
fn likely_stride(block: &[u8]) -> usize {
    const PIECE: usize = 128;
    let mut distances = [0u32; MAX_STRIDE + 1];
    for (_, piece) in samples(block, 8, MAX_STRIDE + PIECE).filter(|(_, piece)| piece.len() == MAX_STRIDE + PIECE) {
        for stride in 1..=MAX_STRIDE {
            let pairs = piece[MAX_STRIDE..].iter().zip(&piece[MAX_STRIDE - stride..][..PIECE]);
            // Beyond a point, a difference is just noise.
            let nearness = |(&a, &b): (&u8, &u8)| u16::from((a.wrapping_sub(b) as i8).unsigned_abs().min(16));
            distances[stride] += u32::from(pairs.map(nearness).sum::<u16>());
        }
    }
    (2..=MAX_STRIDE)
        .fold(1, |best, stride| if distances[stride] < distances[best] - distances[best] / 16 { stride } else { best })
}

pub fn record_stride(block: &[u8]) -> usize {
    cpu::accelerated(
        #[inline(always)]
        || likely_stride(block),
    )
}

/// Entropy weeds out most blocks cheaply; what passes is put to a real trial, since differences also spoil matches.
pub fn paying_stride(block: &[u8], trial: &mut lzh::Encoder) -> Option<usize> {
    if crate::codec::content::is_text(block) {
        return None;
    }
    let sample = |count, size| samples(block, count, size).flat_map(|(_, piece)| piece).copied().collect::<Vec<u8>>();
    let small = sample(4, 512);
    let counts = histogram(&small);
    let stride = record_stride(block);
    let filtered = |sample: &[u8]| {
        let mut sample = sample.to_vec();
        subtract(&mut sample, stride);
        sample
    };
    if entropy_bits(&histogram(&filtered(&small))) * 16 > entropy_bits(&counts) * 15 {
        return None;
    }
    let large = sample(2, 8192);
    (trial.encode_alone(&filtered(&large)).len() * 8 < trial.encode_alone(&large).len() * 7).then_some(stride)
}
