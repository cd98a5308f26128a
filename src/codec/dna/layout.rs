//! Separates a FASTA text's bases from everything else in it, and puts them back.

use super::bases::Packed;
use crate::entropy::bytes::{Cursor, put_varint};
use crate::entropy::{Corrupt, Decoded, cpu, require};

/// The layout of any text is at most this many times its size.
pub const MAX_GROWTH: usize = 4;
const LINE_ENDS: [&[u8]; 3] = [b"", b"\n", b"\r\n"];
/// In a line's form, above its line end.
const IS_TEXT: usize = 4;
const FORM_BITS: u32 = 3;
const LOWER_CASE: u8 = 0x20;

#[inline(always)]
fn is_base(byte: u8) -> bool {
    (byte == b'A') | (byte == b'C') | (byte == b'G') | (byte == b'T')
}

pub fn is_letter_of_sequence(byte: u8) -> bool {
    is_base(byte & !LOWER_CASE) || byte & !LOWER_CASE == b'N'
}

#[derive(Default)]
pub struct Layout {
    /// Runs of lines with one length and form.
    lines: Vec<u8>,
    /// Alternating runs of upper and lower case among the letters of sequence lines, but for the last.
    cases: Vec<u8>,
    /// Runs of a letter that is no base: the bases before it, its length, and the letter.
    others: Vec<u8>,
    /// The lines that are no sequence.
    text: Vec<u8>,
}

/// Sorts the letters of sequence lines into bases, case runs and other letters.
#[derive(Default)]
struct Sorter {
    packed: Packed,
    letters: usize,
    case_start: usize,
    is_lower: bool,
    /// The run of other letters in progress: the letter and its count.
    other: Option<(u8, usize)>,
    bases_before_other: usize,
}

impl Sorter {
    #[inline(always)]
    fn add(&mut self, letters: &[u8], layout: &mut Layout) {
        let (pieces, rest) = letters.as_chunks::<32>();
        for piece in pieces {
            let case = if self.is_lower { LOWER_CASE } else { 0 };
            if self.other.is_none() && piece.iter().fold(true, |all, &letter| all & is_base(letter ^ case)) {
                self.packed.push_letters(piece);
                self.letters += piece.len();
            } else {
                self.add_slowly(piece, layout);
            }
        }
        self.add_slowly(rest, layout);
    }

    fn add_slowly(&mut self, letters: &[u8], layout: &mut Layout) {
        for &letter in letters {
            if letter.is_ascii_alphabetic() && letter.is_ascii_lowercase() != self.is_lower {
                put_varint(&mut layout.cases, (self.letters - self.case_start) as u64);
                self.case_start = self.letters;
                self.is_lower = !self.is_lower;
            }
            self.letters += 1;
            match (letter.to_ascii_uppercase(), &mut self.other) {
                (letter, Some((repeated, count))) if letter == *repeated => *count += 1,
                (letter, _) => {
                    self.end_other(layout);
                    if is_base(letter) { self.packed.push_letter(letter) } else { self.other = Some((letter, 1)) }
                }
            }
        }
    }

    fn end_other(&mut self, layout: &mut Layout) {
        if let Some((letter, count)) = self.other.take() {
            put_varint(&mut layout.others, (self.packed.len() - self.bases_before_other) as u64);
            put_varint(&mut layout.others, count as u64);
            layout.others.push(letter);
            self.bases_before_other = self.packed.len();
        }
    }
}

impl Layout {
    pub fn parts(&self) -> [&[u8]; 4] {
        [&self.lines, &self.cases, &self.others, &self.text]
    }

