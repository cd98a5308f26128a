//! Takes the targets of x86-64 calls, jumps and loads out of the code, so that matches reach across them.

use super::draft::{Draft, Segment};
use super::lanes::{Lane, Lanes};
use crate::entropy::Decoded;

/// A longer distance is taken for something else.
const REACH: u32 = 1 << 27;
/// The bits of a ModRM byte, and their value, that mean "relative to the next instruction".
const RIP_RELATIVE: (u8, u8) = (0xc7, 0x05);

/// The lane of the operand that may follow these two bytes of the code's lane.
#[inline(always)]
fn lane_after(before: u8, last: u8) -> Option<Lane> {
    match (before, last) {
        (_, 0xe8) => Some(Lane::Calls),
        (_, 0xe9) | (0x0f, 0x80..=0x8f) => Some(Lane::Jumps),
        _ if last & RIP_RELATIVE.0 != RIP_RELATIVE.1 => None,
        (0x10 | 0x11 | 0x28 | 0x29 | 0x39 | 0x3b | 0x6f, _) => Some(Lane::Loads),
        (0x80 | 0x83 | 0x89 | 0x8b | 0x8d | 0xc6 | 0xc7 | 0xff, _) => Some(Lane::Loads),
        _ => None,
    }
}

/// Adds code that starts `start` bytes into its block as a segment.
pub fn split(code: &[u8], start: usize, draft: &mut Draft) {
    draft.begin(Segment::Code, code.len());
    let mut at = 0;
    let mut before = 0;
    while let Some(&last) = code.get(at) {
        draft.lanes[Lane::Code].push(last);
        at += 1;
        if let Some(lane) = lane_after(std::mem::replace(&mut before, last), last)
            && let Some(&operand) = code[at..].first_chunk()
        {
            let distance = i32::from_le_bytes(operand);
            let is_taken = distance.unsigned_abs() < REACH;
            draft.lanes[Lane::Symbols].push(is_taken.into());
            if is_taken {
                // High byte first, where it is the better context for the rest.
                draft.lanes[lane].extend(distance.wrapping_add((start + at) as i32).to_be_bytes());
                at += operand.len();
            }
        }
    }
}

pub fn join(start: usize, lanes: &mut Lanes, out: &mut [u8]) -> Decoded {
    let mut at = 0;
    let mut before = 0;
    while at < out.len() {
        let last = lanes[Lane::Code].u8()?;
        out[at] = last;
        at += 1;
        if let Some(lane) = lane_after(std::mem::replace(&mut before, last), last)
            && let Some(operand) = out[at..].first_chunk_mut()
            && lanes[Lane::Symbols].u8()? != 0
        {
            *operand = i32::from_be_bytes(lanes[lane].array()?).wrapping_sub((start + at) as i32).to_le_bytes();
            at += operand.len();
        }
    }
    Ok(())
}
