//! Decodes a table's columns, and puts its rows together.

use super::format::*;
use super::step;
use crate::codec::recast::lanes::{Lane, Lanes};
use crate::codec::recast::lines::{OVERFULL, UNENDED, append, line_end, put};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, require, scratch};

/// Values are copied as one piece of this size, if they fit.
const WIDE: usize = 32;

/// Reusable buffers for one table.
#[derive(Default)]
pub struct Joiner {
    /// Each value, followed by the byte that ends it in its row.
    text: Vec<u8>,
    /// Where each value starts in that, and where the last ends.
    starts: Vec<u32>,
    /// For each column, the index of its first value.
    firsts: Vec<usize>,
    /// Column by column, each field's value among its column's.
    fields: Vec<u16>,
    guesses: Vec<u16>,
}

/// For a block of `len` bytes.
pub fn joiner_memory(len: usize) -> u64 {
    (len.min(MOST_SIZE) + 7 * len.min(MOST_FIELDS)) as u64
}

impl Joiner {
    #[inline(always)]
    pub fn join(&mut self, recipe: &mut Cursor, lanes: &mut Lanes, out: &mut [u8]) -> Decoded {
        let separator = recipe.u8()?;
        let rows = recipe.bounded(MOST_ROWS)?;
        let columns = recipe.bounded(MOST_COLUMNS)?;
        let odd_lines = recipe.bounded(out.len())?;
        let is_within_limits = out.len() <= MOST_SIZE && (1..=out.len().min(MOST_FIELDS)).contains(&(rows * columns));
        require(is_within_limits, "a table is empty or too large")?;
        self.text.clear();
        self.text.reserve_exact(out.len() + WIDE);
        self.starts.clear();
        self.starts.reserve_exact(rows * columns + 1);
        self.starts.push(0);
        self.firsts.clear();
        scratch(&mut self.fields, rows * columns);
        for column in 0..columns {
            let ending = if column + 1 == columns { b'\n' } else { separator };
            self.read_column(rows, recipe.bounded(column)?, ending, out.len(), lanes)?;
        }
        self.text.extend([0; WIDE]);
        let mut at = 0;
        let mut row = 0;
        for _ in 0..odd_lines {
            let before = lanes[Lane::Steps].bounded(rows - row)?;
            at = self.put_rows(row..row + before, rows, out, at)?;
            row += before;
            let len = line_end(lanes[Lane::Plain].rest()).ok_or(UNENDED)? + 1;
            at = put::<WIDE>(lanes[Lane::Plain].take(len)?, len, out, at)?;
        }
        require(self.put_rows(row..rows, rows, out, at)? == out.len(), OVERFULL.0)
    }

    /// All the values together have at most `size` bytes.
    #[inline(always)]
    fn read_column(&mut self, rows: usize, parent: usize, ending: u8, size: usize, lanes: &mut Lanes) -> Decoded {
        const UNKNOWN: Corrupt = Corrupt("a field refers to a value that is not there");
        let Self { text, starts, firsts, fields, guesses } = self;
        let first = starts.len() - 1;
        let (earlier, fields) = fields.split_at_mut(firsts.len() * rows);
        let parent = &earlier[earlier.len() - parent * rows..];
        firsts.push(first);
        guesses.clear();
        guesses.resize(if parent.is_empty() { 1 } else { rows }, NONE);
        let mut known = 0;
        let mut values = lanes[Lane::Values];
        for (row, (&symbol, field)) in lanes[Lane::Symbols].take(rows)?.iter().zip(fields).enumerate() {
            let guess = &mut guesses[parent.get(row).map_or(0, |&value| value.into())];
            let value = if symbol.wrapping_sub(NEW) > FAR - NEW && symbol < FIRST_SPLIT {
                let direct = usize::from(symbol.wrapping_sub(FIRST_DIRECT));
                std::hint::select_unpredictable(symbol == SAME, usize::from(*guess), direct)
            } else if symbol >= FAR {
                let low = lanes[Lane::Indices].u8()?;
                let high = if symbol == FAR { lanes[Lane::Indices].u8()? } else { symbol - FIRST_SPLIT };
                DIRECT + usize::from(u16::from_le_bytes([low, high]))
            } else {
                let start = text.len();
                if symbol == NEW {
                    let len = line_end(values.rest()).ok_or(UNENDED)?;
                    require(start + len < size, OVERFULL.0)?;
                    append::<WIDE>(values.rest(), len, text);
                    values.take(len + 1)?;
                } else {
                    let old =
                        starts.get(first + *guess as usize..).and_then(<[u32]>::first_chunk::<2>).ok_or(UNKNOWN)?;
                    require(start + (old[1] - old[0]) as usize <= size, OVERFULL.0)?;
                    text.extend_from_within(old[0] as usize..old[1] as usize - 1);
                    let step = lanes[Lane::Steps].signed()?;
                    let fits = step.unsigned_abs() < step::LIMIT && step::add(&mut text[start..], step);
                    require(fits, "a step does not fit its field")?;
                }
                text.push(ending);
                starts.push(text.len() as u32);
                known += 1;
                known - 1
            };
            require(value < known, UNKNOWN.0)?;
            *guess = value as u16;
            *field = value as u16;
        }
        lanes[Lane::Values] = values;
        Ok(())
    }

    #[inline(always)]
    fn put_rows(&self, range: std::ops::Range<usize>, rows: usize, out: &mut [u8], mut at: usize) -> Decoded<usize> {
        let (text, starts, fields) = (&self.text[..], &self.starts[..], &self.fields[..]);
        for row in range {
            let mut field = row;
            for first in &self.firsts {
                let value = first + fields[field] as usize;
                let (end, start) = (starts[value + 1] as usize, starts[value] as usize);
                at = put::<WIDE>(&text[start..], end - start, out, at)?;
                field += rows;
            }
        }
        Ok(at)
    }
}
