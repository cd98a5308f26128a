//! One column: its distinct values, and the symbols that give its fields.

use super::format::*;
use super::rows::Rows;
use super::step;
use crate::codec::matching::word;
use crate::codec::recast::draft::Draft;
use crate::codec::recast::lines::append;
use crate::entropy::bytes::put_signed;

/// How a column's fields are guessed.
#[derive(Clone, Copy, Default)]
pub struct Method {
    /// The guess is from the last row with the same value so many columns to the left; for 0, from the row before.
    pub parent: usize,
    pub repeats: bool,
    /// Steps below this size are used.
    pub steps_below: u64,
}

pub struct Value {
    /// Its first eight bytes, or as many as it has.
    head: u64,
    start: u32,
    len: u32,
    pub first_row: u16,
    pub count: u16,
}

pub struct Column<'a> {
    text: &'a [u8],
    /// In the order in which they appear.
    pub values: Vec<Value>,
    /// The value of each row.
    pub fields: Vec<u16>,
    /// If it can be a parent: for each row of the sample, the last row before it with the same value.
    pub links: Vec<u16>,
}

/// A hash table of a column's values, by their numbers.
pub struct Interner {
    slots: Vec<u16>,
}

impl Interner {
    pub fn new(rows: usize) -> Self {
        Self { slots: vec![NONE; (3 * rows).next_power_of_two().max(2)] }
    }
}

#[inline(always)]
fn head_of(text: &[u8], start: usize, len: usize) -> u64 {
    let bytes = match text[start..].first_chunk() {
        Some(bytes) => *bytes,
        None => std::array::from_fn(|index| text.get(start + index).copied().unwrap_or(0)),
    };
    u64::from_le_bytes(bytes) & !u64::MAX.unbounded_shl(8 * len.min(8) as u32)
}

impl<'a> Column<'a> {
    #[inline(always)]
    pub fn read(rows: &Rows<'a>, index: usize, interner: &mut Interner) -> Self {
        /// Values that collide more often than this are taken to be new, which bounds the time.
        const MOST_PROBES: usize = 32;
        let mix = |hash: u64, word: u64| (hash.rotate_left(26) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let text = rows.text;
        let slots = &mut interner.slots[..];
        slots.fill(NONE);
        let shift = 64 - slots.len().ilog2();
        let mut values: Vec<Value> = Vec::new();
        let mut fields = Vec::with_capacity(rows.count());
        for (start, len) in rows.fields(index) {
            let field = &text[start as usize..][..len as usize];
            let head = head_of(text, start as usize, field.len());
            let mut hash = mix(len.into(), head);
            if len > 8 {
                let middle = field[8..].as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes));
                hash = mix(middle.fold(hash, mix), word(field, field.len() - 8));
            }
            let is_same = |value: &Value| {
                value.head == head
                    && value.len == len
                    && (len <= 8 || has_same_tail(&text[value.start as usize..], field))
            };
            let mut slot = (hash >> shift) as usize;
            let mut probes = 0;
            let number = loop {
                match values.get_mut(slots[slot] as usize) {
                    Some(value) if is_same(value) => {
                        value.count += 1;
                        break slots[slot];
                    }
                    Some(_) if probes < MOST_PROBES => slot = (slot + 1) & (slots.len() - 1),
                    _ => {
                        slots[slot] = values.len() as u16;
                        values.push(Value { head, start, len, first_row: fields.len() as u16, count: 1 });
                        break slots[slot];
                    }
                }
                probes += 1;
            };
            fields.push(number);
        }
        Self { text, values, fields, links: Vec::new() }
    }

    #[inline(always)]
    pub fn bytes(&self, value: u16) -> &'a [u8] {
        let Value { start, len, .. } = self.values[value as usize];
        &self.text[start as usize..][..len as usize]
    }

    /// `earlier` are the columns to its left.
    #[inline(always)]
    pub fn write(&self, method: Method, earlier: &[Self], draft: &mut Draft) {
        let [_, new_values, symbols, indices, steps, ..] = &mut draft.lanes.0;
        let parent = earlier.get(earlier.len() - method.parent);
        let mut guesses = vec![NONE; parent.map_or(1, |parent| parent.values.len())];
        // The number that a decoder has for each value. A step to one that it knows gives it a second.
        let mut numbers = vec![NONE; self.values.len()];
        let mut known = 0;
        let start = symbols.len();
        symbols.resize(start + self.fields.len(), SAME);
        for (row, (&value, symbol)) in self.fields.iter().zip(&mut symbols[start..]).enumerate() {
            let guess = std::mem::replace(&mut guesses[parent.map_or(0, |parent| parent.fields[row].into())], value);
            let number = &mut numbers[value as usize];
            if method.steps_below > 0
                && guess != value
                && guess != NONE
                && let Some(step) = step::between(self.bytes(guess), self.bytes(value))
                && step.unsigned_abs() < method.steps_below
            {
                put_signed(steps, step);
                *symbol = STEP;
                *number = known.min(*number);
                known += 1;
            } else if (*number as usize) < DIRECT {
                let is_same = method.repeats & (guess == value);
                *symbol = std::hint::select_unpredictable(is_same, SAME, FIRST_DIRECT + *number as u8);
            } else if *number == NONE {
                let Value { start, len, .. } = self.values[value as usize];
                append::<32>(&self.text[start as usize..], len as usize, new_values);
                new_values.push(b'\n');
                *symbol = NEW;
                *number = known;
                known += 1;
            } else if !method.repeats || guess != value {
                let [low, high] = (*number - DIRECT as u16).to_le_bytes();
                indices.push(low);
                *symbol = FIRST_SPLIT.checked_add(high).unwrap_or_else(|| {
                    indices.push(high);
                    FAR
                });
            }
        }
    }

    /// A parent's values must have the same numbers for a decoder, and must repeat to be of any use.
    pub fn offer_as_parent(&mut self, method: Method, sample: &[usize]) {
        if method.steps_below > 0 || self.values.len() < 2 || 3 * self.values.len() > 2 * self.fields.len() {
            return;
        }
        let mut last_rows = vec![NONE; self.values.len()];
        let mut passed = 0;
        for &row in sample {
            (passed..row).for_each(|row| last_rows[self.fields[row] as usize] = row as u16);
            passed = row;
            self.links.push(last_rows[self.fields[row] as usize]);
        }
    }
}

/// Whether `text` starts with `field`, given that their first eight bytes agree.
#[inline(always)]
fn has_same_tail(text: &[u8], field: &[u8]) -> bool {
    let last = field.len() - 8;
    (8..last).step_by(8).all(|at| word(text, at) == word(field, at)) && word(text, last) == word(field, last)
}
