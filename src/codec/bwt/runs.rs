//! Codes sorted bytes as runs.

use super::model::Model;
use crate::codec::classic::trie::Trie;
use crate::codec::classic::{hu_tucker, trie};
use crate::codec::matching::match_length;
use crate::codec::meter::{Meter, TICK};
use crate::entropy::bits::{BitReader, append_bits};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Decoded, cpu, range, require};

/// Two bits of shape, and the byte, for each leaf.
const MOST_TRIE_BITS: usize = 10 * 256;

pub fn encode(data: &[u8], is_thorough: bool, out: &mut Vec<u8>, meter: &mut Meter) {
    let mut counts = [0; 256];
    counts[data[0] as usize] = 1;
    data.windows(2).for_each(|pair| counts[pair[1] as usize] += u32::from(pair[0] != pair[1]));
    out.push(is_thorough.into());
    let start = out.len();
    append_bits(out, MOST_TRIE_BITS, |writer| {
        trie::write(&hu_tucker::leaves(&counts), writer);
    });
    let mut model =
        Model::new(&Trie::read(&mut BitReader::new(&out[start..])).expect("it was just written"), is_thorough);
    cpu::accelerated(
        #[inline(always)]
        || {
            let mut coder = range::Encoder::new(out);
            let mut at = 0;
            while at < data.len() {
                let tick = data.len().min(at + TICK);
                while at < tick {
                    at += model.code_run(&mut coder, data[at], 1 + match_length(data, at, at + 1)).1;
                }
                meter.reach(at, data.len());
            }
            coder.finish();
        },
    );
}

pub fn decode(payload: &[u8], mut out: &mut [u8], meter: &mut Meter) -> Decoded {
    let len = out.len();
    let mut input = Cursor::new(payload);
    let is_thorough = input.bounded(1)? == 1;
    let mut reader = BitReader::new(input.rest());
    let trie = Trie::read(&mut reader)?;
    require(trie.is_fit_for_paths(), "a trie is too deep, or has a byte twice")?;
    input.take(reader.bytes_used())?;
    let mut model = Model::new(&trie, is_thorough);
    cpu::accelerated(
        #[inline(always)]
        || {
            let mut coder = range::Decoder::new(input.rest());
            let mut left_at_tick = len;
            while !out.is_empty() && !coder.has_overrun() {
                if out.len() <= left_at_tick {
                    meter.reach(len - out.len(), len);
                    left_at_tick = out.len().saturating_sub(TICK);
                }
                let (byte, length) = model.code_run(&mut coder, 0, 0);
                require(length <= out.len(), "a run passes the end of its block")?;
                match out.first_chunk_mut::<16>() {
                    Some(room) if length <= 16 => *room = [byte; 16],
                    _ => out[..length].fill(byte),
                }
                out = &mut std::mem::take(&mut out)[length..];
            }
            coder.finish()
        },
    )
}
