//! Table-driven asymmetric numeral systems (Duda): fractional bits per symbol, with four interleaved states.

use super::bits::{BitReader, WORD_BITS, low_bits};
use super::bytes::{Cursor, put_string};
use super::table::{self, Table};
use super::{Decoded, Histogram, LOG_FRACTION, cpu, log2_fixed, require};

const MIN_LOG: u32 = 5;
pub const MAX_LOG: u32 = 13;
const MAX_SIZE: usize = 1 << MAX_LOG;
const STATES: usize = 4;
const _: () = assert!(STATES as u32 * MAX_LOG <= WORD_BITS);

/// Scales counts to a sum of `1 << log`, which is at least the number of symbols, and keeps every symbol.
pub fn normalise(counts: &Histogram, log: u32) -> Table {
    let size = 1u64 << log;
    // Symbols too rare for a slot of their own take one anyway; the others share what is left.
    let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
    let rare = || counts.iter().map(|&count| u64::from(count)).filter(|&count| count > 0 && count * size < total);
    let slots = size - rare().count() as u64;
    let weight = (total - rare().sum::<u64>()).max(1);
    let mut shares =
        counts.map(|count| ((u64::from(count) * slots + weight / 2) / weight).max((count > 0).into()) as u16);
    let mut sum: u64 = shares.iter().map(|&share| u64::from(share)).sum();
    // A slot is worth about count / share bits, so give or take it where that is best.
    let worth = |count: u32, half_slots: u16| (u64::from(count) << 20) / u64::from(half_slots);
    while sum < size {
        let symbol = (0..256).filter(|&s| shares[s] > 0).max_by_key(|&s| worth(counts[s], 2 * shares[s] + 1));
        shares[symbol.expect("the input is not empty")] += 1;
        sum += 1;
    }
    while sum > size {
        let symbol = (0..256).filter(|&s| shares[s] > 1).min_by_key(|&s| worth(counts[s], 2 * shares[s] - 1));
        shares[symbol.expect("there are no more symbols than slots")] -= 1;
        sum -= 1;
    }
    shares
}

/// How many of the `1 << log` states stand for each byte value.
pub struct Model {
    pub shares: Table,
    pub log: u32,
}

impl Model {
    pub fn build(counts: &Histogram, max_log: u32) -> Self {
        let symbols = counts.iter().filter(|&&count| count > 0).count() as u32;
        let by_length = counts.iter().sum::<u32>().ilog2().saturating_sub(2);
        let log = by_length.max(symbols.ilog2() + 2).clamp(MIN_LOG, max_log);
        Self { shares: normalise(counts, log), log }
    }

    pub fn read(input: &mut Cursor) -> Decoded<Self> {
        let shares = table::read(input, MAX_SIZE as u16)?;
        let size: u32 = shares.iter().map(|&share| u32::from(share)).sum();
        let log = size.trailing_zeros();
        require(size.is_power_of_two() && (MIN_LOG..=MAX_LOG).contains(&log), "tANS shares have a wrong sum")?;
        Ok(Self { shares, log })
    }

    pub fn payload_bits(&self, counts: &Histogram) -> u64 {
        let cost = |share: u16| u64::from((self.log << LOG_FRACTION) - log2_fixed(share.into()));
        counts.iter().zip(self.shares).map(|(&count, share)| u64::from(count) * cost(share)).sum::<u64>()
            >> LOG_FRACTION
    }

    /// The symbol of each state: an odd stride visits every state once and scatters each symbol's share.
    fn spread(&self) -> [u8; MAX_SIZE] {
        let size = 1 << self.log;
        let mut symbols = [0; MAX_SIZE];
        let mut state = 0;
        for (symbol, &share) in self.shares.iter().enumerate() {
            for _ in 0..share {
                symbols[state % MAX_SIZE] = symbol as u8;
                state = (state + size / 2 + size / 8 + 3) & (size - 1);
            }
        }
        symbols
    }

    /// Appends the table and the bit stream.
    pub fn encode(&self, data: &[u8], out: &mut Vec<u8>) {
        table::write(&self.shares, out);
        let size = 1u32 << self.log;
        let mut rules = [Rule::default(); 256];
        let mut next_slot = [0; 256];
        let mut start = 0;
        for (symbol, &share) in self.shares.iter().enumerate().filter(|(_, share)| **share > 0) {
            let share = u32::from(share);
            let most_bits = self.log - share.ilog2();
            let width_bias = (most_bits << 16).wrapping_sub(share << most_bits);
            rules[symbol] = Rule { width_bias, slot_bias: u32::wrapping_sub(start, share) };
            next_slot[symbol] = start as usize;
            start += share;
        }
        let mut successors = [0u16; MAX_SIZE];
        for (state, &symbol) in self.spread()[..size as usize].iter().enumerate() {
            successors[next_slot[symbol as usize]] = (size as usize + state) as u16;
            next_slot[symbol as usize] += 1;
        }
        let mut buffer = vec![0; (data.len() + STATES) * self.log as usize / 8 + 16];
        let stream = cpu::accelerated(
            #[inline(always)]
            || encode_backwards(data, &rules, &successors, self.log, &mut buffer),
        );
        put_string(out, &buffer[stream..]);
    }
}

