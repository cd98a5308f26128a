//! A scan's bits: the highest of each byte first, with a zero byte after each 0xFF.

use super::segments::Huffman;

/// Moves the data before the next marker to `plain`, without the stuffed zeros, and gives what follows.
pub fn unstuff<'a>(mut input: &'a [u8], plain: &mut Vec<u8>) -> Option<&'a [u8]> {
    plain.clear();
    loop {
        let at = memchr::memchr(0xff, input)?;
        if *input.get(at + 1)? != 0 {
            plain.extend_from_slice(&input[..at]);
            return Some(&input[at..]);
        }
        plain.extend_from_slice(&input[..=at]);
        input = &input[at + 2..];
    }
}

pub fn stuff(mut plain: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = memchr::memchr(0xff, plain) {
        out.extend_from_slice(&plain[..=at]);
        out.push(0);
        plain = &plain[at + 1..];
    }
    out.extend_from_slice(plain);
}

/// Past the end it gives zeros.
pub struct Reader<'a> {
    plain: &'a [u8],
    pub position: usize,
}

impl<'a> Reader<'a> {
    pub fn new(plain: &'a [u8]) -> Self {
        Self { plain, position: 0 }
    }

    pub fn has_overrun(&self) -> bool {
        self.position > 8 * self.plain.len()
    }

    /// At least the next 56 bits, from the top down.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let rest = self.plain.get(self.position / 8..).unwrap_or_default();
        let bytes =
            rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)));
        u64::from_be_bytes(bytes) << (self.position % 8)
    }

    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u32 {
        let value = self.peek().unbounded_shr(64 - count);
        self.position += count as usize;
        value as u32
    }

    /// A symbol, and as many more bits as its low half says.
    #[inline(always)]
    pub fn symbol(&mut self, table: &Lookup) -> Option<(u32, u32)> {
        let bits = self.peek();
        let (symbol, length) = table.find((bits >> 48) as u32)?;
        self.position += (length + symbol % 16) as usize;
        Some((symbol, (bits << length).unbounded_shr(64 - symbol % 16) as u32))
    }
}

const LOOKUP_BITS: u32 = 11;

pub struct Lookup {
    /// The length above the symbol; 0 for a longer code.
    slots: [u16; 1 << LOOKUP_BITS],
    long: Vec<(u8, u32, u32)>,
}

impl Lookup {
    pub fn new(table: &Huffman) -> Self {
        let mut lookup = Self { slots: [0; _], long: Vec::new() };
        for (symbol, code, length) in table.codes() {
            match LOOKUP_BITS.checked_sub(length) {
                Some(spare) => lookup.slots[(code << spare) as usize..][..1 << spare]
                    .fill((length as u16) << 8 | u16::from(symbol)),
                None => lookup.long.push((symbol, code, length)),
            }
        }
        lookup
    }

    #[inline(always)]
    fn find(&self, sixteen_bits: u32) -> Option<(u32, u32)> {
        match u32::from(self.slots[(sixteen_bits >> (16 - LOOKUP_BITS)) as usize % self.slots.len()]) {
            0 => {
                let found = self.long.iter().find(|&&(_, code, length)| sixteen_bits >> (16 - length) == code);
                found.map(|&(symbol, _, length)| (symbol.into(), length))
            }
            slot => Some((slot % 256, slot >> 8)),
        }
    }
}

/// Each symbol's code above its length. A symbol without one has no bits.
pub struct Codes([u32; 256]);

impl Codes {
    pub fn new(table: &Huffman) -> Self {
        let mut codes = [0; 256];
        for (symbol, code, length) in table.codes() {
            codes[usize::from(symbol)] = code << 8 | length;
        }
        Self(codes)
    }
}

#[derive(Default)]
pub struct Writer {
    pub plain: Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl Writer {
    /// `value` has no bit above its `count`, which is at most 32.
    #[inline(always)]
    pub fn put(&mut self, value: u32, count: u32) {
        self.pending = self.pending << count | u64::from(value);
        self.pending_bits += count;
        if self.pending_bits >= 32 {
            self.pending_bits -= 32;
            self.plain.extend_from_slice(&((self.pending >> self.pending_bits) as u32).to_be_bytes());
        }
    }

    /// A symbol, and at most 16 more bits.
    #[inline(always)]
    pub fn symbol(&mut self, codes: &Codes, symbol: u32, extra: u32, count: u32) {
        let entry = codes.0[symbol as usize % 256];
        self.put(entry >> 8 << count | extra, entry % 256 + count);
    }

    /// Fills the last byte with the low bits of `padding`.
    pub fn align(&mut self, padding: u8) {
        let count = self.pending_bits.wrapping_neg() % 8;
        self.put(u32::from(padding) % (1 << count), count);
        while self.pending_bits > 0 {
            self.pending_bits -= 8;
            self.plain.push((self.pending >> self.pending_bits) as u8);
        }
    }
}
