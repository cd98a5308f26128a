//! `lzw`: phrase numbers alone, of growing width, in segments that each start a new table (spec/classic.md).

use crate::codec::Description;
use crate::codec::copy::copy_match;
use crate::codec::matching::phrases::{Phrase, Phrases};
use crate::entropy::bits::{BitReader, append_bits, bit_length};
use crate::entropy::{Corrupt, Decoded, cpu, require};

/// The number of single-byte codes. The next code ends a segment, and phrases follow it.
const ALPHABET: usize = 256;
const HIGHEST: usize = Phrases::CAPACITY - 1;
/// A full table is judged after this many codes.
const TRIAL: usize = 2048;

/// Gives each code and its width.
#[inline(always)]
fn codes(data: &[u8], alphabet: usize, mut emit: impl FnMut(u32, u32)) {
    let mut phrases = Phrases::new();
    let mut at = 0;
    while at < data.len() {
        let segment_start = at;
        let mut trial_start = at;
        let mut count = 0;
        let mut bits = 0;
        let width = |count: usize| bit_length((alphabet + count).min(HIGHEST));
        while at < data.len() {
            let mut phrase = Phrase::root(data[at].into());
            at += 1;
            while let Some(&byte) = data.get(at) {
                match phrases.child(phrase, byte) {
                    Ok(longer) => (phrase, at) = (longer, at + 1),
                    Err(vacancy) if alphabet + count < HIGHEST => {
                        phrases.insert(vacancy, alphabet + count + 1);
                        break;
                    }
                    Err(_) => break,
                }
            }
            emit(phrase.number, width(count));
            bits += u64::from(width(count));
            count += 1;
            if count % TRIAL == 0 {
                // A new table would do about as well as this one has on average, its learning included.
                let trial_bits = (TRIAL * 16) as u64;
                let trial_bytes = (at - trial_start) as u64;
                if count > HIGHEST && trial_bits * (at - segment_start) as u64 * 16 > bits * trial_bytes * 17 {
                    break;
                }
                trial_start = at;
            }
        }
        emit(alphabet as u32, width(count));
        phrases.clear();
    }
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    cpu::accelerated(
        #[inline(always)]
        || {
            append_bits(out, 17 * data.len() + 16, |writer| {
                codes(data, ALPHABET, |code, width| writer.put(code.into(), width))
            })
        },
    );
}

/// Gives the number of codes and of segments. `next` reads a code of the given width.
#[inline(always)]
fn expand(alphabet: usize, mut next: impl FnMut(u32) -> usize, out: &mut [u8]) -> Decoded<(usize, usize)> {
    // Where each code's output starts. Phrase n is the output of code n and the first byte of the next.
    let mut starts = Vec::with_capacity(Phrases::CAPACITY);
    let mut at = 0;
    let mut count = 0;
    let mut segments = 0;
    loop {
        let code = next(bit_length((alphabet + starts.len()).min(HIGHEST)));
        count += 1;
        if code == alphabet {
            require(!starts.is_empty(), "a segment is empty")?;
            starts.clear();
            segments += 1;
            if at == out.len() {
                return Ok((count, segments));
            }
            continue;
        }
        if starts.len() < Phrases::CAPACITY {
            starts.push(at as u32);
        }
        if code < alphabet {
            *out.get_mut(at).ok_or(Corrupt("codes run past the end of their block"))? = code as u8;
            at += 1;
        } else {
            let Some(&[start, end]) = starts.get(code - alphabet - 1..=code - alphabet) else {
                return Err(Corrupt("a phrase is used before it is defined"));
            };
            at = copy_match(out, at, at - start as usize, (end - start) as usize + 1)?;
        }
    }
}

fn expand_payload(payload: &[u8], out: &mut [u8]) -> Decoded<(usize, usize)> {
    cpu::accelerated(
        #[inline(always)]
        || {
            let mut reader = BitReader::new(payload);
            let counts = expand(ALPHABET, |width| reader.take(width) as usize, out)?;
            reader.finish().map(|()| counts)
        },
    )
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    expand_payload(payload, out).map(drop)
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let (count, segments) = expand_payload(payload, &mut vec![0; len])?;
    description.parameter("widest code", bit_length(HIGHEST) as usize);
    description.parameter("table resets", segments - 1);
    description.part("codes", "growing width", count, 8 * payload.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_examples() {
        for (text, expected) in
            [("ABRACADABRABRABRA", "41 42 52 41 43 41 44 81 83 82 88 41 80"), ("ABABABA", "41 42 81 83 80")]
        {
            let mut found = Vec::new();
            codes(text.as_bytes(), 128, |code, width| found.push((code as usize, width)));
            assert_eq!(found.iter().map(|(code, _)| format!("{code:x}")).collect::<Vec<_>>().join(" "), expected);
            assert!(found.iter().all(|&(_, width)| width == 8));
            let mut found = found.into_iter();
            let mut back = vec![0; text.len()];
            expand(128, |_| found.next().unwrap().0, &mut back).unwrap();
            assert_eq!(back, text.as_bytes());
        }
    }

    #[test]
    fn a_full_table_is_kept_while_it_pays_and_reset_when_the_data_changes() {
        let mut rng = fastrand::Rng::with_seed(18);
        let steady: Vec<u8> = (0..900_000).map(|_| rng.u8(..8)).collect();
        let changing: Vec<u8> =
            steady.iter().zip(0..).map(|(&byte, at)| byte + if at < 600_000 { 0 } else { 8 }).collect();
        for (data, segments) in [(steady, 1), (changing, 2)] {
            let mut payload = Vec::new();
            let mut back = vec![0; data.len()];
            encode(&data, &mut payload);
            assert_eq!(expand_payload(&payload, &mut back).unwrap().1, segments);
            assert!(back == data);
        }
    }
}
