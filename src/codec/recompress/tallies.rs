//! Codes numbers with rANS: the high part as a symbol, by a tally of those before it, and the low bits as they are
//! (spec/tallies.md).

use crate::entropy::lanes::LANES;
use crate::entropy::{Decoded, cpu, require};
use std::hint::select_unpredictable;

const SYMBOLS: usize = 15;
const ESCAPE: u32 = SYMBOLS as u32 - 1;
const SHARE_BITS: u32 = 15;
const TOTAL: u32 = 1 << SHARE_BITS;
/// What one use adds to a count.
const USE: u16 = 8;
/// A new tally's guess counts as this many uses.
const FIRST_USES: u64 = 16;
/// Past this sum the counts shrink, so that they fit, and follow a change.
const MOST_COUNTS: u32 = 60_000;
/// An escape's excess has its width in this many bits.
const WIDTH_BITS: u32 = 4;
/// A state is at least this, and less than 2^32 times as much.
const LOWEST: u64 = 1 << 31;
/// Numbers take turns with this many states, so that the CPU can decode several at once.
const STATES: usize = 4;
/// The encoder works backwards, so it holds a run of about this many turns at a time.
const RUN: usize = 1 << 17;

/// A scale is an expected magnitude in quarters of a doubling, from 1/128.
pub const SCALES: usize = 64;
/// In 4096ths.
pub const LEAST_SIZE: i32 = 32;
/// A size's logarithm, shifted down so far, is its scale and this much more.
pub const SCALE_SHIFT: u32 = 6;
pub const SCALE_OFFSET: i32 = 4 * LEAST_SIZE.ilog2() as i32;
/// Each doubling after this many leaves one more low bit out of the symbol.
pub const EXACT_OCTAVES: usize = 7;

/// How often each symbol has come, and the shares that were last made of that.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Tally {
    /// Where each symbol's share starts, and then `TOTAL`.
    bounds: [u16; SYMBOLS + 1],
    counts: [u16; SYMBOLS],
    /// The uses until the shares are made again.
    left: u16,
}

impl Tally {
    /// Each symbol is less likely than the one before, so that their mean is `mean` 256ths.
    pub fn falling(mean: u32) -> Self {
        let mut beyond = (FIRST_USES * u64::from(USE)) << 16;
        let counts = std::array::from_fn(|symbol| {
            let before = beyond;
            beyond = if symbol < ESCAPE as usize { beyond * u64::from(mean) / u64::from(mean + 256) } else { 0 };
            ((before - beyond) >> 16) as u16 + 1
        });
        let mut tally = Self { bounds: [0; _], counts, left: 0 };
        tally.share_out();
        tally
    }

    /// For numbers that stand for 0, 1, -1, 2 ..., whose magnitude is expected to have this scale.
    pub fn at_scale(scale: usize) -> Self {
        Self::falling((4 + scale as u32 % 4) << (scale / 4).min(EXACT_OCTAVES))
    }

    #[inline(never)]
    fn share_out(&mut self) {
        let sum: u32 = self.counts.iter().map(|&count| u32::from(count)).sum();
        let unit = ((TOTAL - SYMBOLS as u32) << 16) / sum;
        let mut below = 0;
        for symbol in 0..SYMBOLS {
            self.bounds[symbol] = (((below * unit) >> 16) + symbol as u32) as u16;
            below += u32::from(self.counts[symbol]);
        }
        self.bounds[SYMBOLS] = TOTAL as u16;
        self.left = (sum / (8 * u32::from(USE))).clamp(4, 256) as u16;
        if sum > MOST_COUNTS {
            self.counts = self.counts.map(|count| count - count / 4);
        }
    }

    /// Gives the start and the size of the symbol's share, and counts it.
    #[inline(always)]
    fn take(&mut self, symbol: usize) -> (u32, u32) {
        let symbol = symbol.min(SYMBOLS - 1);
        let [start, end] = [self.bounds[symbol], self.bounds[symbol + 1]].map(u32::from);
        self.counts[symbol] += USE;
        self.left -= 1;
        if self.left == 0 {
            cold_path();
            self.share_out();
        }
        (start, end - start)
    }
}

