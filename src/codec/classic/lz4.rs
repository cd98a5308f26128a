//! `lz4`: the LZ4 block format (spec/classic.md).

use crate::codec::Description;
use crate::codec::copy::{copy_match, repeated_pattern};
use crate::codec::matching::fast::Fast;
use crate::codec::matching::{Parser, Sequence, bytes};
use crate::entropy::bytes::Cursor;
use crate::entropy::wide::{Wide, WideMut};
use crate::entropy::{Corrupt, Decoded, cpu, require};

const MIN_MATCH: usize = 4;
const ESCAPE: usize = 15;
const WINDOW: usize = u16::MAX as usize;
/// The format asks that a block end with this many literals, so that decoders may copy in words.
const LAST_LITERALS: usize = 5;
/// Sequences are gathered for this much input at a time, so that they stay in the cache.
const STRETCH: usize = 1 << 15;

/// Writes a token's field beyond its four bits, and gives the new end.
#[inline(always)]
fn put_rest(value: usize, out: &mut [u8], at: usize) -> usize {
    let Some(rest) = value.checked_sub(ESCAPE) else { return at };
    let last = at + rest / 255;
    if last > at {
        out[at..last].fill(255);
    }
    out[last] = (rest % 255) as u8;
    last + 1
}

/// Writes a token and `run` literals from the front of `source`, and gives the new end.
#[inline(always)]
fn put_literals(source: &[u8], run: usize, length: usize, out: &mut [u8], at: usize) -> usize {
    out[at] = (run.min(ESCAPE) << 4 | length.min(ESCAPE)) as u8;
    if run < ESCAPE && source.len() >= 16 {
        out[at + 1..at + 17].copy_from_slice(&source[..16]);
        return at + 1 + run;
    }
    let at = put_rest(run, out, at + 1);
    out[at..at + run].copy_from_slice(&source[..run]);
    at + run
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    // Short matches are slow to find and to copy, but a small input has few others.
    if data.len() <= WINDOW { encode_hashing::<4>(data, out) } else { encode_hashing::<6>(data, out) }
}

fn encode_hashing<const HASHED: u32>(data: &[u8], out: &mut Vec<u8>) {
    let mut end = out.len();
    let (mut parser, mut sequences) = (Fast::<{ 1 << 13 }, HASHED, WINDOW, false>::new(), Vec::new());
    let parsed = data.len().saturating_sub(LAST_LITERALS);
    let mut anchor = 0;
    let make_room =
        |out: &mut Vec<u8>, end: usize, input: usize| out.resize(out.len().max(end + input + input / 255 + 32), 0);
    for start in (0..parsed).step_by(STRETCH) {
        let (start, stop) = (start.max(anchor), parsed.min(start + STRETCH));
        sequences.clear();
        parser.parse(&data[..stop], start, &mut sequences);
        sequences.iter_mut().take(1).for_each(|first| first.literals += (start - anchor) as u32);
        make_room(out, end, stop - anchor);
        let out = &mut out[..];
        for &Sequence { literals, length, offset } in &sequences {
            let run = literals as usize;
            let length = length as usize - MIN_MATCH;
            end = put_literals(&data[anchor..], run, length, out, end);
            out[end..end + 2].copy_from_slice(&(offset as u16).to_le_bytes());
            end = put_rest(length, out, end + 2);
            anchor += run + length + MIN_MATCH;
        }
    }
    make_room(out, end, data.len() - anchor);
    end = put_literals(&data[anchor..], data.len() - anchor, 0, out, end);
    out.truncate(end);
}

#[inline(always)]
fn read_field(nibble: u8, input: &mut Cursor) -> Decoded<usize> {
    let mut value = nibble as usize;
    let mut more = nibble as usize == ESCAPE;
    while more {
        let byte = input.u8()?;
        value = value.saturating_add(byte as usize);
        more = byte == 255;
    }
    Ok(value)
}

/// An offset and a length.
type Match = (usize, usize);

