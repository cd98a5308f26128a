//! A lazy parse over hash chains, and for each block the cheapest of the three types.

use super::format::*;
use crate::codec::matching::chains::Chains;
use crate::entropy::bits::{BitWriter, append_bits};
use crate::entropy::code_lengths::{self, MAX_LENGTH, canonical_codes};
use crate::entropy::cpu;
use crate::entropy::numbers::class_of;

const DEPTH: usize = 48;
/// A match this long is not put off for a better one.
const GOOD_LENGTH: usize = 32;
/// A match of three bytes from further back costs more than its literals.
const NEAR: usize = 1024;
const TOKENS_PER_BLOCK: usize = 1 << 13;
const MAX_STORED: usize = u16::MAX as usize;

/// A literal or length symbol; for a match, also its length and distance.
#[derive(Clone, Copy)]
struct Token {
    symbol: u16,
    length: u16,
    distance: u16,
}

impl Token {
    fn distance_symbol(self) -> Option<usize> {
        self.distance.checked_sub(1).map(|distance| class_of(distance.into(), DISTANCE_STEPS))
    }
}

struct Parser<'a> {
    data: &'a [u8],
    long: Chains,
    short: Chains,
    at: usize,
}

impl Parser<'_> {
    #[inline(always)]
    fn find(&mut self, at: usize, shorter: usize, depth: usize) -> Option<(usize, usize)> {
        self.long.longest(self.data, at, self.data.len().min(at + MAX_MATCH), shorter, depth)
    }

    #[inline(always)]
    fn fill(&mut self, tokens: &mut Vec<Token>) {
        let literal = |byte: u8| Token { symbol: byte.into(), length: 0, distance: 0 };
        while self.at < self.data.len() && tokens.len() < TOKENS_PER_BLOCK {
            let end = self.data.len().min(self.at + MAX_MATCH);
            let Some((mut length, mut distance)) =
                self.find(self.at, 0, DEPTH).or_else(|| self.short.longest(self.data, self.at, end, 0, 1))
            else {
                tokens.push(literal(self.data[self.at]));
                self.at += 1;
                continue;
            };
            let worth = |length: usize, distance: usize| 4 * length as i32 - distance.ilog2() as i32;
            while length < GOOD_LENGTH
                && let Some(later) = self.find(self.at + 1, length - 1, DEPTH / 2)
                && worth(later.0, later.1) > worth(length, distance) + 2
            {
                tokens.push(literal(self.data[self.at]));
                self.at += 1;
                (length, distance) = later;
            }
            let symbol = if length == MAX_MATCH {
                LONGEST_SYMBOL
            } else {
                END_OF_BLOCK + 1 + class_of(length - MIN_MATCH, LENGTH_STEPS)
            };
            tokens.push(Token { symbol: symbol as u16, length: length as u16, distance: distance as u16 });
            self.at += length;
        }
    }
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let mut parser = Parser { data, long: Chains::new(4, WINDOW), short: Chains::new(3, NEAR), at: 0 };
    let mut tokens = Vec::new();
    // No block is larger than its stored form.
    append_bits(out, 8 * (data.len() + data.len() / 1000 + 16), |writer| {
        while parser.at < data.len() {
            let start = parser.at;
            tokens.clear();
            cpu::accelerated(
                #[inline(always)]
                || parser.fill(&mut tokens),
            );
            tokens.push(Token { symbol: END_OF_BLOCK as u16, length: 0, distance: 0 });
            write_block(&data[start..parser.at], &tokens, parser.at == data.len(), writer);
        }
    });
}

