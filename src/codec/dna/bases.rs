//! Bases as literals of two bits, and copies from either strand.

use crate::codec::Description;
use crate::codec::copy::copy_match_exactly;
use crate::codec::matching::word;
use crate::entropy::bits::{BitReader, append_bits, low_bits};
use crate::entropy::bytes::{Cursor, put_string};
use crate::entropy::{Corrupt, Decoded, cpu, numbers, require};

/// The letter of each code. Bits 1 and 2 of a letter are its code, and a base's complement differs in the higher.
const LETTERS: [u8; 4] = *b"ACTG";
/// How many bases `Packed::window` gives.
pub const WINDOW: usize = 28;

/// Bases, four to a byte, the first lowest.
#[derive(Default)]
pub struct Packed {
    bytes: Vec<u8>,
    /// The bases after the last whole word.
    pending: u64,
    len: usize,
}

impl Packed {
    pub fn with_capacity(bases: usize) -> Self {
        Self { bytes: Vec::with_capacity(bases / 4 + 24), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push_letter(&mut self, letter: u8) {
        self.pending |= u64::from(letter >> 1 & 3) << (self.len % 32 * 2);
        self.len += 1;
        if self.len.is_multiple_of(32) {
            self.bytes.extend(std::mem::take(&mut self.pending).to_le_bytes());
        }
    }

    #[inline(always)]
    pub fn push_letters(&mut self, letters: &[u8; 32]) {
        // The product gathers the four codes of a word in its top byte.
        let gather =
            |four: [u8; 4]| ((u32::from_le_bytes(four) >> 1 & 0x0303_0303).wrapping_mul(0x0104_1040) >> 24) as u8;
        let codes = u64::from_le_bytes(std::array::from_fn(|index| gather(letters.as_chunks().0[index])));
        let shift = self.len as u32 % 32 * 2;
        self.bytes.extend((self.pending | codes << shift).to_le_bytes());
        self.pending = codes.unbounded_shr(64 - shift);
        self.len += 32;
    }

    /// Makes the bases readable.
    pub fn finish(mut self) -> Self {
        self.bytes.extend(self.pending.to_le_bytes().into_iter().chain([0; 8]));
        self
    }

    /// The `WINDOW` bases from `at` on; past the end, A.
    #[inline(always)]
    pub fn window(&self, at: usize) -> u64 {
        low_bits(word(&self.bytes, at / 4) >> (at % 4 * 2), 2 * WINDOW as u32)
    }

    /// The complements of the `WINDOW` bases before `end`, last first; past the start, anything.
    #[inline(always)]
    pub fn reverse_window(&self, end: usize) -> u64 {
        reverse_complement(
            if end >= WINDOW { self.window(end - WINDOW) } else { self.window(0) << (2 * (WINDOW - end)) },
            WINDOW,
        )
    }
}

/// The other strand of the first `count` bases in `codes`.
#[inline(always)]
pub fn reverse_complement(codes: u64, count: usize) -> u64 {
    let bytes = codes.swap_bytes();
    let pairs = (bytes >> 4 & 0x0f0f_0f0f_0f0f_0f0f) | (bytes & 0x0f0f_0f0f_0f0f_0f0f) << 4;
    let bases = (pairs >> 2 & 0x3333_3333_3333_3333) | (pairs & 0x3333_3333_3333_3333) << 2;
    (bases ^ 0xaaaa_aaaa_aaaa_aaaa) >> (64 - 2 * count)
}

/// Where a copy comes from. Its first base is the one at `at`, or in reverse the complement of the one before `at`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Source {
    pub at: isize,
    pub reverse: bool,
}

impl Source {
    /// The source of the base `count` further on in the same alignment.
    #[inline(always)]
    pub fn advanced(self, count: isize) -> Self {
        Self { at: self.at + if self.reverse { -count } else { count }, ..self }
    }
}

/// Some literals, and then a copy.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub literals: usize,
    pub length: usize,
    pub source: Source,
}

