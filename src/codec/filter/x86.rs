//! Turns the distances in x86-64 calls and RIP-relative loads into targets, which repeat.

use super::branches::{Tally, samples};
use crate::entropy::cpu::mask_of_matches;

const CALL: u8 = 0xe8;
const LOADS: [u8; 2] = [0x8d, 0x8b];
/// The bits of a ModRM byte, and their value, that mean "relative to the next instruction".
const RIP_RELATIVE: (u8, u8) = (0xc7, 0x05);
/// A distance that needs more bits than this, sign included, is taken for something else.
const REACH_BITS: u32 = 28;
const GROUP: usize = 64;

/// Bit `i` is set if a call or load starts at `bytes[i]`.
#[inline(always)]
fn opcodes(bytes: &[u8; GROUP + 1]) -> u64 {
    let first = bytes.first_chunk().expect("a group");
    let second = bytes.last_chunk().expect("a group");
    let loads = mask_of_matches(first, 0xff, LOADS[0]) | mask_of_matches(first, 0xff, LOADS[1]);
    mask_of_matches(first, 0xff, CALL) | (loads & mask_of_matches(second, RIP_RELATIVE.0, RIP_RELATIVE.1))
}

/// Calls `visit` with the place of each operand. An operand's bytes are never taken for an opcode, so what `visit`
/// writes there does not change which are found.
#[inline(always)]
fn for_each_operand<B: AsRef<[u8]>>(mut block: B, mut visit: impl FnMut(&mut B, usize)) {
    let len = block.as_ref().len();
    let mut free = 0;
    for start in (0..len).step_by(GROUP) {
        let rest = &block.as_ref()[start..];
        let mut found = match rest.first_chunk() {
            Some(group) => opcodes(group),
            None => opcodes(&std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0))),
        };
        while found != 0 {
            let opcode = start + found.trailing_zeros() as usize;
            found &= found - 1;
            let operand = opcode + 1 + usize::from(block.as_ref()[opcode] != CALL);
            if opcode >= free && operand + 4 <= len {
                visit(&mut block, operand);
                free = operand + 4;
            }
        }
    }
}

/// `value + amount` within the reach, if `value` is within it; otherwise `value`.
#[inline(always)]
fn shifted(value: u32, amount: u32) -> u32 {
    let within_reach = |value: u32| ((value << (32 - REACH_BITS)) as i32 >> (32 - REACH_BITS)) as u32;
    std::hint::select_unpredictable(within_reach(value) == value, within_reach(value.wrapping_add(amount)), value)
}

#[inline(always)]
pub fn convert<const FORWARD: bool>(block: &mut [u8], start: usize) {
    for_each_operand(
        block,
        #[inline(always)]
        |block, at| {
            let operand = block[at..].first_chunk_mut().expect("an operand is whole");
            let place = (start + at) as u32;
            // A target is stored high byte first, where it is the better context for the rest.
            *operand = match FORWARD {
                true => shifted(u32::from_le_bytes(*operand), place).to_be_bytes(),
                false => shifted(u32::from_be_bytes(*operand), place.wrapping_neg()).to_le_bytes(),
            };
        },
    );
}

#[inline(always)]
pub fn pays(block: &[u8]) -> bool {
    let mut tally = Tally::new();
    for (start, piece) in samples(block, 8, 2048) {
        for_each_operand(
            piece,
            #[inline(always)]
            |piece, at| {
                let distance = crate::codec::matching::half_word(piece, at);
                tally.add(distance, shifted(distance, (start + at) as u32));
            },
        );
    }
    tally.advantage().is_some()
}
