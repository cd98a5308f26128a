//! Turns sequences into a section's streams.

use super::format::*;
use crate::codec::matching::Sequence;
use crate::entropy::bits::{BitWriter, low_bits};
use crate::entropy::bytes::{put_string, put_varint};
use crate::entropy::{cpu, scratch, stream};
use std::hint::select_unpredictable;

/// Short literal runs are moved as one piece of this size.
const WIDE: usize = 32;

/// Reusable buffers for the streams.
#[derive(Default)]
pub struct SectionWriter {
    literals: Vec<u8>,
    tokens: Vec<u8>,
    classes: Vec<u8>,
    long_literals: Vec<u8>,
    long_lengths: Vec<u8>,
    extra_bits: Vec<u8>,
    literal_overflows: Vec<u8>,
    length_overflows: Vec<u8>,
}

impl SectionWriter {
    /// Like `write`, but as two halves with their own tables where that is smaller, and so on up to `splits` deep.
    pub(super) fn write_split(
        &mut self,
        data: &[u8],
        sequences: &[Sequence],
        recent: &mut Recent,
        tans_margin: u64,
        splits: u32,
        out: &mut Vec<u8>,
    ) {
        /// What a section must save to be worth its decoding time.
        const SECTION_COST: usize = 40;
        let start = out.len();
        let mut before = *recent;
        self.write(data, sequences, recent, tans_margin, out);
        if splits == 0 || sequences.len() < 1024 {
            return;
        }
        let (first, second) = sequences.split_at(sequences.len() / 2);
        let (first_data, second_data) =
            data.split_at(first.iter().map(|sequence| (sequence.literals + sequence.length) as usize).sum());
        let middle = out.len();
        self.write_split(first_data, first, &mut before, tans_margin, splits - 1, out);
        self.write_split(second_data, second, &mut before, tans_margin, splits - 1, out);
        if out.len() - middle + SECTION_COST < middle - start {
            drop(out.drain(start..middle))
        } else {
            out.truncate(middle)
        }
    }

    /// Appends a section for all of `data`; what the sequences leave over at its end are literals.
    fn write(&mut self, data: &[u8], sequences: &[Sequence], recent: &mut Recent, tans_margin: u64, out: &mut Vec<u8>) {
        let (literals, long_literals, long_lengths) = cpu::accelerated(
            #[inline(always)]
            || self.split_lengths(data, sequences),
        );
        let extra_bytes = cpu::accelerated(
            #[inline(always)]
            || self.split_offsets(sequences, recent),
        );
        stream::encode(&self.literals[..literals], tans_margin, out);
        stream::encode(&self.tokens[..sequences.len()], tans_margin, out);
        stream::encode(&self.classes[..sequences.len()], tans_margin, out);
        stream::encode(&self.long_literals[..long_literals], tans_margin, out);
        out.extend_from_slice(&self.literal_overflows);
        stream::encode(&self.long_lengths[..long_lengths], tans_margin, out);
        out.extend_from_slice(&self.length_overflows);
        put_string(out, &self.extra_bits[..extra_bytes]);
    }

    /// Gives the number of literals, of long literal runs and of long matches.
    #[inline(always)]
    fn split_lengths(&mut self, data: &[u8], sequences: &[Sequence]) -> (usize, usize, usize) {
        let literals = scratch(&mut self.literals, data.len() + WIDE);
        let tokens = scratch(&mut self.tokens, sequences.len());
        let long_literals = scratch(&mut self.long_literals, sequences.len());
        let long_lengths = scratch(&mut self.long_lengths, sequences.len());
        self.literal_overflows.clear();
        self.length_overflows.clear();
        let mut at = 0;
        let mut literal_count = 0;
        let mut long_literal_count = 0;
        let mut long_length_count = 0;
        for (sequence, token) in sequences.iter().zip(tokens) {
            let run = sequence.literals as usize;
            let length = sequence.length as usize - MIN_MATCH;
            *token = (run.min(LITERALS_ESCAPE) << LENGTH_BITS | length.min(LENGTH_ESCAPE)) as u8;
            // Written always and kept only after an escape, which spares two unpredictable branches.
            long_literals[long_literal_count] = run.wrapping_sub(LITERALS_ESCAPE) as u8;
            long_lengths[long_length_count] = length.wrapping_sub(LENGTH_ESCAPE) as u8;
            if run <= WIDE && at + WIDE <= data.len() {
                literals[literal_count..literal_count + WIDE].copy_from_slice(&data[at..at + WIDE]);
            } else {
                literals[literal_count..literal_count + run].copy_from_slice(&data[at..at + run]);
                if let Some(rest) = run.checked_sub(LITERALS_ESCAPE + OVERFLOW) {
                    long_literals[long_literal_count] = OVERFLOW as u8;
                    put_varint(&mut self.literal_overflows, rest as u64);
                }
            }
            if let Some(rest) = length.checked_sub(LENGTH_ESCAPE + OVERFLOW) {
                long_lengths[long_length_count] = OVERFLOW as u8;
                put_varint(&mut self.length_overflows, rest as u64);
            }
            long_literal_count += usize::from(run >= LITERALS_ESCAPE);
            long_length_count += usize::from(length >= LENGTH_ESCAPE);
            literal_count += run;
            at += run + length + MIN_MATCH;
        }
        let last = &data[at..];
        literals[literal_count..literal_count + last.len()].copy_from_slice(last);
        (literal_count + last.len(), long_literal_count, long_length_count)
    }

    /// Gives the size of the extra bits in bytes.
    #[inline(always)]
    fn split_offsets(&mut self, sequences: &[Sequence], recent: &mut Recent) -> usize {
        let classes = scratch(&mut self.classes, sequences.len());
        let most_bytes = sequences.len() * MAX_EXTRA_BITS as usize / 8;
        let mut extra_bits = BitWriter::new(scratch(&mut self.extra_bits, most_bytes + BitWriter::SLACK));
        let mut offsets = *recent;
        for (&Sequence { offset, .. }, slot) in sequences.iter().zip(classes) {
            let (mut class, width, extra) = classify(offset);
            for rank in (0..RECENT_CLASSES).rev() {
                class = select_unpredictable(offset == offsets.0[rank], rank, class);
            }
            let width = select_unpredictable(class < RECENT_CLASSES, 0, width);
            extra_bits.put(low_bits(extra.into(), width), width);
            offsets.promote(offset, class);
            *slot = class as u8;
        }
        *recent = offsets;
        extra_bits.finish()
    }
}

/// A new offset's class, the number of its extra bits, and a value that ends in them.
#[inline(always)]
pub(super) fn classify(offset: u32) -> (usize, u32, u32) {
    let biased = offset + OFFSET_BIAS;
    let high = biased >> ALIGN_BITS;
    let width = (high | 1).ilog2();
    (FIRST_NEW_CLASS + ((width << ALIGN_BITS) + biased % (1 << ALIGN_BITS)) as usize, width, high)
}