    pub fn split(data: &[u8]) -> (Self, Packed) {
        cpu::accelerated(
            #[inline(always)]
            || {
                /// Lines are joined up to about this size before they are sorted, so that few pieces are partial.
                const BATCH: usize = 1 << 13;
                let mut layout = Self::default();
                let mut sorter = Sorter { packed: Packed::with_capacity(data.len()), ..Sorter::default() };
                let mut batch = Vec::with_capacity(2 * BATCH);
                let mut run = (0, 0);
                let mut start = 0;
                let last = (!data.ends_with(b"\n")).then_some(data.len());
                for end in memchr::memchr_iter(b'\n', data).map(|newline| newline + 1).chain(last) {
                    let line = &data[std::mem::replace(&mut start, end)..end];
                    let line_end = usize::from(line.ends_with(b"\n")) + usize::from(line.ends_with(b"\r\n"));
                    let line = &line[..line.len() - line_end];
                    let head = &line[..line.len().min(16)];
                    let is_text = !head.iter().take(4).all(|&byte| is_base(byte & !LOWER_CASE))
                        && 4 * head.iter().filter(|&&byte| is_letter_of_sequence(byte)).count() < 3 * head.len();
                    let form = line.len() << FORM_BITS | line_end | if is_text { IS_TEXT } else { 0 };
                    if form != run.0 {
                        layout.put_lines(std::mem::replace(&mut run, (form, 0)));
                    }
                    run.1 += 1;
                    if is_text {
                        layout.text.extend_from_slice(line);
                        continue;
                    }
                    for piece in line.chunks(BATCH) {
                        batch.extend_from_slice(piece);
                        if batch.len() >= BATCH {
                            sorter.add(&batch[..BATCH], &mut layout);
                            batch.drain(..BATCH);
                        }
                    }
                }
                layout.put_lines(run);
                sorter.add(&batch, &mut layout);
                sorter.end_other(&mut layout);
                (layout, sorter.packed.finish())
            },
        )
    }

    fn put_lines(&mut self, (form, count): (usize, usize)) {
        if count > 0 {
            put_varint(&mut self.lines, form as u64);
            put_varint(&mut self.lines, count as u64);
        }
    }
}

const MISFIT: Corrupt = Corrupt("the layout does not fit its bases");

/// Turns the bases in `out[start..]` into the whole text. Each step moves letters towards the front, so it needs no
/// other buffer.
pub fn restore([lines, mut cases, others, text]: [Cursor; 4], out: &mut [u8], start: usize) -> Decoded {
    let start = restore_others(others, out, start)?;
    let mut letters = &mut out[start..];
    let mut is_lower = false;
    while !letters.is_empty() {
        let count = if cases.is_empty() { letters.len() } else { cases.bounded(letters.len())? };
        let run = letters.split_off_mut(..count).ok_or(MISFIT)?;
        if is_lower {
            run.make_ascii_lowercase();
        }
        is_lower = !is_lower;
    }
    cases.finish()?;
    restore_lines(lines, text, out, start)
}

/// Gives the new start of the letters.
fn restore_others(mut others: Cursor, out: &mut [u8], mut read: usize) -> Decoded<usize> {
    let mut scan = others;
    let mut start = read;
    while !scan.is_empty() {
        let _ = scan.varint()?;
        let count = scan.bounded(start)?;
        let _ = scan.u8()?;
        start -= count;
    }
    let mut at = start;
    while !others.is_empty() {
        let before = others.bounded(out.len() - read)?;
        let count = others.bounded(out.len())?;
        out.copy_within(read..read + before, at);
        out[at + before..][..count].fill(others.u8()?);
        read += before;
        at = at + before + count;
    }
    Ok(start)
}

fn restore_lines(mut lines: Cursor, mut text: Cursor, out: &mut [u8], mut read: usize) -> Decoded {
    let mut at = 0;
    while !lines.is_empty() {
        let form = lines.varint32()? as usize;
        let count = lines.bounded(out.len())?;
        let len = form >> FORM_BITS;
        let is_text = form & IS_TEXT != 0;
        let line_end = *LINE_ENDS.get(form % IS_TEXT).ok_or(MISFIT)?;
        require(len + line_end.len() > 0, "a line is nothing at all")?;
        for _ in 0..count {
            let next_read = read + if is_text { 0 } else { len };
            // What is written must not overtake the letters still to be read.
            require(next_read <= out.len() && at + len + line_end.len() <= next_read, MISFIT.0)?;
            match is_text {
                true => out[at..at + len].copy_from_slice(text.take(len)?),
                false => out.copy_within(read..next_read, at),
            }
            read = next_read;
            at += len;
            for &byte in line_end {
                out[at] = byte;
                at += 1;
            }
        }
    }
    require(at == out.len(), MISFIT.0)?;
    text.finish()
}
