//! Finding and copying short stretches of text, with no call for each.

use crate::entropy::cpu::equal_mask;
use crate::entropy::{Corrupt, Decoded};
use std::ops::Range;

pub const OVERFULL: Corrupt = Corrupt("a segment's parts do not fit its size");
pub const UNENDED: Corrupt = Corrupt("a line has no end");

/// A bit for each of the first 32 bytes of `text` that is `byte`.
#[inline(always)]
pub fn marks(text: &[u8], byte: u8) -> u32 {
    match text.first_chunk::<32>() {
        Some(wide) => {
            let halves = wide.as_chunks().0;
            equal_mask(&halves[0], &[byte; 16]) | equal_mask(&halves[1], &[byte; 16]) << 16
        }
        None => marks_at_end(text, byte),
    }
}

#[cold]
fn marks_at_end(text: &[u8], byte: u8) -> u32 {
    text.iter().rev().fold(0, |marks, &other| marks << 1 | u32::from(other == byte))
}

/// The place of the first line feed.
#[inline(always)]
pub fn line_end(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    while at < text.len() {
        let found = u64::from(marks(&text[at..], b'\n'));
        if found != 0 {
            return Some(at + found.trailing_zeros() as usize);
        }
        at += 32;
    }
    None
}

/// The whole lines of `text`, each without its line feed.
pub fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || text.split_off(..=line_end(text)?).map(|line| &line[..line.len() - 1]))
}

/// The lines that lie wholly within a range.
pub fn whole_lines(text: &[u8], Range { start, end }: Range<usize>) -> Range<usize> {
    let end = memchr::memrchr(b'\n', &text[start..end]).map_or(start, |at| start + at + 1);
    match start == 0 || text[start - 1] == b'\n' {
        true => start..end,
        false => line_end(&text[start..end]).map_or(end, |at| start + at + 1)..end,
    }
}

/// Copies the first `len` bytes of `source` to `out[at..]`, and gives the place after them. It may spoil `WIDE` bytes there.
#[inline(always)]
pub fn put<const WIDE: usize>(source: &[u8], len: usize, out: &mut [u8], at: usize) -> Decoded<usize> {
    let room = &mut out[at..];
    match (source.first_chunk::<WIDE>(), room.first_chunk_mut::<WIDE>()) {
        (Some(source), Some(room)) if len <= WIDE => *room = *source,
        _ => room.get_mut(..len).ok_or(OVERFULL)?.copy_from_slice(&source[..len]),
    }
    Ok(at + len)
}

/// Appends the first `len` bytes of `source`.
#[inline(always)]
pub fn append<const WIDE: usize>(source: &[u8], len: usize, out: &mut Vec<u8>) {
    match source.first_chunk::<WIDE>() {
        Some(source) if len <= WIDE => {
            out.extend_from_slice(source);
            out.truncate(out.len() - WIDE + len);
        }
        _ => out.extend_from_slice(&source[..len]),
    }
}
