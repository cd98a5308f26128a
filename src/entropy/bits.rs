//! Bit streams. The first bit is the lowest of the first byte.

use super::wide::{Wide, WideMut};
use super::{Decoded, require};

/// How many bits one `peek` gives, and how many may be pushed between two flushes.
pub const WORD_BITS: u32 = 56;

#[inline(always)]
pub fn low_bits(value: u64, count: u32) -> u64 {
    value & ((1 << count) - 1)
}

/// How many bits it takes to write `value`.
#[inline(always)]
pub fn bit_length(value: usize) -> u32 {
    usize::BITS - value.leading_zeros()
}

/// Writes bits into a slice that the caller has made large enough, with `BitWriter::SLACK` to spare.
pub struct BitWriter<'a> {
    out: WideMut<'a, 8>,
    written: usize,
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    /// A flush stores a whole word, whatever it holds.
    pub const SLACK: usize = 8;

    #[inline(always)]
    pub fn new(out: &'a mut [u8]) -> Self {
        Self { out: WideMut::new(out), written: 0, pending: 0, pending_bits: 0 }
    }

    /// Adds `value`, which has no bit set above its `count`, without flushing.
    #[inline(always)]
    pub fn push(&mut self, value: u64, count: u32) {
        self.pending |= value << self.pending_bits;
        self.pending_bits += count;
    }

    #[inline(always)]
    pub fn flush(&mut self) {
        *self.out.bytes(self.written) = self.pending.to_le_bytes();
        self.written += self.pending_bits as usize / 8;
        self.pending >>= self.pending_bits & 56;
        self.pending_bits &= 7;
    }

    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        self.push(value, count);
        self.flush();
    }

    /// The bits written so far.
    pub fn position(&self) -> usize {
        8 * self.written + self.pending_bits as usize
    }

    /// Pads with zero bits to a whole byte.
    pub fn align(&mut self) {
        self.put(0, self.pending_bits.wrapping_neg() % 8);
    }

    /// The Exp-Golomb code of the given order.
    pub fn put_golomb(&mut self, value: u32, order: u32) {
        let shifted = u64::from(value) + (1 << order);
        let width = shifted.ilog2();
        self.push(1 << (width - order), width - order + 1);
        self.put(low_bits(shifted, width), width);
    }

    /// Pads with zero bits to a whole byte, and gives the number of bytes written.
    #[inline(always)]
    pub fn finish(mut self) -> usize {
        self.flush();
        self.written + usize::from(self.pending_bits > 0)
    }
}

pub fn golomb_bits(value: u32, order: u32) -> u32 {
    2 * (value + (1 << order)).ilog2() - order + 1
}

/// Appends to `out` the bits that `write` gives, at most `max_bits` of them, padded to a whole byte.
#[inline(always)]
pub fn append_bits(out: &mut Vec<u8>, max_bits: usize, write: impl FnOnce(&mut BitWriter)) {
    let start = out.len();
    out.resize(start + max_bits.div_ceil(8) + BitWriter::SLACK, 0);
    let mut writer = BitWriter::new(&mut out[start..]);
    write(&mut writer);
    let len = writer.finish();
    out.truncate(start + len);
}

/// Reads bits. Past the end it gives zeros, so loops need no check of their own; `finish` reports the overrun.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    data: Wide<'a, 8>,
    position: usize,
}

impl<'a> BitReader<'a> {
    #[inline(always)]
    pub fn new(data: &'a [u8]) -> Self {
        Self { data: Wide::new(data), position: 0 }
    }

    /// At least the next `WORD_BITS` bits.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let byte = self.position / 8;
        let word = if byte < self.data.starts() { self.data.word(byte) } else { padded_word(self.data.all(), byte) };
        word >> (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, count: u32) {
        self.position += count as usize;
    }

    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u64 {
        let value = low_bits(self.peek(), count);
        self.skip(count);
        value
    }

    pub fn golomb(&mut self, order: u32) -> Decoded<u32> {
        let zeros = self.peek().trailing_zeros();
        require(zeros <= 20, "an Exp-Golomb code is too long")?;
        self.skip(zeros + 1);
        Ok((self.take(zeros + order) as u32 | 1 << (zeros + order)) - (1 << order))
    }

    /// The bits read so far.
    pub fn position(&self) -> usize {
        self.position
    }

    /// The bytes begun so far; more than there are after an overrun.
    pub fn bytes_used(&self) -> usize {
        self.position.div_ceil(8)
    }

    /// Checks that reading stopped in the last byte.
    #[inline(always)]
    pub fn finish(self) -> Decoded {
        require(self.bytes_used() == self.data.all().len(), "a bit stream has the wrong length")
    }
}

#[cold]
fn padded_word(data: &[u8], byte: usize) -> u64 {
    data.iter().skip(byte).rev().fold(0, |word, &next| word << 8 | u64::from(next))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_and_golomb_codes_round_trip() {
        let mut rng = fastrand::Rng::with_seed(2);
        let fields: Vec<_> = (0..500).map(|_| (rng.u64(..), rng.u32(0..=WORD_BITS), rng.u32(..9000))).collect();
        let mut bytes = Vec::new();
        append_bits(&mut bytes, 500 * 100, |writer| {
            for &(value, count, small) in &fields {
                writer.put(low_bits(value, count), count);
                writer.put_golomb(small, count % 8);
            }
        });
        let mut reader = BitReader::new(&bytes);
        for &(value, count, small) in &fields {
            assert_eq!(reader.take(count), low_bits(value, count));
            assert_eq!(reader.golomb(count % 8), Ok(small));
        }
        assert_eq!(reader.finish(), Ok(()));
        reader.skip(8);
        assert_eq!(reader.peek(), 0);
        assert!(reader.finish().is_err());
    }
}