fn write_block(data: &[u8], tokens: &[Token], is_last: bool, writer: &mut BitWriter) {
    let mut literals = [0; LITERAL_SYMBOLS];
    let mut distances = [0; DISTANCE_SYMBOLS];
    let mut extra_bits = 0;
    for token in tokens {
        literals[token.symbol as usize] += 1;
        if let Some(symbol) = token.distance_symbol() {
            distances[symbol] += 1;
            extra_bits += u64::from(length_span(token.symbol.into()).1 + distance_span(symbol).1);
        }
    }
    let cost = |lengths: &Lengths| {
        code_lengths::cost(&literals, &lengths.literals)
            + code_lengths::cost(&distances, &lengths.distances)
            + extra_bits
    };
    let fixed = Lengths::fixed();
    let dynamic =
        Lengths { literals: complete_code(literals, MAX_LENGTH), distances: complete_code(distances, MAX_LENGTH) };
    let header = header_fields(&dynamic);
    let dynamic_cost = cost(&dynamic) + header.iter().map(|&(_, width)| u64::from(width)).sum::<u64>();
    if 8 * (data.len() + 5 * data.len().div_ceil(MAX_STORED)) as u64 <= dynamic_cost.min(cost(&fixed)) {
        for (index, piece) in data.chunks(MAX_STORED).enumerate() {
            writer.put(u64::from(is_last && (index + 1) * MAX_STORED >= data.len()) | STORED << 1, 3);
            writer.align();
            writer.put(piece.len() as u64 | u64::from(!(piece.len() as u16)) << 16, 32);
            piece.iter().for_each(|&byte| writer.put(byte.into(), 8));
        }
    } else if cost(&fixed) <= dynamic_cost {
        writer.put(u64::from(is_last) | FIXED << 1, 3);
        write_tokens(tokens, &fixed, writer);
    } else {
        writer.put(u64::from(is_last) | DYNAMIC << 1, 3);
        header.into_iter().for_each(|(value, width)| writer.put(value, width));
        write_tokens(tokens, &dynamic, writer);
    }
}

/// Some decoders refuse a code with fewer than two symbols, so it is padded to that.
fn complete_code<const N: usize>(mut counts: [u32; N], limit: usize) -> [u8; N] {
    if counts.iter().filter(|&&count| count > 0).count() < 2 {
        counts[..2].iter_mut().for_each(|count| *count += 1);
    }
    let mut lengths = [0; N];
    code_lengths::build(&counts, limit, &mut lengths);
    lengths
}

/// The fields of a dynamic block's header, each with its width.
fn header_fields(lengths: &Lengths) -> Vec<(u64, u32)> {
    let used = |lengths: &[u8]| lengths.iter().rposition(|&length| length > 0).map_or(0, |last| last + 1);
    let literal_count = used(&lengths.literals);
    let distance_count = used(&lengths.distances);
    // Each symbol of the code for code lengths, and the value of its extra bits.
    let mut steps = Vec::new();
    for run in
        [&lengths.literals[..literal_count], &lengths.distances[..distance_count]].concat().chunk_by(|a, b| a == b)
    {
        let length = run[0] as usize;
        let mut left = run.len();
        while left > 0 {
            let repeat = if length > 0 { 0 } else { 1 + usize::from(left >= RUNS[2].0) };
            let (shortest, width) = RUNS[repeat];
            let can_repeat = left >= shortest && (length == 0 || left < run.len());
            let taken = if can_repeat { left.min(shortest + (1 << width) - 1) } else { 1 };
            steps.push(if can_repeat { (16 + repeat, taken - shortest) } else { (length, 0) });
            left -= taken;
        }
    }
    let mut counts = [0; 19];
    let mut codes = [0; 19];
    steps.iter().for_each(|&(symbol, _)| counts[symbol] += 1);
    let code_lengths = complete_code(counts, 7);
    canonical_codes(&code_lengths, &mut codes);
    let ordered = LENGTH_CODE_ORDER.map(|symbol| code_lengths[symbol]);
    let sent = used(&ordered).max(4);
    let mut fields = vec![(literal_count as u64 - 257, 5), (distance_count as u64 - 1, 5), (sent as u64 - 4, 4)];
    fields.extend(ordered[..sent].iter().map(|&length| (length.into(), 3)));
    for (symbol, extra) in steps {
        fields.push((codes[symbol].into(), code_lengths[symbol].into()));
        fields.extend(symbol.checked_sub(16).map(|repeat| (extra as u64, RUNS[repeat].1)));
    }
    fields
}

fn write_tokens(tokens: &[Token], lengths: &Lengths, writer: &mut BitWriter) {
    let mut literal_codes = [0; LITERAL_SYMBOLS];
    let mut distance_codes = [0; DISTANCE_SYMBOLS];
    canonical_codes(&lengths.literals, &mut literal_codes);
    canonical_codes(&lengths.distances, &mut distance_codes);
    for token in tokens {
        writer.push(literal_codes[token.symbol as usize].into(), lengths.literals[token.symbol as usize].into());
        if let Some(symbol) = token.distance_symbol() {
            let length = length_span(token.symbol.into());
            let distance = distance_span(symbol);
            writer.push(u64::from(token.length) - length.0 as u64, length.1);
            writer.push(distance_codes[symbol].into(), lengths.distances[symbol].into());
            writer.push(u64::from(token.distance) - distance.0 as u64, distance.1);
        }
        writer.flush();
    }
}
