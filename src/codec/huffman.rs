//! `huffman`: one canonical code for the whole block (spec/huffman.md).

use super::Description;
use crate::entropy::bytes::Cursor;
use crate::entropy::huffman::{self, Code, FAST_LIMIT, LIMIT};
use crate::entropy::{Decoded, Histogram, histogram};

/// The code with the shorter limit decodes faster, so it may be one part in this many larger.
const SPEED_ALLOWANCE: u64 = 400;

fn choose_code(counts: &Histogram) -> Code {
    let fast = Code::build(counts, FAST_LIMIT);
    let tight = Code::build(counts, LIMIT);
    let tight_bits = tight.payload_bits(counts);
    if fast.payload_bits(counts) <= tight_bits + tight_bits / SPEED_ALLOWANCE { fast } else { tight }
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let counts = histogram(data);
    choose_code(&counts).encode(data, &counts, out);
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    let mut input = Cursor::new(payload);
    huffman::decode(&mut input, out)?;
    input.finish()
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    description.canonical_code("bytes", &Code::read(&mut input)?.lengths);
    description.table_and_codes("huffman", payload, input, len);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_example() {
        let counts = histogram(&[3, 6, 4, 3, 4, 3, 4, 3, 5]);
        let code = choose_code(&counts);
        assert_eq!(code.lengths[3..=6], [1, 2, 3, 3]);
        assert_eq!(code.payload_bits(&counts), 16);
    }
}
