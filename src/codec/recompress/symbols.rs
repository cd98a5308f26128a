//! Numbers, coded in one step each with learning distributions over sixteen symbols (spec/symbols.md).
//!
//! A bit at a time would take several dependent steps for each number. Here the sixteen lanes move together.

use crate::entropy::bits::low_bits;
use crate::entropy::bytes::{Cursor, put_string};
use crate::entropy::{Decoded, range, require};

const SYMBOLS: usize = 16;
const ESCAPE: usize = SYMBOLS - 1;
const TOTAL: u32 = 1 << 16;
/// Each symbol has one share for sure, and the rest are learnt, with this many bits to spare.
const FINE_BITS: u32 = 12;
const FULL: i32 = ((TOTAL - SYMBOLS as u32) << FINE_BITS) as i32;
const FIRST_USES: u32 = 12;
const MOST_USES: u32 = 1023;

/// For each symbol, the probability of it and of all before it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Distribution {
    upto: [i32; SYMBOLS],
    uses: u32,
}

/// `TARGETS[symbol]` is the distribution that is sure of it.
static TARGETS: [[i32; SYMBOLS]; SYMBOLS] = {
    let mut targets = [[0; SYMBOLS]; SYMBOLS];
    let mut index = 0;
    while index < SYMBOLS * SYMBOLS {
        if index % SYMBOLS >= index / SYMBOLS {
            targets[index / SYMBOLS][index % SYMBOLS] = FULL;
        }
        index += 1;
    }
    targets
};

impl Distribution {
    /// Each symbol is less likely than the one before, so that their mean is `mean` 256ths.
    pub fn falling(mean: u32) -> Self {
        let mut beyond = FULL as u64;
        let mut upto = std::array::from_fn(|_| {
            beyond = beyond * u64::from(mean) / u64::from(mean + 256);
            FULL - beyond as i32
        });
        upto[ESCAPE] = FULL;
        Self { upto, uses: FIRST_USES }
    }

    #[inline(always)]
    fn learn(&mut self, symbol: usize) {
        let speed = self.uses.ilog2();
        let target = &TARGETS[symbol % SYMBOLS];
        for lane in 0..SYMBOLS {
            self.upto[lane] += (target[lane] - self.upto[lane]) >> speed;
        }
        self.uses += u32::from(self.uses < MOST_USES);
    }
}

/// An encoder gives back what it is passed, and a decoder ignores that and gives what it finds.
pub trait SymbolCoder {
    /// `ends` has where each symbol's share of `TOTAL` ends.
    fn code_share(&mut self, ends: &[i32; SYMBOLS], symbol: usize) -> usize;
    /// The low `width` bits of `value`, at most 24, as they are.
    fn raw(&mut self, value: u32, width: u32) -> u32;
    fn check(&self) -> Decoded;

    /// Codes with the mean of one, two or four distributions, which then learn.
    #[inline(always)]
    fn symbol<const N: usize>(&mut self, distributions: [&mut Distribution; N], symbol: usize) -> usize {
        let mut ends = [0; SYMBOLS];
        for lane in 0..SYMBOLS {
            for distribution in &distributions {
                ends[lane] += distribution.upto[lane];
            }
            ends[lane] = (ends[lane] >> (FINE_BITS + N.ilog2())) + lane as i32 + 1;
        }
        let symbol = self.code_share(&ends, symbol);
        for distribution in distributions {
            distribution.learn(symbol);
        }
        symbol
    }

    /// Codes `value >> shift` as a symbol, with an escape if it is large. The low bits are left to the caller.
    #[inline(always)]
    fn high_part<const N: usize>(&mut self, distributions: [&mut Distribution; N], shift: u32, value: u32) -> u32 {
        const WIDTH_BITS: u32 = 4;
        let high = value >> shift;
        let symbol = self.symbol(distributions, (high as usize).min(ESCAPE));
        if symbol < ESCAPE {
            return symbol as u32;
        }
        let excess = high.saturating_sub(ESCAPE as u32) + 1;
        let width = self.raw(excess.ilog2(), WIDTH_BITS);
        ESCAPE as u32 - 1 + (1 << width) + self.raw(excess, width)
    }

    /// Codes a number for which the distributions expect positive and negative ones in turn: 0, 1, -1, 2 ...
    #[inline(always)]
    fn folded<const N: usize>(&mut self, distributions: [&mut Distribution; N], shift: u32, value: i32) -> i32 {
        let folded = (2 * value.unsigned_abs()) - u32::from(value > 0);
        let folded = self.high_part(distributions, shift, folded) << shift | self.raw(folded, shift);
        let sign = (folded as i32 & 1) - 1;
        (folded.div_ceil(2) as i32 ^ sign) - sign
    }

