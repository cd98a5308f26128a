//! `deflate`: RFC 1951 (spec/classic.md).

mod decode;
mod encode;
mod format;

pub use decode::{decode, describe};
pub use encode::encode;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::tests::exchange_inputs;
    use std::io::{Read, Write};

    #[test]
    fn zlib_reads_ours_and_we_read_zlibs_in_all_three_block_types() {
        let mut our_types = [false; 3];
        let mut their_types = [false; 3];
        for data in exchange_inputs() {
            let mut ours = Vec::new();
            let mut back = Vec::new();
            encode(&data, &mut ours);
            flate2::read::DeflateDecoder::new(&ours[..]).read_to_end(&mut back).unwrap();
            assert!(back == data);
            our_types[ours[0] as usize >> 1 & 3] = true;
            for level in [0, 1, 6, 9] {
                let mut theirs = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::new(level));
                // A flush in the middle adds an empty stored block.
                data.chunks(50_000).for_each(|piece| theirs.write_all(piece).and_then(|()| theirs.flush()).unwrap());
                let theirs = theirs.finish().unwrap();
                back.fill(0xaa);
                assert_eq!(decode(&theirs, &mut back), Ok(()));
                assert!(back == data);
                their_types[theirs[0] as usize >> 1 & 3] = true;
            }
        }
        assert_eq!((our_types, their_types), ([true; 3], [true; 3]));
    }
}
