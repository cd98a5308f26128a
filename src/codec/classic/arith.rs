//! `arith` and `arith-adaptive`: order-0 range coding, with counts that are sent or learnt (spec/classic.md).

use crate::codec::Description;
use crate::entropy::bytes::Cursor;
use crate::entropy::table::{self, Table};
use crate::entropy::{Decoded, histogram, range, require, tans};

const MAX_TOTAL_LOG: u32 = 15;

/// Where each symbol's part starts, and last the total.
fn starts(counts: &Table) -> [u32; 257] {
    let mut starts = [0; 257];
    (0..256).for_each(|symbol| starts[symbol + 1] = starts[symbol] + u32::from(counts[symbol]));
    starts
}

fn narrow(counts: &Table, data: &[u8], encoder: &mut range::Encoder) {
    let starts = starts(counts);
    data.iter().for_each(|&byte| encoder.encode(starts[byte as usize], counts[byte as usize].into(), starts[256]));
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let exact = histogram(data);
    let counts = if data.len() <= 1 << MAX_TOTAL_LOG {
        exact.map(|count| count as u16)
    } else {
        tans::normalise(&exact, MAX_TOTAL_LOG)
    };
    table::write(&counts, out);
    let mut encoder = range::Encoder::new(out);
    narrow(&counts, data, &mut encoder);
    encoder.finish();
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    let mut input = Cursor::new(payload);
    let counts = table::read(&mut input, 1 << MAX_TOTAL_LOG)?;
    let starts = starts(&counts);
    require((1..=1 << MAX_TOTAL_LOG).contains(&starts[256]), "counts have a wrong total")?;
    let symbols: Vec<u8> =
        (0..=255).flat_map(|symbol| std::iter::repeat_n(symbol, counts[symbol as usize].into())).collect();
    let mut decoder = range::Decoder::new(input.rest());
    out.fill_with(|| {
        decoder.decode(starts[256], |slot| {
            let symbol = symbols[slot as usize];
            (symbol, starts[symbol as usize], counts[symbol as usize].into())
        })
    });
    decoder.finish()
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    description.shares("bytes", &table::read(&mut input, 1 << MAX_TOTAL_LOG)?);
    description.table_and_codes("range", payload, input, len);
    Ok(())
}

const INCREMENT: u32 = 32;
const MAX_ADAPTIVE_TOTAL: u32 = 1 << 16;

/// Counts in sixteen groups, so that a sum or a search takes two short loops.
struct Learner {
    counts: [[u32; 16]; 16],
    group_totals: [u32; 16],
    total: u32,
}

impl Learner {
    fn new() -> Self {
        Self { counts: [[1; 16]; 16], group_totals: [16; 16], total: 256 }
    }

    /// A symbol's start and size.
    fn part(&self, symbol: u8) -> (u32, u32) {
        let group = symbol as usize / 16;
        let index = symbol as usize % 16;
        let before = |counts: &[u32; 16], end| (0..16).map(|at| if at < end { counts[at] } else { 0 }).sum::<u32>();
        (before(&self.group_totals, group) + before(&self.counts[group], index), self.counts[group][index])
    }

    fn find(&self, slot: u32) -> (u8, u32, u32) {
        let search = |counts: &[u32; 16], mut start: u32| {
            let mut index = 0;
            let mut end = start;
            for count in &counts[..15] {
                end += count;
                (index, start) = std::hint::select_unpredictable(end <= slot, (index + 1, end), (index, start));
            }
            (index, start)
        };
        let (group, start) = search(&self.group_totals, 0);
        let (index, start) = search(&self.counts[group], start);
        ((16 * group + index) as u8, start, self.counts[group][index])
    }

    fn count(&mut self, symbol: u8) {
        self.counts[symbol as usize / 16][symbol as usize % 16] += INCREMENT;
        self.group_totals[symbol as usize / 16] += INCREMENT;
        self.total += INCREMENT;
        if self.total > MAX_ADAPTIVE_TOTAL {
            self.counts.as_flattened_mut().iter_mut().for_each(|count| *count = count.div_ceil(2));
            self.group_totals = self.counts.map(|group| group.iter().sum());
            self.total = self.group_totals.iter().sum();
        }
    }
}

pub fn encode_adaptive(data: &[u8], out: &mut Vec<u8>) {
    let mut learner = Learner::new();
    let mut encoder = range::Encoder::new(out);
    for &byte in data {
        let (start, size) = learner.part(byte);
        encoder.encode(start, size, learner.total);
        learner.count(byte);
    }
    encoder.finish();
}

pub fn decode_adaptive(payload: &[u8], out: &mut [u8]) -> Decoded {
    let mut learner = Learner::new();
    let mut decoder = range::Decoder::new(payload);
    for byte in out {
        *byte = decoder.decode(learner.total, |slot| learner.find(slot));
        learner.count(*byte);
    }
    decoder.finish()
}

pub fn describe_adaptive(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    description.parameter("increment", INCREMENT as usize);
    description.parameter("total at which counts are halved", MAX_ADAPTIVE_TOTAL as usize);
    description.part("codes", "range", len, 8 * payload.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_example() {
        let mut out = Vec::new();
        let mut encoder = range::Encoder::new(&mut out);
        narrow(&histogram(b"ARBER").map(|count| count as u16), b"ARBER", &mut encoder);
        let (low, high) = encoder.interval();
        assert!((low - 0.14432).abs() < 1e-12 && (high - 0.1456).abs() < 1e-12, "{low} to {high}");
    }
}