/// What the encoder adds to a state to learn how many bits leave it, and to the rest to find its successor.
#[derive(Clone, Copy, Default)]
struct Rule {
    width_bias: u32,
    slot_bias: u32,
}

/// The decoder pops what the encoder pushed, so the encoder runs from the end. Gives the stream's start in `out`.
#[inline(always)]
fn encode_backwards(data: &[u8], rules: &[Rule; 256], successors: &[u16; MAX_SIZE], log: u32, out: &mut [u8]) -> usize {
    let mut writer = BackwardWriter { start: out.len(), out, pending: 0, pending_bits: 0 };
    let mut states = [1u32 << log; STATES];
    let step = |writer: &mut BackwardWriter, state: &mut u32, symbol: u8| {
        let rule = rules[symbol as usize];
        let width = state.wrapping_add(rule.width_bias) >> 16;
        writer.push(low_bits((*state).into(), width), width);
        *state = successors[(*state >> width).wrapping_add(rule.slot_bias) as usize % MAX_SIZE].into();
    };
    let (rounds, rest) = data.as_chunks::<STATES>();
    for lane in (0..STATES).rev() {
        if let Some(&symbol) = rest.get(lane) {
            step(&mut writer, &mut states[lane], symbol);
        }
    }
    for round in rounds.iter().rev() {
        writer.flush();
        for lane in (0..STATES).rev() {
            step(&mut writer, &mut states[lane], round[lane]);
        }
    }
    writer.flush();
    for state in states.into_iter().rev() {
        writer.push(low_bits(state.into(), log), log);
    }
    writer.flush();
    let padding = 8 - writer.pending_bits;
    writer.push(1 << (padding - 1), padding);
    writer.flush();
    writer.start
}

/// Puts each field in front of the bits already written.
struct BackwardWriter<'a> {
    out: &'a mut [u8],
    start: usize,
    pending: u64,
    pending_bits: u32,
}

impl BackwardWriter<'_> {
    #[inline(always)]
    fn push(&mut self, value: u64, count: u32) {
        self.pending = self.pending << count | value;
        self.pending_bits += count;
    }

    #[inline(always)]
    fn flush(&mut self) {
        let aligned = self.pending << 1 << (63 - self.pending_bits);
        self.out[self.start - 8..self.start].copy_from_slice(&aligned.to_le_bytes());
        self.start -= self.pending_bits as usize / 8;
        self.pending_bits %= 8;
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C, align(4))]
struct Transition {
    width: u8,
    symbol: u8,
    base: u16,
}

/// Reads what `Model::encode` wrote for `out.len()` bytes.
pub fn decode(input: &mut Cursor, out: &mut [u8]) -> Decoded {
    let model = Model::read(input)?;
    let size = 1 << model.log;
    let mut transitions = [Transition::default(); MAX_SIZE];
    let mut ranks = model.shares.map(u32::from);
    for (transition, &symbol) in transitions.iter_mut().zip(&model.spread()[..size as usize]) {
        let rank = ranks[symbol as usize];
        ranks[symbol as usize] += 1;
        let width = model.log - (rank | 1).ilog2();
        *transition = Transition { width: width as u8, symbol, base: ((rank << width) - size) as u16 };
    }
    let mut reader = BitReader::new(input.string()?);
    let padding = reader.peek().trailing_zeros() + 1;
    require(padding <= 8, "a tANS stream has no start marker")?;
    reader.skip(padding);
    cpu::accelerated(
        #[inline(always)]
        move || {
            let mut states = [(); STATES].map(|()| reader.take(model.log) as usize);
            let (rounds, rest) = out.as_chunks_mut::<STATES>();
            for round in rounds {
                let word = reader.peek();
                let mut used = 0;
                for (byte, state) in round.iter_mut().zip(&mut states) {
                    let transition = &transitions[*state % MAX_SIZE];
                    *byte = transition.symbol;
                    *state = transition.base as usize + low_bits(word >> used, transition.width.into()) as usize;
                    used += u32::from(transition.width);
                }
                reader.skip(used);
            }
            for (byte, state) in rest.iter_mut().zip(states) {
                *byte = transitions[state % MAX_SIZE].symbol;
                reader.skip(transitions[state % MAX_SIZE].width.into());
            }
            reader.finish()
        },
    )
}
