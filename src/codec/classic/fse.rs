//! `fse`: one tANS table for the whole block (spec/classic.md).

use crate::codec::Description;
use crate::entropy::bytes::Cursor;
use crate::entropy::{Decoded, histogram, tans};

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let log = data.len().ilog2().clamp(9, 12);
    tans::Model { shares: tans::normalise(&histogram(data), log), log }.encode(data, out);
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    let mut input = Cursor::new(payload);
    tans::decode(&mut input, out)?;
    input.finish()
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let model = tans::Model::read(&mut input)?;
    description.parameter("states", 1 << model.log);
    description.shares("bytes", &model.shares);
    description.table_and_codes("tans", payload, input, len);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beats_huffman_where_one_symbol_has_most_of_the_weight() {
        let mut rng = fastrand::Rng::with_seed(17);
        let data: Vec<u8> = (0..50_000).map(|_| if rng.u8(..10) < 8 { 0 } else { rng.u8(1..5) }).collect();
        let mut ours = Vec::new();
        let mut huffman = Vec::new();
        encode(&data, &mut ours);
        crate::codec::huffman::encode(&data, &mut huffman);
        assert!(ours.len() < huffman.len() * 85 / 100, "{} against {}", ours.len(), huffman.len());
    }
}
