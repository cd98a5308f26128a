//! The contexts that a byte is predicted from, for each shape of data.

use crate::codec::Description;
use crate::codec::content::is_text;
use crate::codec::filter::record_stride;

pub const CONTEXTS: usize = 9;

/// The x86 instructions whose four operand bytes the filter makes absolute.
const CALL: u8 = 0xe8;
const LEA: u8 = 0x8d;
const MOV: u8 = 0x8b;
const MODRM_ADDRESSING: u8 = 0xc7;
const RIP_RELATIVE: u8 = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Text,
    Code,
    /// With their length, from 1 to 254.
    Records(usize),
}

impl Shape {
    pub const COUNT: usize = 3;

    /// `is_code` says that the block went through the x86 filter.
    pub fn of(block: &[u8], is_code: bool) -> Self {
        match block {
            _ if is_code => Self::Code,
            _ if is_text(block) => Self::Text,
            _ => Self::Records(record_stride(block)),
        }
    }

    /// Gives a name for the block's stream.
    pub fn describe(self, description: &mut Description) -> &'static str {
        match self {
            Self::Text => "bits, modelled as text",
            Self::Code => "bits, modelled as x86 code",
            Self::Records(stride) => {
                description.parameter("record stride", stride);
                "bits, modelled as records"
            }
        }
    }

    pub fn to_byte(self) -> u8 {
        match self {
            Self::Text => 0,
            Self::Code => 255,
            Self::Records(stride) => stride as u8,
        }
    }

    pub fn from_byte(byte: u8) -> Self {
        match byte {
            0 => Self::Text,
            255 => Self::Code,
            stride => Self::Records(stride.into()),
        }
    }

    pub fn index(self) -> usize {
        match self {
            Self::Text => 0,
            Self::Code => 1,
            Self::Records(_) => 2,
        }
    }
}

#[inline(always)]
pub fn combine(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// What is remembered of the bytes coded so far.
pub struct Past {
    /// The last eight bytes, the latest lowest.
    pub bytes: u64,
    /// Hashes of the word in progress (0 between words) and of the two before it.
    words: [u64; 3],
    /// The hash of the line's first word, once it has one.
    line_word: u64,
    /// The last bytes that were no part of a word, nor a space.
    marks: u64,
    /// Where this line and the one before it start.
    lines: [usize; 2],
    /// The brackets that are open, the innermost lowest.
    brackets: u64,
    /// For each pair of bytes, the byte that last followed it.
    followers: Vec<u8>,
    /// Operand bytes of the x86 filter that are still to come.
    operand: u64,
}

impl Past {
    pub fn new() -> Self {
        Self {
            bytes: 0,
            words: [0; 3],
            line_word: 0,
            marks: 0,
            lines: [0; 2],
            brackets: 0,
            followers: vec![0; 1 << 16],
            operand: 0,
        }
    }

    /// The contexts after `known`, and a number below 32 that sorts the place coarsely.
    #[inline(always)]
    pub fn contexts(&self, shape: Shape, known: &[u8], expected: u64) -> ([u64; CONTEXTS], usize) {
        let last = |count: u32| self.bytes & ((1 << (8 * count)) - 1);
        let back = |distance: usize| known.get(known.len().wrapping_sub(distance)).map_or(0, |&byte| u64::from(byte));
        let followers = u64::from(self.followers[last(2) as usize]) << 8 | last(1);
        let [word, previous, earlier] = self.words;
        let (own, sort) = match shape {
            Shape::Text => {
                let above = back(self.lines[0] - self.lines[1]);
                let own = [
                    last(6),
                    combine(combine(word, self.line_word), self.brackets & 0xff),
                    combine(combine(word, previous), last(1)),
                    combine(self.marks & 0xff_ffff, word),
                    combine(combine(word, earlier), last(1)),
                ];
                let marks = [word != 0, self.line_word != 0, above == last(1), above == expected].map(usize::from);
                (own, marks[0] + 2 * marks[1] + 4 * marks[2] + 8 * marks[3])
            }
            Shape::Code => {
                let masked = |mask: u64| combine(self.bytes & mask, self.operand);
                let own =
                    [last(6), masked(0xff_ff00), masked(0xffff_0000), masked(0xffff_ff00_0000), masked(0xf8c7_f8ff)];
                (own, self.operand as usize)
            }
            Shape::Records(stride) => {
                let above = back(stride);
                let higher = back(2 * stride);
                let column = (known.len() % stride) as u64;
                let trend = (2 * above).wrapping_sub(higher) & 0xff;
                let own = [
                    last(6),
                    (self.bytes & 0xff_ff00) | column,
                    above << 16 | last(1) << 8 | column,
                    above << 24 | higher << 16 | back(3 * stride) << 8 | column,
                    trend << 16 | last(1).wrapping_sub(back(stride + 1)) << 8 & 0xff00 | column,
                ];
                (own, column as usize % 32)
            }
        };
        let mut contexts = [last(2), last(3), last(4), expected << 24 | followers, 0, 0, 0, 0, 0];
        contexts[CONTEXTS - own.len()..].copy_from_slice(&own);
        (contexts, sort)
    }

    /// The byte that last followed the last two.
    #[inline(always)]
    pub fn follower(&self) -> u8 {
        self.followers[self.bytes as u16 as usize]
    }

    /// The byte a line or a record earlier, and a bit for each of the last two bytes that equal theirs.
    #[inline(always)]
    pub fn above(&self, shape: Shape, known: &[u8]) -> (u8, usize) {
        let back = |distance: usize| known.get(known.len().wrapping_sub(distance)).copied().unwrap_or(0);
        let distance = match shape {
            Shape::Text => self.lines[0] - self.lines[1],
            Shape::Code => 8,
            Shape::Records(stride) => stride,
        };
        (back(distance), usize::from(back(distance + 1) == back(1)) + 2 * usize::from(back(distance + 2) == back(2)))
    }

    /// Takes in the byte at `at`.
    #[inline(always)]
    pub fn push(&mut self, byte: u8, at: usize) {
        self.followers[self.bytes as u16 as usize] = byte;
        self.operand = match (self.operand, self.bytes as u8, byte) {
            (0, _, CALL) => 4,
            (0, LEA | MOV, modrm) if modrm & MODRM_ADDRESSING == RIP_RELATIVE => 4,
            (left, ..) => left.saturating_sub(1),
        };
        self.bytes = self.bytes << 8 | u64::from(byte);
        if byte.is_ascii_alphanumeric() || byte >= 128 {
            self.words[0] = combine(self.words[0], byte.to_ascii_lowercase().into());
            return;
        }
        if self.words[0] != 0 {
            self.line_word = if self.line_word == 0 { self.words[0] } else { self.line_word };
            self.words = [0, self.words[0], self.words[1]];
        }
        if byte != b' ' {
            self.marks = self.marks << 8 | u64::from(byte);
        }
        match byte {
            b'\n' => {
                self.lines = [at + 1, self.lines[0]];
                self.line_word = 0;
            }
            b'(' | b'[' | b'{' => self.brackets = self.brackets << 8 | u64::from(byte),
            b')' | b']' | b'}' => self.brackets >>= 8,
            _ => {}
        }
    }
}
