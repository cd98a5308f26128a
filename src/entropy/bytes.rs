//! Byte-aligned fields: little-endian integers and varints.

use super::{Corrupt, Decoded, require};

const CUT: Corrupt = Corrupt("the data ends inside a field");

/// Appends `value` seven bits at a time, lowest first.
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn put_signed(out: &mut Vec<u8>, value: i64) {
    put_varint(out, zigzag(value));
}

/// Appends a varint length and then the bytes.
pub fn put_string(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Maps 0, -1, 1, -2 ... to 0, 1, 2, 3 ...
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Reads fields from the front of a slice.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self(data)
    }

    /// What has not been read yet.
    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(self) -> Decoded {
        require(self.is_empty(), "unused bytes follow the data")
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Decoded<&'a [u8]> {
        self.0.split_off(..len).ok_or(CUT)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Decoded<[u8; N]> {
        let (field, rest) = self.0.split_first_chunk().ok_or(CUT)?;
        self.0 = rest;
        Ok(*field)
    }

    #[inline]
    pub fn u8(&mut self) -> Decoded<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Decoded<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Decoded<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Decoded<u64> {
        self.array().map(u64::from_le_bytes)
    }

    #[inline]
    pub fn varint(&mut self) -> Decoded<u64> {
        let mut value = 0;
        let mut shift = 0;
        loop {
            let byte = self.u8()?;
            require(shift < 63 || byte < 2, "a number does not fit in 64 bits")?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
            shift += 7;
        }
    }

    #[inline]
    pub fn signed(&mut self) -> Decoded<i64> {
        self.varint().map(unzigzag)
    }

    /// A varint of at most `max`.
    #[inline]
    pub fn bounded(&mut self, max: usize) -> Decoded<usize> {
        let value = self.varint()?;
        require(value <= max as u64, "a count or length is too large")?;
        Ok(value as usize)
    }

    pub fn varint32(&mut self) -> Decoded<u32> {
        self.bounded(u32::MAX as usize).map(|value| value as u32)
    }

    pub fn string(&mut self) -> Decoded<&'a [u8]> {
        let len = self.bounded(self.0.len())?;
        self.take(len)
    }

    /// The bytes up to the next NUL, which is consumed too.
    pub fn terminated(&mut self) -> Decoded<&'a [u8]> {
        let len = memchr::memchr(0, self.0).ok_or(CUT)?;
        Ok(&self.take(len + 1)?[..len])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_round_trip_at_the_extremes() {
        for value in [0, 1, -1, 63, -64, 64, i64::MAX, i64::MIN] {
            let mut bytes = Vec::new();
            put_signed(&mut bytes, value);
            assert_eq!(Cursor::new(&bytes).signed(), Ok(value));
        }
    }

    #[test]
    fn oversized_and_cut_varints_are_refused() {
        assert_eq!(Cursor::new(&[0xff; 11]).varint(), Err(Corrupt("a number does not fit in 64 bits")));
        assert_eq!(Cursor::new(&[0x80]).varint(), Err(CUT));
    }
}
