//! Decodes a section's streams in bulk, and hands them to the copy loop.

use super::copy::{self, Section};
use super::format::*;
use crate::entropy::bits::{BitReader, WORD_BITS, low_bits};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, cpu, require, scratch, stream};
use std::hint::select_unpredictable;

/// Reusable buffers for the streams.
#[derive(Default)]
pub struct Decoder {
    literals: Vec<u8>,
    tokens: Vec<u8>,
    bytes: Vec<u8>,
    classes: Vec<u8>,
    offsets: Vec<u32>,
    runs: Vec<u32>,
    lengths: Vec<u32>,
}

/// The most sequences in a section, which bounds the decoder's buffers.
pub const MAX_SEQUENCES: usize = 1 << 18;

/// The literals, and three bytes and three words for each sequence.
pub fn decoder_memory(raw_size: usize) -> u64 {
    (raw_size + 15 * (raw_size / MIN_MATCH).min(MAX_SEQUENCES)) as u64
}

/// Fills `frame[start..]`.
pub fn decode(payload: &[u8], frame: &mut [u8], start: usize, decoder: &mut Decoder) -> Decoded {
    let mut input = Cursor::new(payload);
    let mut recent = Recent::INITIAL;
    let mut at = start;
    while at < frame.len() {
        let section = decoder.read_section(&mut input, frame.len() - at, &mut recent)?;
        at = copy::execute(&section, frame, at)?;
    }
    input.finish()
}

impl Decoder {
    fn read_section(&mut self, input: &mut Cursor, room: usize, recent: &mut Recent) -> Decoded<Section<'_>> {
        let literal_count = stream::decode(input, room, copy::WIDE, &mut self.literals)?;
        let count = stream::decode(input, (room / MIN_MATCH).min(MAX_SEQUENCES), 0, &mut self.tokens)?;
        require(literal_count + count > 0, "a section is empty")?;
        require(stream::decode(input, count, 0, &mut self.classes)? == count, "tokens and offsets differ in number")?;
        let tokens = &self.tokens[..count];
        let runs = scratch(&mut self.runs, count);
        let lengths = scratch(&mut self.lengths, count);
        cpu::accelerated(
            #[inline(always)]
            || {
                for ((&token, run), length) in tokens.iter().zip(&mut *runs).zip(&mut *lengths) {
                    *run = u32::from(token) >> LENGTH_BITS;
                    *length = (u32::from(token) & LENGTH_ESCAPE as u32) + MIN_MATCH as u32;
                }
                add_long_values(input, tokens, (LITERALS_ESCAPE << LENGTH_BITS) as u8, room, &mut self.bytes, runs)?;
                add_long_values(input, tokens, LENGTH_ESCAPE as u8, room, &mut self.bytes, lengths)
            },
        )?;
        let extra_bits = BitReader::new(input.string()?);
        let offsets = scratch(&mut self.offsets, count);
        cpu::accelerated(
            #[inline(always)]
            || resolve_offsets(&self.classes[..count], extra_bits, recent, offsets),
        )?;
        Ok(Section { literals: &self.literals[..literal_count + copy::WIDE], runs, lengths, offsets })
    }
}

/// Reads long values, and adds them to `values` where a token has all the bits of `escape`.
#[inline(always)]
fn add_long_values(
    input: &mut Cursor,
    tokens: &[u8],
    escape: u8,
    room: usize,
    buffer: &mut Vec<u8>,
    values: &mut [u32],
) -> Decoded {
    const MISMATCH: Corrupt = Corrupt("escapes and long values differ in number");
    let count = stream::decode(input, tokens.len(), 0, buffer)?;
    let mut additions = buffer[..count].iter();
    let (groups, rest) = tokens.as_chunks::<64>();
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    for (group, values) in groups.iter().chain([&last]).zip(values.chunks_mut(64)) {
        let mut escapes = cpu::mask_of_matches(group, escape, escape);
        while escapes != 0 {
            let byte = *additions.next().ok_or(MISMATCH)? as usize;
            let overflow = if byte == OVERFLOW { input.bounded(room)? } else { 0 };
            values[escapes.trailing_zeros() as usize] += (byte + overflow) as u32;
            escapes &= escapes - 1;
        }
    }
    additions.next().map_or(Ok(()), |_| Err(MISMATCH))
}

/// For each class: the offset that its extra bits are added to, and their number. A class that means nothing gives an
/// offset beyond any frame, which the copy loop refuses.
static CLASSES: ([u32; 256], [u8; 256]) = {
    let mut bases = [u32::MAX; 256];
    let mut widths = [0; 256];
    let mut step = 0;
    while step >> ALIGN_BITS <= MAX_EXTRA_BITS {
        let width = step >> ALIGN_BITS;
        bases[FIRST_NEW_CLASS + step as usize] = (1 << (width + ALIGN_BITS)) + step % (1 << ALIGN_BITS) - OFFSET_BIAS;
        widths[FIRST_NEW_CLASS + step as usize] = width as u8;
        step += 1;
    }
    (bases, widths)
};

#[inline(always)]
fn resolve_offsets(classes: &[u8], mut extra_bits: BitReader, recent: &mut Recent, offsets: &mut [u32]) -> Decoded {
    const { assert!(2 * MAX_EXTRA_BITS <= WORD_BITS) };
    let mut latest = *recent;
    // Gives the offset, and how many bits of `word` it took.
    let mut resolve = |class: u8, word: u64| {
        let class = class as usize;
        let width = u32::from(CLASSES.1[class]);
        let mut offset = CLASSES.0[class] + ((low_bits(word, width) as u32) << ALIGN_BITS);
        for rank in (0..RECENT_CLASSES).rev() {
            offset = select_unpredictable(class == rank, latest.0[rank], offset);
        }
        latest.promote(offset, class);
        (offset, width)
    };
    let (class_pairs, last_class) = classes.as_chunks::<2>();
    let (offset_pairs, last_offset) = offsets.as_chunks_mut::<2>();
    for (classes, offsets) in class_pairs.iter().zip(offset_pairs) {
        let word = extra_bits.peek();
        let (first, first_width) = resolve(classes[0], word);
        let (second, second_width) = resolve(classes[1], word >> first_width);
        *offsets = [first, second];
        extra_bits.skip(first_width + second_width);
    }
    if let ([class], [slot]) = (last_class, last_offset) {
        let (offset, width) = resolve(*class, extra_bits.peek());
        *slot = offset;
        extra_bits.skip(width);
    }
    *recent = latest;
    extra_bits.finish()
}
