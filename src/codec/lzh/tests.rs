//! Random valid payloads, written straight from spec/lzh.md, with forms that the encoder never makes.

use crate::codec::{Codec, Decoder, Meter};
use crate::entropy::bits::append_bits;
use crate::entropy::bytes::{put_string, put_varint};
use crate::entropy::stream;
use fastrand::Rng;

fn put_stream(rng: &mut Rng, bytes: &[u8], out: &mut Vec<u8>) {
    if rng.bool() {
        return stream::encode(bytes, rng.u64(1..40), out);
    }
    put_varint(out, 4 * bytes.len() as u64);
    out.extend(bytes);
}

fn put_long_values(rng: &mut Rng, values: &[usize], out: &mut Vec<u8>) {
    put_stream(rng, &values.iter().map(|&value| value.min(255) as u8).collect::<Vec<_>>(), out);
    values.iter().filter_map(|value| value.checked_sub(255)).for_each(|rest| put_varint(out, rest as u64));
}

/// Appends a section to `payload`, and what it stands for to `frame`, a byte at a time.
fn section(rng: &mut Rng, recent: &mut Vec<usize>, frame: &mut Vec<u8>, payload: &mut Vec<u8>) {
    let alphabet = rng.u8(..);
    let scale = rng.u32(1..11);
    let size = |rng: &mut Rng| rng.usize(..1 << scale) >> rng.u32(..scale);
    let [mut literals, mut tokens, mut classes] = [(); 3].map(|()| Vec::new());
    let mut long_runs = Vec::new();
    let mut long_lengths = Vec::new();
    let mut extras = Vec::new();
    let mut add_literals = |rng: &mut Rng, frame: &mut Vec<u8>, count: usize| {
        literals.extend((0..count).map(|_| rng.u8(..=alphabet)));
        frame.extend(&literals[literals.len() - count..]);
    };
    let count = rng.usize(..1500) >> rng.u32(..12);
    for _ in 0..count {
        let run = size(rng).max(frame.is_empty().into());
        let length = size(rng);
        add_literals(rng, frame, run);
        tokens.push((32 * run.min(7) + length.min(31)) as u8);
        long_runs.extend(run.checked_sub(7));
        long_lengths.extend(length.checked_sub(31));
        let rank = rng.usize(..6);
        let offset = if recent.get(rank).is_some_and(|&offset| offset <= frame.len()) {
            classes.push(rank as u8);
            recent.remove(rank)
        } else {
            let offset = if rank == 5 { frame.len() } else { 1 + (rng.usize(..frame.len()) >> rng.u32(..18)) };
            let high = offset.div_ceil(8);
            let low = (offset + 7) % 8;
            classes.push((8 * (high.ilog2() as usize + 1) + low) as u8);
            extras.push(((high - (1 << high.ilog2())) as u64, high.ilog2()));
            recent.pop();
            offset
        };
        recent.insert(0, offset);
        (0..length + 2).for_each(|_| frame.push(frame[frame.len() - offset]));
    }
    let last_run = size(rng).max((count == 0).into());
    add_literals(rng, frame, last_run);

    [literals, tokens, classes].iter().for_each(|bytes| put_stream(rng, bytes, payload));
    [long_runs, long_lengths].iter().for_each(|values| put_long_values(rng, values, payload));
    let mut bits = Vec::new();
    append_bits(&mut bits, 24 * extras.len(), |out| extras.iter().for_each(|&(value, width)| out.put(value, width)));
    put_string(payload, &bits);
}

#[test]
fn any_valid_payload_decodes_to_what_it_stands_for() {
    let mut buffers = Decoder::default();
    for seed in 0..1000 {
        let mut rng = Rng::with_seed(seed);
        let mut expected = Vec::new();
        let mut blocks = Vec::new();
        for _ in 0..rng.usize(1..4) {
            let start = expected.len();
            let mut recent = vec![1, 4, 8];
            let mut payload = Vec::new();
            (0..rng.usize(1..4)).for_each(|_| section(&mut rng, &mut recent, &mut expected, &mut payload));
            blocks.push((start..expected.len(), payload));
        }
        let mut decoder = buffers.for_frame(expected.len());
        let mut frame = vec![0xaa; expected.len()];
        for (content, payload) in blocks {
            assert_eq!(
                decoder.decode(Codec::LZH, &payload, &mut frame[..content.end], content.start, &mut Meter::silent()),
                Ok(()),
                "{seed}"
            );
        }
        assert!(frame == expected, "seed {seed}");
    }
}
