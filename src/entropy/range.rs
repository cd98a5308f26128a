//! A range coder with a 64-bit interval, which moves 32 bits at a time so that its one branch is rarely taken.

use super::bits::low_bits;
use super::{Decoded, require};
use std::hint::select_unpredictable;

/// The range never stays below this, so totals up to 2^16 lose next to nothing.
const BOTTOM: u64 = 1 << 32;

/// An encoder or a decoder of single bits, so that a model is written once for both. An encoder gives back what it is
/// passed, and a decoder ignores that and gives what it finds.
pub trait BitCoder {
    /// `probability` is that of a one, from 1 to 65535.
    fn code(&mut self, bit: bool, probability: u32) -> bool;
    /// Codes the low `width` bits of `value`, at most 32, as they are.
    fn code_raw(&mut self, value: usize, width: u32) -> usize;
}

impl BitCoder for Encoder<'_> {
    #[inline(always)]
    fn code(&mut self, bit: bool, probability: u32) -> bool {
        let ones = (self.range >> 16) * u64::from(probability);
        self.narrow(select_unpredictable(bit, 0, ones), select_unpredictable(bit, ones, self.range - ones));
        bit
    }

    #[inline(always)]
    fn code_raw(&mut self, value: usize, width: u32) -> usize {
        let value = low_bits(value as u64, width);
        let unit = self.range >> width;
        self.narrow(unit * value, unit);
        value as usize
    }
}

impl BitCoder for Decoder<'_> {
    #[inline(always)]
    fn code(&mut self, _: bool, probability: u32) -> bool {
        let ones = (self.range >> 16) * u64::from(probability);
        let bit = self.code < ones;
        self.narrow(select_unpredictable(bit, 0, ones), select_unpredictable(bit, ones, self.range - ones));
        bit
    }

    #[inline(always)]
    fn code_raw(&mut self, _: usize, width: u32) -> usize {
        if width == 0 {
            return 0;
        }
        let unit = self.range >> width;
        let value = (self.code / unit).min((1 << width) - 1);
        self.narrow(unit * value, unit);
        value as usize
    }
}

pub struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    low: u64,
    range: u64,
}

impl<'a> Encoder<'a> {
    #[inline(always)]
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, low: 0, range: u64::MAX }
    }

    /// Narrows the interval to the part `start..start + size` out of `total`.
    #[inline(always)]
    pub fn encode(&mut self, start: u32, size: u32, total: u32) {
        let unit = self.range / u64::from(total);
        self.narrow(unit * u64::from(start), unit * u64::from(size));
    }

    #[inline(always)]
    fn narrow(&mut self, skipped: u64, range: u64) {
        let carry;
        (self.low, carry) = self.low.overflowing_add(skipped);
        if carry {
            propagate_carry(self.out);
        }
        self.range = range;
        if range < BOTTOM {
            self.out.extend_from_slice(&self.low.to_be_bytes()[..4]);
            self.low <<= 32;
            self.range <<= 32;
        }
    }

    /// Writes the shortest word that, followed by zeros, lies in the interval.
    #[inline(always)]
    pub fn finish(mut self) {
        self.narrow(BOTTOM - 1, 0);
    }

    #[cfg(test)]
    pub fn interval(&self) -> (f64, f64) {
        (self.low as f64 / u64::MAX as f64, (self.low + self.range) as f64 / u64::MAX as f64)
    }
}

/// The whole interval lies below 1, so a carry stops within the coder's own bytes.
#[cold]
fn propagate_carry(out: &mut [u8]) {
    for byte in out.iter_mut().rev() {
        *byte = byte.wrapping_add(1);
        if *byte != 0 {
            break;
        }
    }
}

/// Past the end it reads zeros; `finish` reports that.
pub struct Decoder<'a> {
    data: &'a [u8],
    read: usize,
    /// The coded number, less the interval's start.
    code: u64,
    range: u64,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    pub fn new(data: &'a [u8]) -> Self {
        let mut decoder = Self { data, read: 0, code: 0, range: u64::MAX };
        decoder.pull();
        decoder.pull();
        decoder
    }

    #[inline(always)]
    fn pull(&mut self) {
        let word = self.data.get(self.read..).and_then(<[u8]>::first_chunk).map_or(0, |&word| u32::from_be_bytes(word));
        self.code = self.code << 32 | u64::from(word);
        self.read += 4;
    }

    /// Decodes one symbol. `find` turns a number below `total` into the symbol, its start and its size.
    #[inline(always)]
    pub fn decode<T>(&mut self, total: u32, find: impl FnOnce(u32) -> (T, u32, u32)) -> T {
        let unit = self.range / u64::from(total);
        let (symbol, start, size) = find((self.code / unit).min(u64::from(total) - 1) as u32);
        self.narrow(unit * u64::from(start), unit * u64::from(size));
        symbol
    }

    #[inline(always)]
    fn narrow(&mut self, skipped: u64, range: u64) {
        self.code -= skipped;
        self.range = range;
        if range < BOTTOM {
            self.range <<= 32;
            self.pull();
        }
    }

    /// Whether more has been read than a whole stream would give, so that going on is pointless.
    #[inline(always)]
    pub fn has_overrun(&self) -> bool {
        self.read > self.data.len() + 4
    }

    #[inline(always)]
    pub fn finish(self) -> Decoded {
        require(self.read == self.data.len() + 4, "a range-coded stream has the wrong length")
    }
}
