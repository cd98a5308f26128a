//! Reads a deflate stream, and keeps all that is needed to write the same bits again.

use super::stream::*;
use crate::entropy::bits::{BitReader, low_bits};
use crate::entropy::cpu;

/// Where reading begins: at the start of a stream, or at one of its later blocks.
#[derive(Clone, Default)]
pub struct Start {
    /// The bits of the first byte that belong to an earlier block.
    pub bit: u8,
    /// The content before it, as far as a match can reach.
    pub history: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Final,
    /// There was enough content, and more blocks follow.
    Paused,
    /// The next block is invalid, too large or cut short.
    Broken,
}

/// The whole blocks that could be read.
pub struct Inflated {
    /// It starts with the history.
    pub content: Vec<u8>,
    pub history: usize,
    pub blocks: Vec<Block>,
    pub matches: Vec<Match>,
    pub start_bit: usize,
    pub end_bit: usize,
    pub ending: Ending,
}

impl Inflated {
    /// The bytes of the input that it stands for. A byte that it shares with a later block is left to that one.
    pub fn input_len(&self) -> usize {
        if self.ending == Ending::Final { self.end_bit.div_ceil(8) } else { self.end_bit / 8 }
    }

    /// Forgets all but the first blocks of a stream that is paused.
    pub fn keep_blocks(&mut self, count: usize) {
        self.blocks.truncate(count);
        if let Some(last) = self.blocks.last() {
            self.content.truncate(last.end);
            self.matches.truncate(last.matches_end);
            self.end_bit = last.end_bit;
        }
    }

    pub fn next_start(&self) -> Start {
        Start {
            bit: (self.end_bit % 8) as u8,
            history: self.content[self.content.len().saturating_sub(WINDOW)..].into(),
        }
    }
}

/// Keeps a stream of empty blocks from taking more memory than its content could.
const BLOCK_FOOTPRINT: usize = 1024;

/// Reads blocks until there are `enough` bytes of content, and never more than `most`.
pub fn inflate(input: &[u8], start: &Start, enough: usize, most: usize) -> Inflated {
    let mut inflated = Inflated {
        content: start.history.clone(),
        history: start.history.len(),
        blocks: Vec::new(),
        matches: Vec::new(),
        start_bit: start.bit.into(),
        end_bit: start.bit.into(),
        ending: Ending::Paused,
    };
    let mut reader = BitReader::new(input);
    reader.skip(start.bit.into());
    let mut len = inflated.history;
    while inflated.ending == Ending::Paused && len.max(BLOCK_FOOTPRINT * inflated.blocks.len()) < enough {
        match read_block(input, &mut reader, &mut inflated, len, most).filter(|_| reader.bytes_used() <= input.len()) {
            Some(block) => {
                len = block.end;
                inflated.end_bit = reader.position();
                inflated.ending = if block.is_final { Ending::Final } else { Ending::Paused };
                inflated.blocks.push(block);
            }
            None => inflated.ending = Ending::Broken,
        }
    }
    inflated.content.truncate(len);
    inflated.matches.truncate(inflated.blocks.last().map_or(0, |block| block.matches_end));
    inflated
}

fn read_block(input: &[u8], reader: &mut BitReader, out: &mut Inflated, at: usize, most: usize) -> Option<Block> {
    let is_final = reader.take(1) == 1;
    let first_match = out.matches.len();
    let (coding, end) = match reader.take(2) as usize {
        STORED => {
            let padding = reader.take(reader.position().wrapping_neg() as u32 % 8) as u8;
            let len = reader.take(16) as usize;
            if reader.take(16) as usize != len ^ 0xffff || at + len > most {
                return None;
            }
            out.content.truncate(at);
            out.content.extend_from_slice(input.get(reader.bytes_used()..)?.get(..len)?);
            reader.skip(8 * len as u32);
            (Coding::Stored { padding }, at + len)
        }
        FIXED => (Coding::Fixed, read_tokens(reader, &Lengths::fixed(), out, at, most, input.len())?),
        DYNAMIC => {
            let header = read_header(reader)?;
            let end = read_tokens(reader, &header.lengths, out, at, most, input.len())?;
            (Coding::Dynamic(header.into()), end)
        }
        _ => return None,
    };
    let saved: usize = out.matches[first_match..].iter().map(|found| usize::from(found.token.len) - 1).sum();
    Some(Block {
        coding,
        is_final,
        end,
        matches_end: out.matches.len(),
        tokens: end - at - saved,
        end_bit: reader.position(),
    })
}

