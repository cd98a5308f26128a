//! `lz78`: (phrase, next byte) pairs over a growing trie (spec/classic.md).

use crate::codec::Description;
use crate::codec::copy::copy_match;
use crate::codec::matching::phrases::{Phrase, Phrases};
use crate::entropy::bits::{BitReader, append_bits, bit_length};
use crate::entropy::{Corrupt, Decoded, require};

/// Gives each pair, with the highest phrase number that it could have had.
fn pairs(data: &[u8], mut emit: impl FnMut(u32, u8, usize)) {
    let mut phrases = Phrases::new();
    let mut highest = 0;
    let mut phrase = Phrase::root(0);
    for (at, &byte) in data.iter().enumerate() {
        match phrases.child(phrase, byte) {
            Ok(_) if at + 1 == data.len() => emit(phrase.number, byte, highest),
            Ok(longer) => phrase = longer,
            Err(vacancy) => {
                emit(phrase.number, byte, highest);
                highest = (highest + 1) % Phrases::CAPACITY;
                phrase = Phrase::root(0);
                if highest == 0 {
                    phrases.clear();
                } else {
                    phrases.insert(vacancy, highest);
                }
            }
        }
    }
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    append_bits(out, 24 * data.len(), |writer| {
        pairs(data, |phrase, byte, highest| {
            writer.push(phrase.into(), bit_length(highest));
            writer.put(byte.into(), 8);
        });
    });
}

/// Gives the number of pairs.
fn expand(payload: &[u8], out: &mut [u8]) -> Decoded<usize> {
    let mut reader = BitReader::new(payload);
    let mut at = 0;
    let mut count = 0;
    // Phrase n is the output from `bounds[n - 1]` to `bounds[n]`.
    let mut bounds = vec![0];
    while at < out.len() {
        let phrase = reader.take(bit_length(bounds.len() - 1)) as usize;
        if phrase > 0 {
            let end = *bounds.get(phrase).ok_or(Corrupt("a phrase is used before it is defined"))?;
            at = copy_match(out, at, at - bounds[phrase - 1], end - bounds[phrase - 1])?;
            require(at < out.len(), "a pair runs past the end of its block")?;
        }
        out[at] = reader.take(8) as u8;
        at += 1;
        count += 1;
        if bounds.len() == Phrases::CAPACITY {
            bounds.clear();
        }
        bounds.push(at);
    }
    reader.finish().map(|()| count)
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    expand(payload, out).map(drop)
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let count = expand(payload, &mut vec![0; len])?;
    description.parameter("phrases before a reset", Phrases::CAPACITY);
    description.part("phrase numbers", "growing width", count, 8 * (payload.len() - count));
    description.part("next bytes", "raw", count, 8 * count);
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn worked_example() {
        let mut text = Vec::new();
        super::pairs(b"ABBCBCABABCAABCAAB", |phrase, byte, _| text.push(format!("({phrase},{})", byte as char)));
        assert_eq!(text.join(" "), "(0,A) (0,B) (2,C) (3,A) (2,A) (4,A) (6,B)");
    }
}
