//! The loop that carries out sequences with wide copies.
#![allow(unsafe_code)]

use super::{LENGTH_BITS, LENGTH_ESCAPE, LITERALS_ESCAPE, MIN_MATCH};
use crate::entropy::{Corrupt, Decoded, cpu, require};
use std::hint::select_unpredictable;

/// A wide copy moves whole pieces of this size, so it overruns its end by at most this much.
pub const WIDE: usize = 32;
const HALF: usize = WIDE / 2;
const _: () = assert!(LENGTH_ESCAPE - 1 + MIN_MATCH <= WIDE, "a match without an escape is one piece");

/// A section's decoded streams. Their values are not trusted.
pub struct Section<'a> {
    /// The literals, and `WIDE` bytes of padding.
    pub literals: &'a [u8],
    pub tokens: &'a [u8],
    pub offsets: &'a [u32],
    /// What escaped fields add. Both are padded to one value per token; `long_counts` says how many are real.
    pub long_literals: &'a [u32],
    pub long_lengths: &'a [u32],
    pub long_counts: (usize, usize),
}

/// How far a section has been carried out.
#[derive(Default)]
struct Progress {
    sequence: usize,
    literal: usize,
    long_literal: usize,
    long_length: usize,
    at: usize,
}

/// Writes the section to `frame` from `at` on, and gives its end. Bytes after that may be overwritten too.
pub fn execute(section: &Section, frame: &mut [u8], at: usize) -> Decoded<usize> {
    let progress = cpu::accelerated(
        #[inline(always)]
        || execute_wide(section, frame, at),
    );
    execute_plain(section, frame, progress)
}

/// Carries out the remaining sequences exactly, and reports whatever is wrong with them.
fn execute_plain(section: &Section, frame: &mut [u8], mut progress: Progress) -> Decoded<usize> {
    const OVERRUN: Corrupt = Corrupt("sequences run past the end of their block");
    let mut literals = &section.literals[progress.literal..section.literals.len() - WIDE];
    let mut at = progress.at;
    for (&token, &offset) in section.tokens.iter().zip(section.offsets).skip(progress.sequence) {
        let (mut run, mut length) = (token as usize >> LENGTH_BITS, token as usize & LENGTH_ESCAPE);
        if run == LITERALS_ESCAPE {
            run += section.long_literals[progress.long_literal] as usize;
            progress.long_literal += 1;
        }
        if length == LENGTH_ESCAPE {
            length += section.long_lengths[progress.long_length] as usize;
            progress.long_length += 1;
        }
        let run = literals.split_off(..run).ok_or(Corrupt("sequences need more literals than there are"))?;
        frame.get_mut(at..at + run.len()).ok_or(OVERRUN)?.copy_from_slice(run);
        at = crate::codec::copy_match_exactly(frame, at + run.len(), offset as usize, length + MIN_MATCH)?;
    }
    require((progress.long_literal, progress.long_length) == section.long_counts, "escapes and long lengths differ")?;
    frame.get_mut(at..at + literals.len()).ok_or(OVERRUN)?.copy_from_slice(literals);
    Ok(at + literals.len())
}

/// Carries out sequences up to the first that is invalid or ends within `WIDE` bytes of the frame's end.
#[inline(always)]
fn execute_wide(section: &Section, frame: &mut [u8], start: usize) -> Progress {
    let count = section.tokens.len();
    let (offsets, long_literals) = (&section.offsets[..count], &section.long_literals[..count]);
    let long_lengths = &section.long_lengths[..count];
    let literal_limit = section.literals.len().checked_sub(WIDE).expect("the literals are padded");
    let mut done = Progress { at: start, ..Progress::default() };
    // With 32-bit addresses the sums below could wrap.
    let Some(limit) = frame.len().checked_sub(WIDE).filter(|_| usize::BITS >= 64) else { return done };
    let (out, literals) = (frame.as_mut_ptr(), section.literals.as_ptr());
    while done.sequence < count {
        let (token, offset) = (section.tokens[done.sequence] as usize, offsets[done.sequence] as usize);
        let long_run = token >= LITERALS_ESCAPE << LENGTH_BITS;
        // SAFETY: each sequence takes at most one value, so the index is at most `done.sequence`, below `count`.
        let added = unsafe { *long_literals.get_unchecked(done.long_literal) };
        let run = (token >> LENGTH_BITS) + select_unpredictable(long_run, added, 0) as usize;
        let mut length = (token & LENGTH_ESCAPE) + MIN_MATCH;
        let match_at = done.at + run;
        if done.literal + run > literal_limit || offset.wrapping_sub(1) >= match_at || match_at + length > limit {
            break;
        }
        // SAFETY: the run ends `WIDE` bytes or more before the ends of both the literals and the frame, which are
        // separate allocations, and the copy overruns by at most `WIDE`.
        unsafe { copy_pieces(literals.add(done.literal), out.add(done.at), run) };
        // SAFETY: `1 <= offset <= match_at`, so the source starts inside the frame and before the target. The match
        // ends at or before `limit` (checked again once its length has grown), and each copy overruns by at most `WIDE`.
        unsafe {
            let target = out.add(match_at);
            if length == LENGTH_ESCAPE + MIN_MATCH {
                length += long_lengths[done.long_length] as usize;
                if match_at + length > limit {
                    break;
                }
                done.long_length += 1;
                copy_overlapping(target, offset, length);
            } else if offset >= HALF {
                copy_piece(target.sub(offset), target);
            } else {
                copy_overlapping(target, offset, length);
            }
        }
        done.long_literal += usize::from(long_run);
        done.literal += run;
        done.at = match_at + length;
        done.sequence += 1;
    }
    done
}

