//! Inflates with one table look-up for nearly every code.

use super::format::*;
use crate::codec::Description;
use crate::codec::copy::copy_match;
use crate::entropy::bits::{BitReader, low_bits};
use crate::entropy::code_lengths::{MAX_LENGTH, canonical_codes, is_complete};
use crate::entropy::huffman::fill_decode_table;
use crate::entropy::{Corrupt, Decoded, cpu, require};

/// What a code stands for. A `length` of 0 marks bits that start no short code.
#[derive(Clone, Copy, Default)]
#[repr(C, align(4))]
struct Meaning {
    length: u8,
    /// The number of extra bits, or one of the marks below.
    extra: u8,
    value: u16,
}

const LITERAL: u8 = 0x80;
const END: u8 = 0x40;
const UNUSED: u8 = 0x20;

struct Lookup<const SIZE: usize> {
    short: [Meaning; SIZE],
    /// The rare codes that are longer than the table's index.
    long: Vec<(u16, Meaning)>,
}

impl<const SIZE: usize> Lookup<SIZE> {
    fn new(lengths: &[u8], meaning: impl Fn(usize) -> (usize, u8)) -> Decoded<Self> {
        let at_most_one_code = lengths.iter().map(|&length| u32::from(length)).sum::<u32>() <= 1;
        require(is_complete(lengths) || at_most_one_code, "code lengths do not form a complete code")?;
        let entry = |symbol, length| Meaning { length, extra: meaning(symbol).1, value: meaning(symbol).0 as u16 };
        let mut short = [Meaning::default(); SIZE];
        let mut codes = [0; LITERAL_SYMBOLS];
        fill_decode_table(lengths, &mut short, entry);
        canonical_codes(lengths, &mut codes);
        let long = (0..lengths.len()).filter(|&symbol| u32::from(lengths[symbol]) > SIZE.ilog2());
        Ok(Self { short, long: long.map(|symbol| (codes[symbol], entry(symbol, lengths[symbol]))).collect() })
    }

    #[inline(always)]
    fn get(&self, bits: u64) -> Meaning {
        match self.short[bits as usize % SIZE] {
            Meaning { length: 0, .. } => self.search(bits),
            meaning => meaning,
        }
    }

    #[cold]
    fn search(&self, bits: u64) -> Meaning {
        let found = self.long.iter().find(|(code, meaning)| low_bits(bits, meaning.length.into()) == u64::from(*code));
        found.map_or(Meaning { length: 1, extra: UNUSED, value: 0 }, |&(_, meaning)| meaning)
    }
}

fn read_lengths(reader: &mut BitReader) -> Decoded<Lengths> {
    let literal_count = reader.take(5) as usize + 257;
    let distance_count = reader.take(5) as usize + 1;
    require(literal_count <= LONGEST_SYMBOL + 1, "a block has too many length codes")?;
    let mut code_lengths = [0; 19];
    let sent = reader.take(4) as usize + 4;
    LENGTH_CODE_ORDER[..sent].iter().for_each(|&symbol| code_lengths[symbol] = reader.take(3) as u8);
    let lookup = Lookup::<128>::new(&code_lengths, |symbol| (symbol, 0))?;
    let mut all = Vec::with_capacity(LITERAL_SYMBOLS + DISTANCE_SYMBOLS);
    while all.len() < literal_count + distance_count {
        let meaning = lookup.get(reader.peek());
        require(meaning.extra != UNUSED, "a code means nothing")?;
        reader.skip(meaning.length.into());
        match (meaning.value as usize).checked_sub(MAX_LENGTH + 1) {
            None => all.push(meaning.value as u8),
            Some(repeat) => {
                let length =
                    if repeat > 0 { 0 } else { *all.last().ok_or(Corrupt("no code length is there to repeat"))? };
                all.extend(std::iter::repeat_n(length, RUNS[repeat].0 + reader.take(RUNS[repeat].1) as usize));
            }
        }
    }
    require(all.len() == literal_count + distance_count, "a run of code lengths passes their end")?;
    let mut lengths = Lengths { literals: [0; _], distances: [0; _] };
    lengths.literals[..literal_count].copy_from_slice(&all[..literal_count]);
    lengths.distances[..distance_count].copy_from_slice(&all[literal_count..]);
    Ok(lengths)
}

