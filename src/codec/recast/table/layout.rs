//! Tells from a few lines whether they are rows of a table, and how they divide.

use super::format::MOST_COLUMNS;
use crate::codec::recast::lines::{lines, marks};

const SEPARATORS: [u8; 4] = [b'\t', b',', b';', b'|'];
const LINES: usize = 8;
/// A log's lines start with fields of this many words at most, and go on in free text.
const MOST_WORDS: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub separator: u8,
    /// The last takes the rest of its line.
    pub columns: usize,
    /// For a log, how its lines start.
    opening: Option<u8>,
}

impl Layout {
    /// `text` starts with a line.
    #[inline(always)]
    pub fn of(text: &[u8]) -> Option<Self> {
        let mut sample = [&text[..0]; LINES];
        let mut rest = text;
        for line in &mut sample {
            let len = lines(rest).next()?.len();
            *line = rest.split_off(..=len)?;
        }
        let mut best: Option<Self> = None;
        for separator in SEPARATORS {
            if memchr::memchr(separator, sample[0]).or(memchr::memchr(separator, sample[1])).is_none() {
                continue;
            }
            let mut counts = sample.map(|line| count_outside_quotes(line, separator));
            counts.sort_unstable();
            let usual = counts[LINES / 2];
            if counts.iter().filter(|&&count| count == usual).count() >= LINES - 2
                && (best.map_or(1, |best| best.columns)..MOST_COLUMNS).contains(&usual)
            {
                best = Some(Self { separator, columns: usual + 1, opening: None });
            }
        }
        match best {
            Some(table) if table.columns > 2 => best,
            _ => Self::of_log(&sample).or(best),
        }
    }

    fn of_log(sample: &[&[u8]; LINES]) -> Option<Self> {
        let opening = digits_at_start(sample[0]);
        let has_time = |line: &[u8]| line.iter().take(32).filter(|byte| byte.is_ascii_digit()).count() >= 6;
        if !sample.iter().all(|line| digits_at_start(line) == opening && has_time(line)) {
            return None;
        }
        let words = sample.iter().map(|line| count_outside_quotes(line, b' ')).min()?.min(MOST_WORDS);
        (words > 1).then_some(Self { separator: b' ', columns: words, opening: Some(opening) })
    }

    /// Whether a line with so many separators is of this table.
    #[inline(always)]
    pub fn suits(&self, line: &[u8], separators: usize) -> bool {
        match self.opening {
            None => separators + 1 == self.columns,
            Some(opening) => separators + 1 >= self.columns && digits_at_start(line) == opening,
        }
    }

    pub fn suits_line(&self, line: &[u8]) -> bool {
        self.suits(line, count_outside_quotes(line, self.separator))
    }
}

/// A bit for each of the first four bytes that is a digit.
#[inline(always)]
fn digits_at_start(line: &[u8]) -> u8 {
    line.iter().take(4).fold(0, |digits, byte| 2 * digits + u8::from(byte.is_ascii_digit()))
}

#[inline(always)]
fn count_outside_quotes(line: &[u8], separator: u8) -> usize {
    let mut count = 0;
    let mut is_quoted = false;
    for start in (0..line.len()).step_by(32) {
        let quoted = within_quotes(marks(&line[start..], b'"'), is_quoted);
        count += (marks(&line[start..], separator) & !quoted).count_ones() as usize;
        is_quoted = quoted >> 31 == 1;
    }
    count
}

/// A bit for each byte that follows an odd number of `quotes`, or an even number if the first `is_quoted`.
#[inline(always)]
pub fn within_quotes(quotes: u32, is_quoted: bool) -> u32 {
    [1, 2, 4, 8, 16].into_iter().fold(quotes ^ u32::from(is_quoted), |parity, shift| parity ^ parity << shift)
}
