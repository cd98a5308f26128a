//! Takes long repeats out of a block. Sorting them is slow, and codes them worse than one reference does.

use crate::codec::matching::{hash, match_length, word};
use crate::entropy::cpu;

/// The shortest repeat that the format allows, and that is taken at the last offset.
pub const SHORTEST: usize = 32;
/// The shortest that is taken at a new one.
const SHORTEST_NEW: usize = 128;
/// Positions are stored and looked up at strides with no common factor, so every long repeat is met.
const STORED_STRIDE: usize = 16;
const LOOKED_UP_STRIDE: usize = 7;
const HASHED: usize = 48;
const TAG_BITS: u32 = 8;

/// Gives the repeats' literal runs, lengths above `SHORTEST`, and offsets (0 for the last one again); and the literals.
pub fn split(data: &[u8]) -> ([Vec<u32>; 3], Vec<u8>) {
    let slot_bits = (data.len() / STORED_STRIDE).max(16).ilog2() + 1;
    let mut slots = vec![0u32; 1 << slot_bits];
    let key = |at: usize| {
        let Some(bytes) = data.get(at..at + HASHED) else { return 0 };
        hash(
            (0..HASHED).step_by(8).fold(0u64, |mixed, at| mixed.rotate_left(19).wrapping_mul(5) ^ word(bytes, at)),
            8,
            slot_bits + TAG_BITS,
        )
    };
    let [mut runs, mut lengths, mut offsets] = [(); 3].map(|()| Vec::new());
    let mut literals = Vec::with_capacity(data.len());
    let mut at = 1;
    let mut anchor = 0;
    let mut stored = 0;
    let mut last_offset = 0;
    while at + HASHED <= data.len() {
        while stored < at {
            cpu::prefetch(&slots, key(stored + 8 * STORED_STRIDE) >> TAG_BITS);
            let key = key(stored);
            slots[key >> TAG_BITS] = (((stored / STORED_STRIDE) << TAG_BITS) + key % (1 << TAG_BITS)) as u32;
            stored += STORED_STRIDE;
        }
        cpu::prefetch(&slots, key(at + 16 * LOOKED_UP_STRIDE) >> TAG_BITS);
        let key = key(at);
        let anchor_now = anchor;
        let slot = slots[key >> TAG_BITS] as usize;
        let found = (slot ^ key).is_multiple_of(1 << TAG_BITS).then(|| at - (slot >> TAG_BITS) * STORED_STRIDE);
        // The stretch around `at` that repeats at this offset, if it is long enough.
        let repeat = |offset: usize, shortest: usize| {
            if offset == 0 || offset > at || word(data, at) != word(data, at - offset) {
                return None;
            }
            let before = data[anchor_now..at]
                .iter()
                .rev()
                .zip(data[..at - offset].iter().rev())
                .take_while(|(a, b)| a == b)
                .count();
            Some((at - before..at + match_length(data, at - offset, at), offset))
                .filter(|(stretch, _)| stretch.len() >= shortest)
        };
        match repeat(last_offset, if at - anchor < 64 { 3 * SHORTEST } else { SHORTEST_NEW })
            .or_else(|| repeat(found?, SHORTEST_NEW))
        {
            Some((stretch, offset)) => {
                literals.extend_from_slice(&data[anchor..stretch.start]);
                runs.push((stretch.start - anchor) as u32);
                lengths.push((stretch.len() - SHORTEST) as u32);
                offsets.push(if offset == last_offset { 0 } else { offset as u32 });
                anchor = stretch.end;
                at = stretch.end + 1;
                last_offset = offset;
            }
            None => at += LOOKED_UP_STRIDE,
        }
    }
    literals.extend_from_slice(&data[anchor..]);
    ([runs, lengths, offsets], literals)
}
