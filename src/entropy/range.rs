//! A range coder with a 64-bit interval, which moves 32 bits at a time so that its one branch is rarely taken.

use super::{Decoded, require};

/// The range never stays below this, so totals up to 2^16 lose next to nothing.
const BOTTOM: u64 = 1 << 32;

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

    #[inline(always)]
    pub fn finish(self) -> Decoded {
        require(self.read == self.data.len() + 4, "a range-coded stream has the wrong length")
    }
}
