//! Writes the bits of a deflate block.

use super::stream::*;
use crate::entropy::bits::BitWriter;
use crate::entropy::{Corrupt, Decoded, cpu, require};
use std::ops::Range;

const BAD_CODE: Corrupt = Corrupt("a deflate block has more codes than fit");

/// Appends bits to a vector, and holds those that do not fill a byte.
pub struct Output<'a> {
    pub bytes: &'a mut Vec<u8>,
    pending: u8,
    pending_bits: u32,
}

impl<'a> Output<'a> {
    pub fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, pending: 0, pending_bits: 0 }
    }

    /// How many bits would fill the byte.
    pub fn missing_bits(&self) -> u32 {
        self.pending_bits.wrapping_neg() % 8
    }

    pub fn put(&mut self, value: usize, count: u32) {
        self.with_writer(4, |writer| writer.put(value as u64, count));
    }

    #[inline(always)]
    fn with_writer(&mut self, most_bytes: usize, write: impl FnOnce(&mut BitWriter)) {
        let start = self.bytes.len();
        self.bytes.resize(start + most_bytes + 1 + BitWriter::SLACK, 0);
        let mut writer = BitWriter::new(&mut self.bytes[start..]);
        writer.put(self.pending.into(), self.pending_bits);
        write(&mut writer);
        let end = 8 * start + writer.position();
        self.pending = self.bytes[end / 8];
        self.pending_bits = end as u32 % 8;
        self.bytes.truncate(end / 8);
    }

    pub fn put_header(&mut self, header: &Header) -> Decoded {
        let codes = codes(&header.run_code).ok_or(BAD_CODE)?;
        self.with_writer(16 + 2 * header.runs.len(), |writer| {
            writer.put((header.literal_count - FIRST_LENGTH) as u64, 5);
            writer.put(header.distance_count as u64 - 1, 5);
            writer.put(header.run_code_count as u64 - 4, 4);
            for &symbol in &RUN_CODE_ORDER[..header.run_code_count] {
                writer.put(header.run_code[symbol].into(), 3);
            }
            for &Run { symbol, count } in &header.runs {
                writer.put(codes[usize::from(symbol)].into(), header.run_code[usize::from(symbol)].into());
                if let Some(kind) = symbol.checked_sub(REPEAT) {
                    let (shortest, width) = RUN_SHAPES[usize::from(kind)];
                    writer.put(u64::from(count) - shortest as u64, width);
                }
            }
        });
        Ok(())
    }

    /// Writes `content[range]` with these matches, and the end of the block. `counts` are those of its symbols.
    pub fn put_tokens(
        &mut self,
        content: &[u8],
        range: Range<usize>,
        matches: &[Match],
        lengths: &Lengths,
        counts: &Counts,
    ) -> Decoded {
        const MOST_EXTRA_BITS: usize = 5 + 13;
        let literals = codes(&lengths.literals).ok_or(BAD_CODE)?;
        let distances = codes(&lengths.distances).ok_or(BAD_CODE)?;
        let mut bits = MOST_EXTRA_BITS * matches.len();
        for (&count, &length) in
            counts.literals.iter().zip(&lengths.literals).chain(counts.distances.iter().zip(&lengths.distances))
        {
            require(count == 0 || length > 0, "a deflate block lacks a code that it needs")?;
            bits += count as usize * usize::from(length);
        }
        cpu::accelerated(
            #[inline(always)]
            || {
                self.with_writer(
                    bits.div_ceil(8),
                    #[inline(always)]
                    |writer| {
                        let put_symbol = |writer: &mut BitWriter, symbol: usize| {
                            writer.put(literals[symbol].into(), lengths.literals[symbol].into());
                        };
                        let mut at = range.start;
                        for found in matches {
                            content[at..found.at as usize].iter().for_each(|&byte| put_symbol(writer, byte.into()));
                            let (symbol, extra, width) = found.token.length_code();
                            writer.push(literals[symbol].into(), lengths.literals[symbol].into());
                            writer.push(extra, width);
                            let (symbol, extra, width) = found.token.distance_code();
                            writer.push(distances[symbol].into(), lengths.distances[symbol].into());
                            writer.put(extra, width);
                            at = found.at as usize + usize::from(found.token.len);
                        }
                        content[at..range.end].iter().for_each(|&byte| put_symbol(writer, byte.into()));
                        put_symbol(writer, END_OF_BLOCK);
                    },
                );
            },
        );
        Ok(())
    }
}