/// Copies `WIDE` bytes in two halves, so the second may read what the first wrote.
///
/// # Safety
/// Both pointers are valid for `WIDE` bytes.
#[inline(always)]
unsafe fn copy_piece(source: *const u8, target: *mut u8) {
    // SAFETY: both halves lie within the `WIDE` bytes that the caller vouches for.
    unsafe {
        target.cast::<[u8; HALF]>().write(source.cast::<[u8; HALF]>().read());
        target.add(HALF).cast::<[u8; HALF]>().write(source.add(HALF).cast::<[u8; HALF]>().read());
    }
}

/// Copies at least one piece, and at least `len` bytes.
///
/// # Safety
/// Both pointers are valid for `len + WIDE` bytes.
#[inline(always)]
unsafe fn copy_pieces(source: *const u8, target: *mut u8, len: usize) {
    let mut done = 0;
    loop {
        // SAFETY: `done <= len`, so the piece ends within `len + WIDE`.
        unsafe { copy_piece(source.add(done), target.add(done)) };
        done += WIDE;
        if done >= len {
            break;
        }
    }
}

/// Repeats the `offset` bytes before `target` over at least `len` bytes.
///
/// # Safety
/// `offset >= 1`, and the memory from `target - offset` to `target + len + WIDE` is valid.
#[inline(always)]
unsafe fn copy_overlapping(target: *mut u8, offset: usize, len: usize) {
    /// The largest whole number of periods in half a piece.
    const STRIDES: [u8; HALF] = [0, 16, 16, 15, 16, 15, 12, 14, 16, 9, 10, 11, 12, 13, 14, 15];
    // SAFETY: reads start at `target - offset` or later. Every access starts before `target + len` and is at most
    // `WIDE` bytes long.
    unsafe {
        let source = target.sub(offset);
        if offset >= HALF {
            return copy_pieces(source, target, len);
        }
        let mut pattern = u128::from_le_bytes(source.cast::<[u8; HALF]>().read()) & ((1 << (8 * offset)) - 1);
        let mut filled = offset;
        while filled < HALF {
            pattern |= pattern << (8 * filled);
            filled *= 2;
        }
        let mut done = 0;
        while done < len {
            target.add(done).cast::<[u8; HALF]>().write(pattern.to_le_bytes());
            done += STRIDES[offset] as usize;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_copies_agree_with_plain_ones_on_valid_and_invalid_sections() {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut accepted = 0;
        for _ in 0..5000 {
            let count = rng.usize(..40);
            let tokens: Vec<u8> = (0..count).map(|_| rng.u8(..) | if rng.u8(..8) == 0 { 31 } else { 0 }).collect();
            let mut values = |most: u32| (0..count).map(|_| rng.u32(..most) >> rng.u32(..4)).collect::<Vec<_>>();
            let (offsets, long_literals, long_lengths) = (values(110), values(80), values(200));
            let offsets: Vec<u32> = offsets.iter().map(|offset| offset + u32::from(rng.u8(..8) > 0)).collect();
            let literals: Vec<u8> = (0..WIDE + rng.usize(..600)).map(|_| rng.u8(..)).collect();
            let long_counts = (
                tokens.iter().filter(|&&token| token >> LENGTH_BITS == 7).count(),
                tokens.iter().filter(|&&token| token & 31 == 31).count(),
            );
            let section = Section {
                literals: &literals,
                tokens: &tokens,
                offsets: &offsets,
                long_literals: &long_literals,
                long_lengths: &long_lengths,
                long_counts,
            };
            // The two frames differ after the history, so a copy from a byte not yet written would show.
            let mut wide: Vec<u8> = (0..rng.usize(100..3000)).map(|_| rng.u8(..)).collect();
            let mut plain = wide.clone();
            plain[100..].fill(0);
            let end = execute(&section, &mut wide, 100);
            assert_eq!(end, execute_plain(&section, &mut plain, Progress { at: 100, ..Progress::default() }));
            if let Ok(end) = end {
                assert_eq!(wide[..end], plain[..end]);
                accepted += 1;
            }
        }
        assert!((1000..4500).contains(&accepted), "{accepted}");
    }
}
