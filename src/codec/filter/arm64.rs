//! Turns the distances in ARM64 `BL` and `ADRP` instructions into targets, which repeat.

use super::branches::{Tally, samples};

#[inline(always)]
fn is_call(instruction: u32) -> bool {
    instruction >> 26 == 0b10_0101
}

/// Adds `words` to a call's distance, or `pages` to that of an `ADRP`.
#[inline(always)]
fn shifted(instruction: u32, words: u32, pages: u32) -> u32 {
    const CALL_FIELD: u32 = (1 << 26) - 1;
    /// The two low bits of the distance, and the nineteen above them.
    const PAGE_FIELDS: u32 = 3 << 29 | 0x7ffff << 5;
    let page = ((instruction >> 29 & 3) | (instruction >> 3 & 0x1f_fffc)).wrapping_add(pages);
    match instruction {
        _ if is_call(instruction) => (instruction & !CALL_FIELD) | (instruction.wrapping_add(words) & CALL_FIELD),
        _ if instruction & 0x9f00_0000 == 0x9000_0000 => {
            (instruction & !PAGE_FIELDS) | (page & 3) << 29 | (page & 0x1f_fffc) << 3
        }
        _ => instruction,
    }
}

#[inline(always)]
pub fn convert<const FORWARD: bool>(block: &mut [u8], start: usize, offset: usize) {
    let instructions = block.get_mut(offset..).unwrap_or_default().as_chunks_mut().0;
    for (index, instruction) in instructions.iter_mut().enumerate() {
        let place = (start + offset + 4 * index) as u32;
        let [words, pages] =
            [place >> 2, place >> 12].map(|amount| if FORWARD { amount } else { amount.wrapping_neg() });
        *instruction = shifted(u32::from_le_bytes(*instruction), words, pages).to_le_bytes();
    }
}

/// Where in the block the first instruction starts, if it is code whose calls gain. A file can start anywhere in a frame.
#[inline(always)]
pub fn paying_offset(block: &[u8]) -> Option<usize> {
    let mut tallies = [(); 4].map(|()| Tally::new());
    for (start, piece) in samples(block, 8, 2048) {
        // The top byte of a call to somewhere near, forwards or backwards.
        for at in memchr::memchr2_iter(0x94, 0x97, piece).filter_map(|top| top.checked_sub(3)) {
            let call = crate::codec::matching::half_word(piece, at);
            tallies[at % 4].add(call, shifted(call, ((start + at) / 4) as u32, 0));
        }
    }
    (0..4).filter_map(|offset| Some((tallies[offset].advantage()?, offset))).max().map(|(_, offset)| offset)
}