fn read_header(reader: &mut BitReader) -> Option<Header> {
    let literal_count = FIRST_LENGTH + reader.take(5) as usize;
    let distance_count = 1 + reader.take(5) as usize;
    let run_code_count = 4 + reader.take(4) as usize;
    let mut run_code = [0; 19];
    for &symbol in &RUN_CODE_ORDER[..run_code_count] {
        run_code[symbol] = reader.take(3) as u8;
    }
    let table = Table::<19, 128>::new(&run_code)?;
    let mut all = Vec::with_capacity(LITERALS + DISTANCES);
    let mut runs = Vec::with_capacity(LITERALS);
    while all.len() < literal_count + distance_count {
        let (symbol, width) = table.find(reader.peek())?;
        reader.skip(width);
        let symbol = symbol as u8;
        let shape = symbol.checked_sub(REPEAT).map(|kind| RUN_SHAPES[usize::from(kind)]);
        let count = shape.map_or(1, |(shortest, width)| shortest + reader.take(width) as usize);
        let length = match symbol {
            REPEAT => *all.last()?,
            FEW_ZEROS | MANY_ZEROS => 0,
            length => length,
        };
        all.resize(all.len() + count, length);
        runs.push(Run { symbol, count: count as u8 });
    }
    if all.len() > literal_count + distance_count {
        return None;
    }
    let mut lengths = Lengths::NONE;
    lengths.literals[..literal_count].copy_from_slice(&all[..literal_count]);
    lengths.distances[..distance_count].copy_from_slice(&all[literal_count..]);
    Some(Header { lengths, literal_count, distance_count, runs, run_code, run_code_count })
}

/// Codes that fit the `SLOTS` are looked up, and the rare longer ones are searched for.
struct Table<const SYMBOLS: usize, const SLOTS: usize> {
    /// The symbol above four bits of length; 0 for none.
    slots: [u16; SLOTS],
    /// The same, each with its code, shortest first.
    long: Vec<(u16, u16)>,
}

impl<const SYMBOLS: usize, const SLOTS: usize> Table<SYMBOLS, SLOTS> {
    fn new(lengths: &[u8; SYMBOLS]) -> Option<Self> {
        let mut table = Self { slots: [0; _], long: Vec::new() };
        for (symbol, (code, &length)) in codes(lengths)?.into_iter().zip(lengths).enumerate() {
            let entry = (symbol as u16) << 4 | u16::from(length);
            if 1 << length > SLOTS {
                table.long.push((entry, code));
            } else if length > 0 {
                table.slots[code.into()..].iter_mut().step_by(1 << length).for_each(|slot| *slot = entry);
            }
        }
        table.long.sort_by_key(|(entry, _)| entry % 16);
        Some(table)
    }

    /// The symbol that `bits` start with, and its length.
    #[inline(always)]
    fn find(&self, bits: u64) -> Option<(usize, u32)> {
        let mut entry = self.slots[bits as usize % SLOTS];
        if entry == 0 {
            entry =
                self.long.iter().find(|&&(entry, code)| low_bits(bits, u32::from(entry % 16)) == u64::from(code))?.0;
        }
        Some((usize::from(entry >> 4), u32::from(entry % 16)))
    }
}

/// Gives where the block's content ends. The buffer may be left longer than that.
fn read_tokens(
    shared_reader: &mut BitReader,
    lengths: &Lengths,
    out: &mut Inflated,
    mut at: usize,
    most: usize,
    input_len: usize,
) -> Option<usize> {
    const PIECE: usize = 16;
    const MARGIN: usize = MAX_MATCH + PIECE;
    const LAST_LENGTH: usize = 285;
    const LAST_DISTANCE: usize = 29;
    let literals = Table::<LITERALS, 4096>::new(&lengths.literals)?;
    let distances = Table::<DISTANCES, 512>::new(&lengths.distances)?;
    let mut reader = *shared_reader;
    cpu::accelerated(
        #[inline(always)]
        || loop {
            if at > most || reader.bytes_used() > input_len {
                return None;
            }
            let stop = at + (at / 4).clamp(4096, 1 << 16);
            out.content.resize(out.content.len().max(stop + MARGIN), 0);
            let content = &mut out.content[..];
            while at < stop {
                let mut bits = reader.peek();
                let (symbol, width) = literals.find(bits)?;
                reader.skip(width);
                if symbol < END_OF_BLOCK {
                    content[at] = symbol as u8;
                    at += 1;
                    continue;
                } else if symbol == END_OF_BLOCK {
                    *shared_reader = reader;
                    return (at <= most).then_some(at);
                }
                bits >>= width;
                let (shortest, length_bits) = length_span(symbol);
                let len = shortest + low_bits(bits, length_bits) as usize;
                bits >>= length_bits;
                let (class, width) = distances.find(bits)?;
                let (nearest, distance_bits) = distance_span(class);
                let distance = nearest + low_bits(bits >> width, distance_bits) as usize;
                reader.skip(length_bits + width + distance_bits);
                // The longest match has a second spelling, which we could not write again.
                let is_odd = symbol > LAST_LENGTH || (len == MAX_MATCH && symbol != LAST_LENGTH);
                if is_odd || class > LAST_DISTANCE || distance > at {
                    return None;
                }
                out.matches.push(Match { at: at as u32, token: Token { len: len as u16, distance: distance as u16 } });
                let end = at + len;
                if distance >= PIECE {
                    while at < end {
                        content.copy_within(at - distance..at - distance + PIECE, at);
                        at += PIECE;
                    }
                } else {
                    (at..end).for_each(|at| content[at] = content[at - distance]);
                }
                at = end;
            }
        },
    )
}
