//! `dna`: FASTA as two bits a base, with matches against earlier bases on either strand (spec/dna.md).
//!
//! `layout` takes off line ends, header lines, lower case and other letters; `bases` codes what is left.

mod bases;
mod layout;
mod search;

use super::effort::Effort;
use super::meter::Meter;
use super::{Description, lzh};
use crate::entropy::Decoded;
use crate::entropy::bytes::{Cursor, put_string, put_varint};
use layout::Layout;
use search::Density;

const LAYOUT_PARTS: [&str; 4] = ["lines", "lower case", "other letters", "text"];

/// Whether samples from all over `data` are nearly all bases and line ends, and not one repeated letter.
pub fn looks_like_dna(data: &[u8]) -> bool {
    const PIECES: usize = 16;
    let pieces = || data.chunks(data.len().div_ceil(PIECES)).map(|piece| &piece[..piece.len().min(32)]);
    let is_sequence =
        |piece: &&[u8]| piece.iter().all(|byte| layout::is_letter_of_sequence(*byte) || b"\r\n".contains(byte));
    data.len() >= 64
        && pieces().filter(is_sequence).count() >= PIECES * 3 / 4
        && pieces().flatten().any(|byte| byte | 0x20 == b'g')
}

pub fn encode(effort: Effort, data: &[u8], out: &mut Vec<u8>, meter: &mut Meter) {
    let (layout, packed) = Layout::split(data);
    let parts = layout.parts().concat();
    layout.parts().iter().for_each(|part| put_varint(out, part.len() as u64));
    put_string(out, &lzh::Encoder::new(lzh::Strategy::Lazy).encode_alone(&parts));
    put_varint(out, packed.len() as u64);
    let density = if effort == Effort::Quick { Density::SPARSE } else { Density::DENSE };
    bases::encode(&packed, &search::find_matches(&packed, density, meter), out);
}

/// The layout's parts joined, their sizes, and their coded size.
fn read_layout(input: &mut Cursor, len: usize) -> Decoded<(Vec<u8>, [usize; 4], usize)> {
    let mut sizes = [0; 4];
    let mut room = layout::MAX_GROWTH * len + 64;
    for size in &mut sizes {
        *size = input.bounded(room)?;
        room -= *size;
    }
    let coded = input.string()?;
    let mut parts = vec![0; sizes.iter().sum()];
    lzh::decode(coded, &mut parts, 0, &mut lzh::Decoder::default())?;
    Ok((parts, sizes, coded.len()))
}

pub fn decode(payload: &[u8], out: &mut [u8], _: &mut Meter) -> Decoded {
    let mut input = Cursor::new(payload);
    let (parts, sizes, _) = read_layout(&mut input, out.len())?;
    let start = out.len() - input.bounded(out.len())?;
    bases::decode(input, &mut out[start..])?;
    let mut rest = &parts[..];
    layout::restore(sizes.map(|size| Cursor::new(rest.split_off(..size).expect("the sizes add up"))), out, start)
}

pub fn decoder_memory(len: usize) -> u64 {
    (2 * layout::MAX_GROWTH * len) as u64 + lzh::decoder_memory(len.min(1 << 20))
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let (parts, sizes, coded) = read_layout(&mut input, len)?;
    LAYOUT_PARTS
        .iter()
        .zip(sizes)
        .for_each(|(name, size)| description.parameter(&format!("layout bytes: {name}"), size));
    description.part("layout", "lzh", parts.len(), 8 * coded);
    let count = input.bounded(len)?;
    description.parameter("bases", count);
    bases::describe(input, count, description)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(data: &[u8]) -> Description {
        let mut payload = Vec::new();
        let mut back = vec![0; data.len()];
        let mut description = Description::default();
        encode(Effort::Utmost, data, &mut payload, &mut Meter::silent());
        assert_eq!(decode(&payload, &mut back, &mut Meter::silent()), Ok(()));
        assert!(back == data);
        describe(&payload, data.len(), &mut description).unwrap();
        description
    }

    fn bits(description: &Description) -> u64 {
        description.streams.iter().map(|stream| stream.bits).sum()
    }

    #[test]
    fn worked_example() {
        assert_eq!(round_trip(b"ATAGATGCATAGCGCATAGCTAGATGTGCTAGC").streams.last().unwrap().bits, 66);
    }

    #[test]
    fn real_fasta_costs_little_more_than_its_bases() {
        let mut rng = fastrand::Rng::with_seed(19);
        for (line_end, width) in [("\n", 60), ("\r\n", 70), ("\n", 1 << 20)] {
            let mut bases: Vec<u8> = (0..100_000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
            bases[500..9000].make_ascii_lowercase();
            bases[8000..12_000].fill(b'N');
            bases[0] = b'R';
            bases[77] = b'y';
            bases[99_999] = b'-';
            let text = [
                b">chr1 a Test of CAT and GATTACA".to_vec(),
                bases.chunks(width).collect::<Vec<_>>().join(line_end.as_bytes()),
            ];
            let text = text.join(line_end.as_bytes());
            assert!(looks_like_dna(&text) && bits(&round_trip(&text)) < 2 * 96_000 + 1000);
        }
    }

    #[test]
    fn a_mutated_reverse_strand_with_other_wrapping_is_nearly_free() {
        let bits = bits(&round_trip(include_bytes!("../../../corpus/samples/strains.fasta")));
        assert!(bits < 2 * 30_000 + 6000, "{bits}");
    }

    #[test]
    fn any_mix_of_letters_and_line_ends_round_trips() {
        let mut rng = fastrand::Rng::with_seed(20);
        for round in 0..600 {
            let odd = |rng: &mut fastrand::Rng| b"\n\n\r>acgtNn-\xff"[rng.usize(..12)];
            let mut data: Vec<u8> = (0..rng.usize(1..900))
                .map(
                    |_| if rng.usize(..round + 1) < 9 { odd(&mut rng) } else { b"ACGT"[rng.usize(..4) >> (round % 3)] },
                )
                .collect();
            data.extend_from_within(..rng.usize(..data.len()));
            round_trip(&data);
        }
    }
}