    /// Codes a number's magnitude, and then its sign as it is.
    #[inline(always)]
    fn signed<const N: usize>(&mut self, distributions: [&mut Distribution; N], shift: u32, value: i32) -> i32 {
        let magnitude = value.unsigned_abs();
        let magnitude = self.high_part(distributions, shift, magnitude) << shift | self.raw(magnitude, shift);
        let sign = -(self.raw(u32::from(value < 0), u32::from(magnitude != 0)) as i32);
        (magnitude as i32 ^ sign) - sign
    }
}

#[inline(always)]
fn share(ends: &[i32; SYMBOLS], symbol: usize) -> (u32, u32) {
    let start = std::hint::select_unpredictable(symbol == 0, 0, ends[symbol.wrapping_sub(1) % SYMBOLS]);
    (start as u32, (ends[symbol % SYMBOLS] - start) as u32)
}

pub struct Encoder<'a> {
    coder: range::Encoder<'a>,
    raw_bytes: &'a mut Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

/// Gives the payload of what `write` codes.
#[inline(always)]
pub fn encode(write: impl FnOnce(&mut Encoder)) -> Vec<u8> {
    let mut coded = Vec::new();
    let mut raw_bytes = Vec::new();
    let mut encoder =
        Encoder { coder: range::Encoder::new(&mut coded), raw_bytes: &mut raw_bytes, pending: 0, pending_bits: 0 };
    write(&mut encoder);
    encoder.raw_bytes.extend_from_slice(&encoder.pending.to_le_bytes()[..encoder.pending_bits.div_ceil(8) as usize]);
    encoder.coder.finish();
    let mut payload = Vec::with_capacity(coded.len() + raw_bytes.len() + 4);
    put_string(&mut payload, &raw_bytes);
    payload.extend_from_slice(&coded);
    payload
}

impl SymbolCoder for Encoder<'_> {
    #[inline(always)]
    fn code_share(&mut self, ends: &[i32; SYMBOLS], symbol: usize) -> usize {
        let (start, size) = share(ends, symbol);
        self.coder.encode(start, size, TOTAL);
        symbol
    }

    #[inline(always)]
    fn raw(&mut self, value: u32, width: u32) -> u32 {
        let value = low_bits(value.into(), width);
        self.pending |= value << self.pending_bits;
        self.pending_bits += width;
        if self.pending_bits >= 32 {
            self.raw_bytes.extend_from_slice(&(self.pending as u32).to_le_bytes());
            self.pending >>= 32;
            self.pending_bits -= 32;
        }
        value as u32
    }

    fn check(&self) -> Decoded {
        Ok(())
    }
}

pub struct Decoder<'a> {
    coder: range::Decoder<'a>,
    raw_bits: crate::entropy::bits::BitReader<'a>,
}

impl<'a> Decoder<'a> {
    #[inline(always)]
    pub fn new(payload: &'a [u8]) -> Decoded<Self> {
        let mut input = Cursor::new(payload);
        let raw_bits = crate::entropy::bits::BitReader::new(input.string()?);
        Ok(Self { coder: range::Decoder::new(input.rest()), raw_bits })
    }

    #[inline(always)]
    pub fn finish(self) -> Decoded {
        self.coder.finish().and(self.raw_bits.finish())
    }
}

impl SymbolCoder for Decoder<'_> {
    #[inline(always)]
    fn code_share(&mut self, ends: &[i32; SYMBOLS], _: usize) -> usize {
        self.coder.decode(
            TOTAL,
            #[inline(always)]
            |place| {
                let mut symbol = 0u32;
                for lane in 0..SYMBOLS {
                    symbol += u32::from(ends[lane] <= place as i32);
                }
                let (start, size) = share(ends, symbol as usize);
                (symbol as usize % SYMBOLS, start, size)
            },
        )
    }

    #[inline(always)]
    fn raw(&mut self, _: u32, width: u32) -> u32 {
        self.raw_bits.take(width) as u32
    }

    #[inline(always)]
    fn check(&self) -> Decoded {
        require(!self.coder.has_overrun(), "a range-coded stream has the wrong length")
    }
}

/// How large a number is expected to be, in steps of a quarter of a doubling.
pub const SCALES: usize = 64;

/// The scale of an expected magnitude in 256ths.
#[inline(always)]
pub fn scale_of(expected: i32) -> usize {
    let expected = (expected as u32).clamp(4, (1 << 18) - 1);
    let width = expected.ilog2() - 2;
    (4 * width + (expected >> width) - 4) as usize % SCALES
}

/// The least magnitude that has this scale, in 256ths.
pub const fn magnitude_at(scale: usize) -> u32 {
    (4 + scale as u32 % 4) << (scale / 4)
}