/// A sequence's literals, and unless it is the last, its match.
#[inline(always)]
fn read_sequence<'a>(input: &mut Cursor<'a>) -> Decoded<(&'a [u8], Option<Match>)> {
    let token = input.u8()?;
    let run = read_field(token >> 4, input)?;
    let literals = input.take(run)?;
    if input.is_empty() {
        return Ok((literals, None));
    }
    Ok((literals, Some((input.u16()?.into(), read_field(token & 15, input)?.saturating_add(MIN_MATCH)))))
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    let mut read = 0;
    let mut at = 0;
    loop {
        (read, at) = cpu::accelerated(
            #[inline(always)]
            || decode_common(Wide::new(payload), read, WideMut::new(out), at),
        );
        let mut input = Cursor::new(&payload[read..]);
        let (literals, copy) = read_sequence(&mut input)?;
        let room = out.get_mut(at..at + literals.len()).ok_or(Corrupt("literals run past the end of their block"))?;
        room.copy_from_slice(literals);
        read = payload.len() - input.rest().len();
        at += literals.len();
        let Some((offset, length)) = copy else { return require(at == out.len(), "sequences do not fill their block") };
        at = copy_match(out, at, offset, length)?;
    }
}

/// Decodes sequences up to the first that is invalid, very long or near an end, and gives how far that got.
#[inline(always)]
fn decode_common(input: Wide<32>, mut read: usize, mut out: WideMut<32>, mut at: usize) -> (usize, usize) {
    /// The most that a sequence with one more byte for each length reads, or writes.
    const MARGIN: usize = 2 * (ESCAPE + 255) + 32;
    let read_limit = input.starts().saturating_sub(MARGIN);
    let limit = out.starts().saturating_sub(MARGIN);
    while read < read_limit && at < limit {
        let start: &[u8; 32] = input.bytes(read);
        let mut run = start[0] as usize >> 4;
        let mut length = start[0] as usize & 15;
        let mut next = read + 1 + run;
        let mut tail = &start[1 + run..];
        if run < ESCAPE {
            *out.bytes::<16>(at) = *bytes(start, 1);
        } else if start[1] < 255 {
            run += start[1] as usize;
            (0..run).step_by(32).for_each(|done| *out.bytes::<32>(at + done) = *input.bytes(read + 2 + done));
            next = read + 2 + run;
            tail = input.bytes::<3>(next);
        } else {
            break;
        }
        let offset = u16::from_le_bytes(*bytes(tail, 0)) as usize;
        let match_at = at + run;
        let Some(source) = match_at.checked_sub(offset) else { break };
        if length < ESCAPE && offset >= length + MIN_MATCH {
            let first = *out.bytes::<16>(source);
            let last = *out.bytes::<2>(source + 16);
            let room = out.bytes::<18>(match_at);
            room[..16].copy_from_slice(&first);
            room[16..].copy_from_slice(&last);
        } else {
            let is_long = length == ESCAPE;
            if offset == 0 || (is_long && tail[2] == 255) {
                break;
            }
            (length, next) = if is_long { (length + tail[2] as usize, next + 1) } else { (length, next) };
            repeat(&mut out, source, match_at, length + MIN_MATCH);
        }
        read = next + 2;
        at = match_at + length + MIN_MATCH;
    }
    (read, at)
}

/// Copies a match of any overlap, and up to 32 bytes too many.
#[inline(always)]
fn repeat(out: &mut WideMut<32>, source: usize, at: usize, length: usize) {
    let offset = at - source;
    let mut done = 0;
    if offset < 16 {
        let (pattern, stride) = repeated_pattern(*out.bytes(source), offset);
        while done < length {
            *out.bytes(at + done) = pattern;
            done += stride;
        }
    }
    while done < length {
        for half in [done, done + 16] {
            *out.bytes::<16>(at + half) = *out.bytes(source + half);
        }
        done += 32;
    }
}

pub fn describe(payload: &[u8], _: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let mut literals = 0;
    let mut matches = 0;
    while !input.is_empty() {
        let (run, copy) = read_sequence(&mut input)?;
        literals += run.len();
        matches += usize::from(copy.is_some());
    }
    description.parameter("window", WINDOW);
    description.part("literals", "raw", literals, 8 * literals);
    description.part("tokens and lengths", "raw", matches + 1, 8 * (payload.len() - literals - 2 * matches));
    description.part("offsets", "raw", matches, 16 * matches);
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::codec::tests::exchange_inputs;
    use ::lz4::block::{CompressionMode, compress, decompress};

    #[test]
    fn the_reference_reads_ours_and_we_read_its() {
        for data in exchange_inputs() {
            let mut ours = Vec::new();
            super::encode(&data, &mut ours);
            assert!(decompress(&ours, Some(data.len() as i32)).unwrap() == data);
            for mode in [CompressionMode::DEFAULT, CompressionMode::HIGHCOMPRESSION(9)] {
                let mut back = vec![0xaa; data.len()];
                assert_eq!(super::decode(&compress(&data, Some(mode), false).unwrap(), &mut back), Ok(()));
                assert!(back == data);
            }
        }
    }
}
