//! The prices of `lzh` for the optimal parse, from the symbols chosen lately.

use super::encode::classify;
use super::format::*;
use crate::codec::matching::optimal::{LONG_ENOUGH, MANY_RUNGS, Model, Optimal, State};
use crate::codec::matching::{Parser, Sequence};
use crate::entropy::adaptive::{PRICE_PER_BIT, price_of_share};
use crate::entropy::{Histogram, histogram};

/// Prices are worked out again after this many steps.
const REFRESH: u32 = 1024;
/// What one occurrence adds to a count that starts at one.
const WEIGHT: u32 = 8;

struct Statistics {
    counts: Histogram,
    prices: [u32; 256],
}

impl Statistics {
    fn new() -> Self {
        Self { counts: [0; 256], prices: [0; 256] }
    }

    fn count(&mut self, symbol: usize) {
        self.counts[symbol] += WEIGHT;
    }

    fn refresh(&mut self) {
        const MEMORY: u32 = WEIGHT << 14;
        let total = self.counts.iter().sum::<u32>() + 256;
        self.prices =
            self.counts.map(|count| price_of_share(count + 1, total).clamp(PRICE_PER_BIT / 4, 13 * PRICE_PER_BIT));
        if total > MEMORY {
            self.counts = self.counts.map(|count| count / 2);
        }
    }
}

struct Prices {
    literals: Statistics,
    tokens: Statistics,
    classes: Statistics,
    long_lengths: Statistics,
    /// The price of a token's literal count alone, and for each count, what each match length adds to it.
    runs: [u32; LITERALS_ESCAPE + 1],
    lengths: [[u32; LONG_ENOUGH]; LITERALS_ESCAPE + 1],
    steps: u32,
    sequences: Vec<Sequence>,
}

/// About what the long literal run of an escape costs.
const LONG_RUN_PRICE: u32 = 4 * PRICE_PER_BIT;
/// A run's price is paid as it grows, and may fall. This is added to each byte of every step, so that none is negative.
const PER_BYTE: u32 = 4 * PRICE_PER_BIT;

impl Prices {
    fn new(sample: &[u8]) -> Self {
        let [mut literals, mut tokens, mut classes, long_lengths] = [(); 4].map(|()| Statistics::new());
        literals.counts = histogram(sample);
        tokens.counts = std::array::from_fn(|token| (512 >> (token >> LENGTH_BITS).min(4)) / (2 + token as u32 % 32));
        classes.counts[..RECENT_CLASSES].fill(64);
        let runs = [0; _];
        let lengths = [[0; _]; _];
        Self { literals, tokens, classes, long_lengths, runs, lengths, steps: REFRESH, sequences: Vec::new() }
    }
}

impl Model for Prices {
    const RECENT: usize = RECENT_CLASSES;

    #[inline(always)]
    fn literal_price(&self, data: &[u8], at: usize, state: &State) -> u32 {
        let run = |run: u32| self.runs[(run as usize).min(LITERALS_ESCAPE)];
        (self.literals.prices[data[at] as usize] + PER_BYTE + run(state.run + 1)).saturating_sub(run(state.run))
    }

    #[inline(always)]
    fn offset_prices(&self, _: &[u8], _: usize, _: &State, offset: u32, rank: Option<usize>) -> [u32; 2] {
        let (class, width, _) = rank.map_or_else(|| classify(offset), |rank| (rank, 0, 0));
        [self.classes.prices[class % 256] + width * PRICE_PER_BIT; 2]
    }

    #[inline(always)]
    fn length_prices(&self, state: &State, _: bool) -> &[u32; LONG_ENOUGH] {
        &self.lengths[(state.run as usize).min(LITERALS_ESCAPE)]
    }

    fn take_literal(&mut self, data: &[u8], at: usize, _: &State) {
        self.literals.count(data[at].into());
        self.steps += 1;
    }

    fn take_match(&mut self, _: &[u8], _: usize, state: &State, length: usize, offset: u32, rank: Option<usize>) {
        self.tokens
            .count((state.run as usize).min(LITERALS_ESCAPE) << LENGTH_BITS | (length - MIN_MATCH).min(LENGTH_ESCAPE));
        self.classes.count(rank.unwrap_or_else(|| classify(offset).0));
        if let Some(rest) = length.checked_sub(MIN_MATCH + LENGTH_ESCAPE) {
            self.long_lengths.count(rest.min(OVERFLOW));
        }
        self.sequences.push(Sequence { literals: state.run, length: length as u32, offset });
        self.steps += 1;
    }

    fn settle(&mut self) {
        if self.steps < REFRESH {
            return;
        }
        self.steps = 0;
        let rows = self.tokens.counts.as_chunks::<32>().0;
        let total = self.tokens.counts.iter().sum::<u32>() + 256;
        let runs: [u32; 8] = std::array::from_fn(|run| price_of_share(rows[run].iter().sum::<u32>() + 32, total));
        [&mut self.literals, &mut self.tokens, &mut self.classes, &mut self.long_lengths]
            .into_iter()
            .for_each(Statistics::refresh);
        for (run, prices) in self.lengths.iter_mut().enumerate() {
            for (length, price) in prices.iter_mut().enumerate().skip(MIN_MATCH) {
                let token = self.tokens.prices[run << LENGTH_BITS | (length - MIN_MATCH).min(LENGTH_ESCAPE)];
                let rest =
                    length.checked_sub(MIN_MATCH + LENGTH_ESCAPE).map_or(0, |rest| self.long_lengths.prices[rest]);
                // A match ends a run and starts one of no literals.
                *price = (token + rest + runs[0] + length as u32 * PER_BYTE).saturating_sub(runs[run]);
            }
        }
        self.runs = runs;
        self.runs[LITERALS_ESCAPE] += LONG_RUN_PRICE;
    }
}

/// The optimal parse at these prices.
pub struct Priced {
    optimal: Optimal<{ MANY_RUNGS.len() }>,
    prices: Option<Prices>,
}

impl Priced {
    pub fn new() -> Self {
        Self { optimal: Optimal::new(MANY_RUNGS), prices: None }
    }
}

impl Parser for Priced {
    fn reset(&mut self, len: usize) {
        self.optimal.reset(len);
        self.prices = None;
    }

    fn parse(&mut self, data: &[u8], start: usize, sequences: &mut Vec<Sequence>) {
        let prices = self.prices.get_or_insert_with(|| Prices::new(&data[start..data.len().min(start + 4096)]));
        prices.settle();
        self.optimal.parse(data, start, &mut { State::INITIAL }, prices);
        sequences.append(&mut prices.sequences);
    }
}
