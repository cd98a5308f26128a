//! `lz4`: the LZ4 block format (spec/classic.md).

use super::matching::fast::Fast;
use super::matching::{Sequence, bytes};
use super::{Description, copy_match};
use crate::entropy::bytes::Cursor;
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
    let mut end = out.len();
    let (mut parser, mut sequences) = (Fast::<{ 1 << 13 }, 6, WINDOW, false>::new(), Vec::new());
    let (parsed, mut anchor) = (data.len().saturating_sub(LAST_LITERALS), 0);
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
            let (run, length) = (literals as usize, length as usize - MIN_MATCH);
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
    let (mut value, mut more) = (nibble as usize, nibble as usize == ESCAPE);
    while more {
        let byte = input.u8()?;
        (value, more) = (value.saturating_add(byte as usize), byte == 255);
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
    cpu::accelerated(
        #[inline(always)]
        move || {
            let (mut read, mut at) = (0, 0);
            loop {
                // Most sequences have a short run, at most one more byte of length, and room for wide copies.
                while read + 32 <= payload.len() && at + 64 <= out.len() {
                    let sequence: &[u8; 32] = bytes(payload, read);
                    let (run, nibble) = (sequence[0] as usize >> 4, sequence[0] as usize & 15);
                    let offset = u16::from_le_bytes([sequence[1 + run], sequence[2 + run]]) as usize;
                    let match_at = at + run;
                    if run == ESCAPE || offset > match_at {
                        break;
                    }
                    out[at..at + 16].copy_from_slice(&sequence[1..17]);
                    if nibble < ESCAPE && offset >= nibble + MIN_MATCH {
                        let piece = *bytes::<16>(out, match_at - offset);
                        let tail = *bytes::<2>(out, match_at - offset + 16);
                        out[match_at..match_at + 16].copy_from_slice(&piece);
                        out[match_at + 16..match_at + 18].copy_from_slice(&tail);
                        (read, at) = (read + run + 3, match_at + nibble + MIN_MATCH);
                    } else {
                        let more = if nibble == ESCAPE { sequence[3 + run] } else { 0 };
                        if more == 255 {
                            break;
                        }
                        at = copy_match(out, match_at, offset, nibble + MIN_MATCH + more as usize)?;
                        read += run + 3 + usize::from(nibble == ESCAPE);
                    }
                }
                let mut input = Cursor::new(&payload[read..]);
                let (literals, copy) = read_sequence(&mut input)?;
                let room =
                    out.get_mut(at..at + literals.len()).ok_or(Corrupt("literals run past the end of their block"))?;
                room.copy_from_slice(literals);
                (read, at) = (payload.len() - input.rest().len(), at + literals.len());
                let Some((offset, length)) = copy else {
                    return require(at == out.len(), "sequences do not fill their block");
                };
                at = copy_match(out, at, offset, length)?;
            }
        },
    )
}

pub fn describe(payload: &[u8], _: usize, description: &mut Description) -> Decoded {
    let (mut input, mut literals, mut matches) = (Cursor::new(payload), 0, 0);
    while !input.is_empty() {
        let (run, copy) = read_sequence(&mut input)?;
        (literals, matches) = (literals + run.len(), matches + usize::from(copy.is_some()));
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
