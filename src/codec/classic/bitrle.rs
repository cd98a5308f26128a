//! `bitrle`: alternating runs of 0 and 1 bits, in 8-bit counts (spec/classic.md).

use crate::codec::Description;
use crate::entropy::{Decoded, require};

const LONGEST: usize = u8::MAX as usize;

fn put_run(mut run: usize, out: &mut Vec<u8>) {
    while run > LONGEST {
        out.extend([LONGEST as u8, 0]);
        run -= LONGEST;
    }
    out.push(run as u8);
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let mut run_start = 0;
    let mut previous = 0;
    for (index, &byte) in data.iter().enumerate() {
        // A bit is set where the byte differs from the bit before it.
        let mut edges = byte ^ (byte >> 1 | previous << 7);
        while edges != 0 {
            let edge = 8 * index + edges.leading_zeros() as usize;
            put_run(edge - run_start, out);
            run_start = edge;
            edges ^= 0x80 >> edges.leading_zeros();
        }
        previous = byte;
    }
    put_run(8 * data.len() - run_start, out);
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    require(
        payload.iter().map(|&run| u64::from(run)).sum::<u64>() == 8 * out.len() as u64,
        "runs do not fill their block",
    )?;
    out.fill(0);
    let mut edge = 0;
    for &run in payload {
        edge += run as usize;
        out.get_mut(edge / 8).into_iter().for_each(|byte| *byte ^= 0xff >> (edge % 8));
    }
    // An edge has flipped the rest of its own byte; it also flips all later ones.
    let mut previous = 0u8;
    for byte in out {
        *byte ^= (previous & 1).wrapping_neg();
        previous = *byte;
    }
    Ok(())
}

pub fn describe(payload: &[u8], _: usize, description: &mut Description) -> Decoded {
    description.part("run lengths", "raw", payload.len(), 8 * payload.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_examples() {
        let mut payload = Vec::new();
        encode(&[0b0000_0000, 0b0000_0001, 0b1111_1100, 0b0000_0111, 0b1111_1111], &mut payload);
        assert_eq!(payload, [15, 7, 7, 11]);
        payload.clear();
        encode(&[&[0; 37][..], &[0x0f]].concat(), &mut payload);
        assert_eq!(payload, [255, 0, 45, 4]);
    }
}
