//! Finds where a table's fields end, and where the table does.

use super::format::{MOST_FIELDS, MOST_ROWS, MOST_SIZE};
use super::layout::{Layout, within_quotes};
use crate::codec::recast::lines::{line_end, marks};

/// So many lines in a row that do not suit the layout are no part of the table.
const MOST_MISFITS: usize = 8;

pub struct Rows<'a> {
    /// It may go on after the table.
    pub text: &'a [u8],
    pub size: usize,
    pub layout: Layout,
    /// For each row, where each field starts, and where the next line does.
    starts: Vec<u32>,
    /// The lines with too few fields, each with the number of rows before it.
    pub odd: Vec<(usize, &'a [u8])>,
}

impl<'a> Rows<'a> {
    /// Reads lines from the start of `text` for as long as they suit.
    #[inline(always)]
    pub fn read(text: &'a [u8], layout: Layout) -> Self {
        let text = &text[..text.len().min(MOST_SIZE)];
        let most_rows = MOST_ROWS.min(MOST_FIELDS / layout.columns);
        let mut rows =
            Self { text, size: 0, layout, starts: Vec::with_capacity(text.len().min(1 << 16)), odd: Vec::new() };
        let mut at = 0;
        let mut count = 0;
        let mut misfits = 0;
        let mut kept = (0, 0);
        while count < most_rows
            && misfits < MOST_MISFITS
            && let Some(len) = line_end(&text[at..])
        {
            let first = rows.starts.len();
            rows.starts.push(at as u32);
            let mut is_quoted = false;
            for start in (at..at + len).step_by(32) {
                let quoted = within_quotes(marks(&text[start..], b'"'), is_quoted);
                is_quoted = quoted >> 31 == 1;
                let in_line = u32::MAX >> (start + 32).saturating_sub(at + len);
                let mut separators = marks(&text[start..], layout.separator) & !quoted & in_line;
                while separators != 0 {
                    rows.starts.push(start as u32 + separators.trailing_zeros() + 1);
                    separators &= separators - 1;
                }
            }
            let fields = rows.starts.len() - first;
            let line = &text[at..=at + len];
            at += line.len();
            if fields < layout.columns {
                rows.starts.truncate(first);
                rows.odd.push((count, line));
            } else {
                rows.starts.truncate(first + layout.columns);
                rows.starts.push(at as u32);
                count += 1;
            }
            misfits += 1;
            if layout.suits(line, fields - 1) {
                misfits = 0;
                rows.size = at;
                kept = (rows.starts.len(), rows.odd.len());
            }
        }
        rows.starts.truncate(kept.0);
        rows.odd.truncate(kept.1);
        rows
    }

    pub fn count(&self) -> usize {
        self.starts.len() / (self.layout.columns + 1)
    }

    /// Where each field of a column starts, and its length.
    #[inline(always)]
    pub fn fields(&self, column: usize) -> impl Iterator<Item = (u32, u32)> {
        self.starts
            .chunks_exact(self.layout.columns + 1)
            .map(move |row| (row[column], row[column + 1] - row[column] - 1))
    }
}
