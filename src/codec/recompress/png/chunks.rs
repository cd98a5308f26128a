//! The IDAT chunks over which a PNG's one zlib stream is spread.

use crate::codec::recompress::decisions::{CHUNK_FLAG, Channel, GEOMETRY};
use crate::entropy::{Decoded, require};

const KIND: &[u8; 4] = b"IDAT";
/// A chunk's length, kind and CRC.
pub const OVERHEAD: usize = 12;
/// A context of `GEOMETRY`.
const CHUNK_LENGTH: usize = 5;

/// The data of the sound IDAT chunks that `input` starts with, and the length of each.
pub fn join(mut input: &[u8]) -> (Vec<u8>, Vec<usize>) {
    let mut data = Vec::new();
    let mut lengths = Vec::new();
    while let Some((len, rest)) = input.split_first_chunk()
        && let Some((covered, rest)) = rest.split_at_checked(KIND.len() + u32::from_be_bytes(*len) as usize)
        && let Some(own) = covered.strip_prefix(KIND).filter(|own| !own.is_empty())
        && let Some(rest) = rest.strip_prefix(&crc32fast::hash(covered).to_be_bytes())
    {
        data.extend_from_slice(own);
        lengths.push(own.len());
        input = rest;
    }
    (data, lengths)
}

/// Records the chunks' lengths, which add up to `total`, or reads them.
pub fn code_lengths(channel: &mut impl Channel, lengths: &[usize], total: usize) -> Decoded<Vec<usize>> {
    let mut found: Vec<usize> = Vec::new();
    let mut left = total;
    let mut len = 0;
    while left > 0 {
        let wanted = lengths.get(found.len()).copied().unwrap_or(0);
        if channel.flag(CHUNK_FLAG, 0, wanted == left) {
            len = left;
        } else if !channel.flag(CHUNK_FLAG, 1, wanted == len) {
            len = channel.number(GEOMETRY, CHUNK_LENGTH, wanted);
        }
        require((1..=left).contains(&len) && found.len() < 1 << 20, "a PNG's chunks do not fit its data")?;
        left -= len;
        found.push(len);
    }
    Ok(found)
}

pub fn spread(mut data: &[u8], lengths: &[usize], out: &mut Vec<u8>) {
    for &len in lengths {
        out.extend((len as u32).to_be_bytes());
        let start = out.len();
        out.extend(KIND);
        out.extend_from_slice(&data[..len]);
        out.extend(crc32fast::hash(&out[start..]).to_be_bytes());
        data = &data[len..];
    }
}

/// How much of `input` its first chunk takes, if it is to be believed.
pub fn claimed_length(input: &[u8]) -> usize {
    input.first_chunk().map_or(0, |&len| u32::from_be_bytes(len) as usize).min(input.len())
}