/// How to code one number in each of some lanes.
pub struct Batch {
    /// A bit for each lane that has a number.
    pub lanes: u32,
    pub tallies: [i32; LANES],
    /// How many low bits are left out of the symbol.
    pub shifts: [i32; LANES],
}

/// An encoder gives back what it is passed, and a decoder ignores that and gives what it finds.
pub trait Coder {
    const IS_ENCODER: bool;
    /// `shift`, at most 8, is how many low bits are left out of the symbol.
    fn number(&mut self, tally: &mut Tally, shift: u32, number: u32) -> u32;
    /// A run may end here.
    fn pause(&mut self) -> Decoded;

    /// A function of its own has the registers to itself.
    #[inline(never)]
    fn batch(&mut self, tallies: &mut [Tally], batch: &Batch, numbers: &mut [i32; LANES]) {
        cpu::accelerated(
            #[inline(always)]
            || self.batch_inline(tallies, batch, numbers),
        );
    }

    #[inline(always)]
    fn batch_inline(&mut self, tallies: &mut [Tally], batch: &Batch, numbers: &mut [i32; LANES]) {
        let mut lanes = batch.lanes;
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize % LANES;
            lanes &= lanes - 1;
            let tally = &mut tallies[batch.tallies[lane] as usize];
            let number = self.number(tally, batch.shifts[lane] as u32, numbers[lane] as u32);
            if !Self::IS_ENCODER {
                numbers[lane] = number as i32;
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Record {
    start: u16,
    size: u16,
    low_bits: u16,
    width: u16,
}

pub struct Encoder {
    records: Vec<Record>,
    words: Vec<[u8; 4]>,
    out: Vec<u8>,
}

impl Encoder {
    pub fn new() -> Self {
        Self { records: Vec::new(), words: Vec::new(), out: Vec::new() }
    }

    #[inline(always)]
    fn end_run(&mut self) {
        self.words.resize(self.records.len() + 1, [0; 4]);
        let words = &mut self.words[..];
        let mut first = words.len();
        let mut precede = |state: u64, record: &Record| {
            let size = u64::from(record.size);
            let is_full = state >> (63 - SHARE_BITS - u32::from(record.width)) >= size;
            words[first - 1] = (state as u32).to_le_bytes();
            first -= usize::from(is_full);
            let state = select_unpredictable(is_full, state >> 32, state) << record.width | u64::from(record.low_bits);
            // The compiler has a branch for dividends of 32 bits, which would be hard to predict.
            let quotient = (state + (size << 32)) / size - (1 << 32);
            state + quotient * (u64::from(TOTAL) - size) + u64::from(record.start)
        };
        let (fours, rest) = self.records.as_chunks::<STATES>();
        let mut states = [LOWEST; STATES];
        for (state, record) in states.iter_mut().zip(rest).rev() {
            *state = precede(*state, record);
        }
        let [mut a, mut b, mut c, mut d] = states;
        for four in fours.iter().rev() {
            (d, c, b, a) = (precede(d, &four[3]), precede(c, &four[2]), precede(b, &four[1]), precede(a, &four[0]));
        }
        self.out.extend([a, b, c, d].iter().flat_map(|state| state.to_le_bytes()));
        self.out.extend_from_slice(words[first..].as_flattened());
        self.records.clear();
    }

    #[inline(always)]
    fn put(&mut self, (start, size): (u32, u32), bits: u32, width: u32) {
        let low_bits = (bits & ((1 << width) - 1)) as u16;
        self.records.push(Record { start: start as u16, size: size as u16, low_bits, width: width as u16 });
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.end_run();
        self.out
    }
}

impl Coder for Encoder {
    const IS_ENCODER: bool = true;

    #[inline(always)]
    fn number(&mut self, tally: &mut Tally, shift: u32, number: u32) -> u32 {
        let high = number >> shift;
        self.put(tally.take(high as usize), number, shift);
        if high >= ESCAPE {
            cold_path();
            let excess = high - ESCAPE + 1;
            self.put((0, TOTAL), excess.ilog2(), WIDTH_BITS);
            self.put((0, TOTAL), excess, excess.ilog2());
        }
        number
    }

    #[inline(always)]
    fn pause(&mut self) -> Decoded {
        if self.records.len() >= RUN {
            self.end_run();
        }
        Ok(())
    }
}

/// Past the end it reads zeros; `pause` and `finish` report that.
pub struct Decoder<'a> {
    words: &'a [[u8; 4]],
    read: usize,
    states: [u64; STATES],
    /// In this run.
    turns: usize,
}

const BROKEN: &str = "modelled numbers do not end as they should";

impl<'a> Decoder<'a> {
    pub fn new(payload: &'a [u8]) -> Decoded<Self> {
        let (words, rest) = payload.as_chunks();
        let mut decoder = Self { words, read: 0, states: [LOWEST; STATES], turns: 0 };
        require(rest.is_empty(), BROKEN)?;
        decoder.start_run()?;
        Ok(decoder)
    }

    #[inline(always)]
    fn word(&self, at: usize) -> u64 {
        if at < self.words.len() { u32::from_le_bytes(self.words[at]).into() } else { 0 }
    }

    fn start_run(&mut self) -> Decoded {
        require(self.states == [LOWEST; STATES], BROKEN)?;
        let first = self.read;
        self.states =
            std::array::from_fn(|state| self.word(first + 2 * state) | self.word(first + 2 * state + 1) << 32);
        self.read += 2 * STATES;
        self.turns = 0;
        require(self.states.iter().all(|state| (LOWEST..LOWEST << 32).contains(state)), BROKEN)
    }

    pub fn finish(self) -> Decoded {
        require(self.states == [LOWEST; STATES] && self.read == self.words.len(), BROKEN)
    }

    #[inline(always)]
    fn state(&self) -> u64 {
        self.states[self.turns % STATES]
    }

    /// Ends a turn: takes low bits from what is left of its state, and refills that.
    #[inline(always)]
    fn low_bits(&mut self, state: u64, width: u32) -> u32 {
        let rest = state >> width;
        let is_low = rest < LOWEST;
        self.states[self.turns % STATES] = select_unpredictable(is_low, rest << 32 | self.word(self.read), rest);
        self.read += usize::from(is_low);
        self.turns += 1;
        state as u32 & ((1 << width) - 1)
    }
}

impl Coder for Decoder<'_> {
    const IS_ENCODER: bool = false;

    #[inline(always)]
    fn number(&mut self, tally: &mut Tally, shift: u32, _: u32) -> u32 {
        let state = self.state();
        let place = state % u64::from(TOTAL);
        let mut high = cpu::last_at_most(&tally.bounds, place as u16);
        let (start, size) = tally.take(high as usize);
        let low = self.low_bits(u64::from(size) * (state >> SHARE_BITS) + place - u64::from(start), shift);
        if high == ESCAPE {
            cold_path();
            let width = self.low_bits(self.state(), WIDTH_BITS);
            high += (1 << width) - 1 + self.low_bits(self.state(), width);
        }
        high << shift | low
    }

    #[inline(always)]
    fn pause(&mut self) -> Decoded {
        if self.turns >= RUN {
            self.start_run()?;
        }
        require(self.read <= self.words.len(), BROKEN)
    }
}

/// Tells the compiler that a branch is rare.
#[cold]
#[inline(always)]
fn cold_path() {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_back_across_runs_and_a_cut_is_noticed() {
        let mut rng = fastrand::Rng::with_seed(1);
        let numbers: Vec<_> = (0..3 * RUN).map(|_| (rng.u32(..9), rng.u32(..1 << 14) >> rng.u32(..16))).collect();
        fn code(coder: &mut impl Coder, numbers: &[(u32, u32)]) -> Decoded<bool> {
            let mut tallies = [Tally::at_scale(20); 9];
            numbers.iter().try_fold(true, |is_same, &(shift, number)| {
                coder.pause()?;
                Ok(is_same & (coder.number(&mut tallies[shift as usize], shift, number) == number))
            })
        }
        let mut encoder = Encoder::new();
        code(&mut encoder, &numbers).unwrap();
        let payload = encoder.finish();
        let decode = |payload| {
            let mut decoder = Decoder::new(payload)?;
            let is_same = code(&mut decoder, &numbers)?;
            decoder.finish().map(|()| is_same)
        };
        assert_eq!(decode(&payload), Ok(true));
        assert_eq!(decode(&payload[..payload.len() - 4]), Err(crate::entropy::Corrupt(BROKEN)));
    }
}