pub fn encode(packed: &Packed, matches: &[Match], out: &mut Vec<u8>) {
    let [mut runs, mut lengths, mut sources] = [(); 3].map(|()| Vec::with_capacity(matches.len()));
    let mut expected = Source::default();
    for &Match { literals, length, source } in matches {
        expected = expected.advanced(literals as isize);
        runs.push(literals as u32);
        lengths.push(length as u32 - 1);
        let step = crate::entropy::bytes::zigzag((source.at - expected.at) as i64) as u32;
        sources.push(step << 1 | u32::from(source.reverse != expected.reverse));
        expected = source.advanced(length as isize);
    }
    [runs, lengths, sources].iter().for_each(|values| numbers::encode(values, out));
    let mut literals = Vec::new();
    append_bits(&mut literals, 2 * packed.len, |writer| {
        let mut at = 0;
        for (run, length) in matches.iter().map(|found| (found.literals, found.length)).chain([(usize::MAX, 0)]) {
            let end = at + run.min(packed.len - at);
            for start in (at..end).step_by(WINDOW) {
                let bits = 2 * (end - start).min(WINDOW) as u32;
                writer.put(low_bits(packed.window(start), bits), bits);
            }
            at = end + length;
        }
    });
    put_string(out, &literals);
}

/// There are at most this many bases to a match, which bounds the decoder's memory.
pub const BASES_PER_MATCH: usize = 4;

/// Fills `out` with upper-case letters.
pub fn decode(mut input: Cursor, out: &mut [u8]) -> Decoded {
    let mut next = || numbers::decode(&mut input, out.len() / BASES_PER_MATCH);
    let runs = next()?;
    let lengths = next()?;
    let sources = next()?;
    require(runs.len() == lengths.len() && runs.len() == sources.len(), "the parts of matches differ in number")?;
    let mut literals = BitReader::new(input.string()?);
    cpu::accelerated(
        #[inline(always)]
        || {
            let mut at = 0;
            let mut source = Source::default();
            for ((&run, &length), &step) in runs.iter().zip(&lengths).zip(&sources) {
                let run = run as usize;
                let length = length as usize + 1;
                require(run + length <= out.len() - at, "matches run past the last base")?;
                unpack(&mut literals, &mut out[at..], run);
                at += run;
                source = source.advanced(run as isize);
                source.at += crate::entropy::bytes::unzigzag((step >> 1).into()) as isize;
                source.reverse ^= step & 1 == 1;
                let (earlier, rest) = out.split_at_mut(at);
                if source.reverse {
                    let strand = earlier.get((source.at - length as isize) as usize..source.at as usize);
                    let strand = strand.ok_or(Corrupt("a reverse match lies outside the earlier bases"))?;
                    for (letter, &other) in rest.iter_mut().zip(strand.iter().rev()) {
                        *letter = other ^ if other & 2 == 0 { b'A' ^ b'T' } else { b'C' ^ b'G' };
                    }
                } else {
                    copy_match_exactly(out, at, at.wrapping_sub(source.at as usize), length)?;
                }
                at += length;
                source = source.advanced(length as isize);
            }
            let rest = out.len() - at;
            unpack(&mut literals, &mut out[at..], rest);
            literals.finish()
        },
    )?;
    input.finish()
}

/// Writes `count` literals to the front of `out`, and may overwrite what follows them.
#[inline(always)]
fn unpack(literals: &mut BitReader, out: &mut [u8], count: usize) {
    static FOURS: [[u8; 4]; 256] = {
        let mut table = [[0; 4]; 256];
        let mut index = 0;
        while index < 1024 {
            table[index / 4][index % 4] = LETTERS[(index / 4) >> (index % 4 * 2) & 3];
            index += 1;
        }
        table
    };
    for start in (0..count).step_by(WINDOW) {
        let codes = literals.peek().to_le_bytes();
        let len = (count - start).min(WINDOW);
        let letters: [[u8; 4]; WINDOW / 4] = std::array::from_fn(|index| FOURS[codes[index] as usize]);
        match out.get_mut(start..start + WINDOW) {
            Some(room) => room.copy_from_slice(letters.as_flattened()),
            None => out[start..start + len].copy_from_slice(&letters.as_flattened()[..len]),
        }
        literals.skip(2 * len as u32);
    }
}

pub fn describe(mut input: Cursor, count: usize, description: &mut Description) -> Decoded {
    let mut literals = count;
    for name in ["literal runs", "match lengths", "match sources"] {
        let before = input.rest().len();
        let values = numbers::decode(&mut input, count / BASES_PER_MATCH)?;
        description.part(name, "numbers", values.len(), 8 * (before - input.rest().len()));
        if name == "match lengths" {
            literals = count.saturating_sub(values.iter().map(|&length| length as usize + 1).sum());
        }
    }
    description.part("literal bases", "two bits", literals, 2 * literals);
    Ok(())
}
