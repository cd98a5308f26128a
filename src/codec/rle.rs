//! `rle`: runs of one byte, and literal stretches between them (spec/rle.md).

use super::Description;
use super::matching::match_length;
use crate::entropy::bytes::{Cursor, put_varint};
use crate::entropy::{Corrupt, Decoded};

/// A shorter run saves nothing.
const MIN_RUN: usize = 3;

/// How often the first byte of `data`, which is not empty, stands at its start.
#[inline]
pub fn run_length(data: &[u8]) -> usize {
    1 + match_length(data, 0, 1)
}

/// Each run's byte and length.
fn runs(mut data: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    std::iter::from_fn(move || {
        let byte = *data.first()?;
        let length = if data.get(1) == Some(&byte) { run_length(data) } else { 1 };
        data = &data[length..];
        Some((byte, length))
    })
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    fn put_literals(literals: &[u8], out: &mut Vec<u8>) {
        if !literals.is_empty() {
            put_varint(out, (literals.len() as u64 - 1) << 1);
            out.extend_from_slice(literals);
        }
    }
    let mut written = 0;
    let mut at = 0;
    for (byte, length) in runs(data) {
        if length >= MIN_RUN {
            put_literals(&data[written..at], out);
            put_varint(out, (length as u64 - 1) << 1 | 1);
            out.push(byte);
            written = at + length;
        }
        at += length;
    }
    put_literals(&data[written..], out);
}

pub fn decode(payload: &[u8], mut out: &mut [u8]) -> Decoded {
    let mut input = Cursor::new(payload);
    while !out.is_empty() {
        let header = input.varint32()? as usize;
        let piece = out.split_off_mut(..header / 2 + 1).ok_or(Corrupt("a run passes the end of its block"))?;
        match header % 2 {
            0 => piece.copy_from_slice(input.take(piece.len())?),
            _ => piece.fill(input.u8()?),
        }
    }
    input.finish()
}

pub fn describe(payload: &[u8], _: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let mut runs = 0;
    let mut literals = 0;
    while !input.is_empty() {
        match input.varint32()? as usize {
            header if header % 2 == 0 => literals += input.take(header / 2 + 1)?.len(),
            _ => runs += input.take(1)?.len(),
        }
    }
    description.part("runs and headers", "raw", runs, 8 * (payload.len() - literals));
    description.part("literals", "raw", literals, 8 * literals);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_example() {
        let text: Vec<_> = runs(b"aaaabbcabcbbbaaaa").map(|(byte, len)| format!("{}{len}", byte as char)).collect();
        assert_eq!(text.join(" "), "a4 b2 c1 a1 b1 c1 b3 a4");
        let mut payload = Vec::new();
        encode(b"aaaabbcabcbbbaaaa", &mut payload);
        assert_eq!(payload, b"\x07a\x0abbcabc\x05b\x07a");
    }
}
