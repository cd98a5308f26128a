//! A table's limits, and the symbols of its fields.

pub const MOST_SIZE: usize = 8 << 20;
/// A value's number then fits in 16 bits, and one is left to mean none.
pub const MOST_ROWS: usize = 65_535;
pub const MOST_COLUMNS: usize = 1024;
pub const MOST_FIELDS: usize = 1 << 20;
pub const NONE: u16 = u16::MAX;

/// The same as the guess.
pub const SAME: u8 = 0;
pub const NEW: u8 = 1;
/// The guess, with a number added to its digits.
pub const STEP: u8 = 2;
/// An earlier value, by two more bytes.
pub const FAR: u8 = 3;
/// From here on a symbol is one of the first values,
pub const FIRST_DIRECT: u8 = 4;
/// and from here on the high part of a later one's number, whose low part is one more byte.
pub const FIRST_SPLIT: u8 = 192;
pub const DIRECT: usize = (FIRST_SPLIT - FIRST_DIRECT) as usize;