/// Decodes one block's symbols to `out[at..]`, and gives their end.
#[inline(always)]
fn inflate_symbols(lengths: &Lengths, input: &mut BitReader, out: &mut [u8], mut at: usize) -> Decoded<usize> {
    let with_extra = |(base, width): (usize, u32)| (base, width as u8);
    let literals = Lookup::<2048>::new(&lengths.literals, |symbol| match symbol {
        ..END_OF_BLOCK => (symbol, LITERAL),
        END_OF_BLOCK => (0, END),
        _ if symbol <= LONGEST_SYMBOL => with_extra(length_span(symbol)),
        _ => (0, UNUSED),
    })?;
    let distances = Lookup::<512>::new(&lengths.distances, |symbol| {
        if symbol < 30 { with_extra(distance_span(symbol)) } else { (0, UNUSED) }
    })?;
    let mut reader = *input;
    loop {
        // A length and a distance take at most 48 bits with their extra bits.
        let bits = reader.peek();
        let first = literals.get(bits);
        if first.extra == LITERAL {
            *out.get_mut(at).ok_or(Corrupt("literals run past the end of their block"))? = first.value as u8;
            reader.skip(first.length.into());
            at += 1;
            continue;
        }
        if first.extra == END {
            reader.skip(first.length.into());
            *input = reader;
            return Ok(at);
        }
        let used = u32::from(first.length + first.extra);
        let second = distances.get(bits >> used);
        require((first.extra | second.extra) < UNUSED, "a code means nothing")?;
        let value = |meaning: Meaning, bits: u64| {
            meaning.value as usize + low_bits(bits >> meaning.length, meaning.extra.into()) as usize
        };
        reader.skip(used + u32::from(second.length + second.extra));
        at = copy_match(out, at, value(second, bits >> used), value(first, bits))?;
    }
}

/// Calls `seen` with each block's type, code lengths, output bytes and input bits.
fn inflate(payload: &[u8], out: &mut [u8], mut seen: impl FnMut(u64, Option<&Lengths>, usize, usize)) -> Decoded {
    let mut reader = BitReader::new(payload);
    let mut at = 0;
    let mut is_last = false;
    while !is_last {
        let start = at;
        let start_bit = reader.position();
        is_last = reader.take(1) == 1;
        let block_type = reader.take(2);
        let lengths = match block_type {
            STORED => None,
            FIXED => Some(Lengths::fixed()),
            DYNAMIC => Some(read_lengths(&mut reader)?),
            _ => return Err(Corrupt("a block has the reserved type")),
        };
        if let Some(lengths) = &lengths {
            at = cpu::accelerated(
                #[inline(always)]
                || inflate_symbols(lengths, &mut reader, out, at),
            )?;
        } else {
            reader.skip(reader.position().wrapping_neg() as u32 % 8);
            let len = reader.take(16) as usize;
            require(reader.take(16) as usize == len ^ 0xffff, "a stored block's length fails its check")?;
            let source = payload.get(reader.bytes_used()..reader.bytes_used() + len);
            let target = out.get_mut(at..at + len);
            target
                .zip(source)
                .map(|(target, source)| target.copy_from_slice(source))
                .ok_or(Corrupt("a stored block is too long"))?;
            reader.skip(8 * len as u32);
            at += len;
        }
        require(reader.bytes_used() <= payload.len(), "blocks run past the end of their payload")?;
        seen(block_type, lengths.as_ref(), at - start, reader.position() - start_bit);
    }
    require(at == out.len(), "the stream does not fill its block")?;
    reader.finish()
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    inflate(payload, out, |_, _, _, _| {})
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    const LISTED: usize = 1000;
    description.parameter("window", WINDOW);
    let mut count = 0;
    inflate(payload, &mut vec![0; len], |block_type, lengths, bytes, bits| {
        let name = format!("deflate block {count}");
        if count < LISTED {
            description.part(&name, ["stored", "fixed", "dynamic"][block_type as usize], bytes, bits);
        }
        if let Some(lengths) = lengths.filter(|_| description.tables.is_empty()) {
            description.canonical_code(&format!("{name}: literals and lengths"), &lengths.literals);
            description.canonical_code(&format!("{name}: distances"), &lengths.distances);
        }
        count += 1;
    })?;
    description.parameter("deflate blocks", count);
    Ok(())
}
