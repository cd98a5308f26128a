//! Any sequences in a well-formed `lzh` section, so that every input reaches the unsafe copy loop. The result is compared
//! with a copy made byte by byte.
//!
//! The input is the length of the history, the spare literals, an error in the raw size, and four bytes a sequence.
#![no_main]

use arc::internals::decode_payloads;
use arc_fuzz::{forge::varint, history, seeds};

fn sequences() -> Vec<Vec<u8>> {
    let seed = |count: u8| [9, count, 0, 0].into_iter().chain((0..count).flat_map(|n| [n, 2 * n, n, 0])).collect();
    [1, 17, 40, 100].map(seed).into()
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(sequences), |data: &[u8]| {
    let Some((&[history_len, spare, size_error, shortage], sequences)) = data.split_first_chunk() else { return };
    let mut expected = history(16 * usize::from(history_len));
    let (start, mut is_valid) = (expected.len(), true);
    let [mut literals, mut tokens, mut classes, mut long_runs, mut long_lengths] = [const { Vec::new() }; 5];
    let mut extra_bits = Vec::new();
    let mut add_literals = |expected: &mut Vec<u8>, count: u8| {
        let fresh: Vec<u8> = (0..count.into()).map(|at: usize| ((literals.len() + at) % 251) as u8).collect();
        literals.extend(&fresh);
        expected.extend(fresh);
    };
    for &[run, length, low, high] in sequences.as_chunks().0 {
        tokens.push(run.min(7) << 5 | length.min(31));
        long_runs.extend(run.checked_sub(7));
        long_lengths.extend(length.checked_sub(31));
        let offset = usize::from(u16::from_le_bytes([low, high])) + 1;
        let width = offset.div_ceil(8).ilog2();
        classes.push((8 * (width as usize + 1) + (offset + 7) % 8) as u8);
        extra_bits.extend((0..width).map(|bit| (offset.div_ceil(8) >> bit) as u8 & 1));
        add_literals(&mut expected, run);
        is_valid &= offset <= expected.len();
        for _ in 0..usize::from(length) + 2 {
            expected.push(expected.len().checked_sub(offset).map_or(0, |from| expected[from]));
        }
    }
    add_literals(&mut expected, spare);
    // Literals that are not there, in a block that has room for them.
    literals.truncate(literals.len().saturating_sub(shortage.into()));

    let mut payload = Vec::new();
    for stream in [literals, tokens, classes, long_runs, long_lengths] {
        varint(&mut payload, 4 * stream.len() as u64);
        payload.extend(stream);
    }
    varint(&mut payload, extra_bits.len().div_ceil(8) as u64);
    payload.extend(extra_bits.chunks(8).map(|bits| bits.iter().rfold(0, |byte, bit| byte << 1 | bit)));

    let raw_size = (expected.len() - start).saturating_add_signed((size_error as i8).into());
    let mut frame = [&expected[..start], &vec![0xa5; raw_size]].concat();
    let is_accepted = raw_size > 0 && decode_payloads("lzh".parse().unwrap(), &[(&payload, raw_size)], &mut frame, start);
    if (size_error, shortage) == (0, 0) {
        assert_eq!(is_accepted, is_valid && raw_size > 0);
    }
    assert!(!is_accepted || (is_valid && expected.starts_with(&frame)));
});
