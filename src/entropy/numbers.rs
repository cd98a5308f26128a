//! Numbers of any size, as a stream of classes and raw extra bits.

use super::bits::{BitReader, append_bits, low_bits};
use super::bytes::{Cursor, put_string};
use super::{Decoded, require, stream};

/// Each number of extra bits has `1 << STEPS` classes.
const STEPS: u32 = 2;

/// The class of a value, when each number of extra bits has `1 << steps` classes and the smallest values have none.
#[inline(always)]
pub fn class_of(value: usize, steps: u32) -> usize {
    let width = (value | 1 << steps).ilog2() - steps;
    ((width as usize) << steps) + (value >> width)
}

/// A class's smallest value, and its number of extra bits.
#[inline(always)]
pub fn span(class: usize, steps: u32) -> (usize, u32) {
    let width = (class as u32 >> steps).saturating_sub(1);
    ((class - ((width as usize) << steps)) << width, width)
}

pub fn encode(values: &[u32], out: &mut Vec<u8>) {
    let classes: Vec<u8> = values.iter().map(|&value| class_of(value as usize, STEPS) as u8).collect();
    stream::encode(&classes, 0, out);
    let mut extra_bits = Vec::new();
    append_bits(&mut extra_bits, 32 * values.len(), |writer| {
        for (&value, &class) in values.iter().zip(&classes) {
            let width = span(class.into(), STEPS).1;
            writer.put(low_bits(value.into(), width), width);
        }
    });
    put_string(out, &extra_bits);
}

pub fn decode(input: &mut Cursor, most: usize) -> Decoded<Vec<u32>> {
    let classes = stream::decode_to_vec(input, most)?;
    require(
        classes.iter().all(|&class| class as usize <= class_of(u32::MAX as usize, STEPS)),
        "a number is too large",
    )?;
    let mut reader = BitReader::new(input.string()?);
    let values = classes
        .iter()
        .map(|&class| span(class.into(), STEPS))
        .map(|(base, width)| base as u32 + reader.take(width) as u32)
        .collect();
    reader.finish().map(|()| values)
}
