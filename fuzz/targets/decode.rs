//! Any bytes as one or two blocks of a codec. The result must not depend on what the buffer held.
//!
//! The input is the codec, the length of the history, the blocks' raw sizes, the first payload's length, and the payloads.
#![no_main]

use arc::internals::{FrameCoder, can_describe, decode_payloads};
use arc::{Level, Method};
use arc_fuzz::{codec, history, seeds};

fn payloads() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (number, sample) in seeds::samples(&[20, 150, 700, 2500, 18_000]).into_iter().enumerate() {
        let (choice, level) = (number as u8, Level::new([3, 8][number % 2]).unwrap());
        let payload = FrameCoder::new(Method::Level(level)).payload(codec(choice), &sample);
        let [size, len] = [sample.len(), payload.len()].map(|number| (number as u16).to_le_bytes());
        seeds.push([&[choice, 0, 0, 0][..], &size, &[0, 0], &payload].concat());
        seeds.extend((sample.len() < 200).then(|| [&[choice, 9][..], &size, &size, &len, &payload, &payload].concat()));
    }
    seeds
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(payloads), |data: &[u8]| {
    let Some((head, payloads)) = data.split_first_chunk::<8>() else { return };
    let [first_size, second_size, cut] = [2, 4, 6].map(|at| usize::from(u16::from_le_bytes([head[at], head[at + 1]])));
    let (codec, history, (first, second)) =
        (codec(head[0]), history(16 * usize::from(head[1])), payloads.split_at(cut.min(payloads.len())));
    let blocks = Vec::from_iter([(first, first_size), (second, second_size)].into_iter().filter(|block| block.1 > 0));
    let is_described = blocks.iter().all(|&(payload, size)| can_describe(codec, payload, size));
    let decode = |filler| {
        let mut frame = [&history[..], &vec![filler; first_size + second_size]].concat();
        let is_valid = decode_payloads(codec, &blocks, &mut frame, history.len());
        assert!(frame.starts_with(&history));
        is_valid.then_some(frame)
    };
    if let Some(frame) = decode(0) {
        assert!(is_described && decode(0xa5) == Some(frame));
    }
});
