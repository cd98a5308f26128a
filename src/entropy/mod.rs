//! Bit I/O and the entropy coders that the codecs share.

pub mod adaptive;
pub mod bits;
pub mod bytes;
pub mod code_lengths;
pub mod cpu;
pub mod huffman;
pub mod lanes;
pub mod numbers;
pub mod range;
pub mod shorts;
pub mod stream;
pub mod table;
pub mod tans;
pub mod wide;

/// Why a decoder refused its input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Corrupt(pub &'static str);

impl std::fmt::Display for Corrupt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

/// The result of decoding bytes that may be wrong.
pub type Decoded<T = ()> = Result<T, Corrupt>;

/// Refuses the input with `reason` unless `condition` holds.
#[inline(always)]
pub fn require(condition: bool, reason: &'static str) -> Decoded {
    if condition { Ok(()) } else { Err(Corrupt(reason)) }
}

/// How often each byte value occurs.
pub type Histogram = [u32; 256];

pub fn histogram(data: &[u8]) -> Histogram {
    // Four tables, so that a repeated byte does not wait for its own last increment.
    let mut tables = [[0u32; 256]; 4];
    let (words, rest) = data.as_chunks::<8>();
    for word in words {
        for (index, &byte) in word.iter().enumerate() {
            tables[index % 4][byte as usize] += 1;
        }
    }
    for &byte in rest {
        tables[0][byte as usize] += 1;
    }
    std::array::from_fn(|symbol| tables.iter().map(|table| table[symbol]).sum())
}

/// `log2_fixed` gives this many fraction bits.
pub const LOG_FRACTION: u32 = 12;

/// The base-2 logarithm in fixed point; 0 for 0. Integers keep every choice made from it the same on all CPUs.
#[inline]
pub const fn log2_fixed(value: u32) -> u32 {
    const MANTISSA_BITS: u32 = 10;
    static FRACTIONS: [u16; 1 << MANTISSA_BITS] = {
        let mut table = [0; 1 << MANTISSA_BITS];
        let mut index = 0;
        while index < table.len() {
            // Squaring a number in [1, 2) moves the next bit of its logarithm in front of the point.
            let mut number = ((1 << MANTISSA_BITS) + index as u64) << (30 - MANTISSA_BITS);
            let mut bit = 0;
            while bit < LOG_FRACTION {
                number = (number * number) >> 30;
                let carry = number >> 31;
                table[index] = table[index] << 1 | carry as u16;
                number >>= carry;
                bit += 1;
            }
            index += 1;
        }
        table
    };
    let whole = (value | 1).ilog2();
    let mantissa = ((value as u64) << MANTISSA_BITS >> whole) as usize % FRACTIONS.len();
    whole << LOG_FRACTION | FRACTIONS[mantissa] as u32
}

/// The order-0 entropy of all the counted symbols together, in bits.
pub fn entropy_bits(counts: &[u32]) -> u64 {
    let weighted_log = |count: u32| u64::from(count) * u64::from(log2_fixed(count));
    let parts: u64 = counts.iter().map(|&count| weighted_log(count)).sum();
    (weighted_log(counts.iter().sum()) - parts) >> LOG_FRACTION
}

/// How many bytes `sampled_entropy` looks at.
const SAMPLE: usize = 4096;

/// The histogram of pieces from all over `data`.
pub fn sampled_histogram(data: &[u8]) -> Histogram {
    const PIECE: usize = 64;
    let mut counts = [0; 256];
    for piece in data.chunks(data.len().div_ceil(SAMPLE / PIECE).max(PIECE)) {
        piece.iter().take(PIECE).for_each(|&byte| counts[byte as usize] += 1);
    }
    counts
}

/// The order-0 entropy of such a sample, in hundredths of a bit per byte.
pub fn sampled_entropy(data: &[u8]) -> u64 {
    let counts = sampled_histogram(data);
    entropy_bits(&counts) * 100 / u64::from(counts.iter().sum::<u32>().max(1))
}

/// The first `len` items of a reused buffer, which grows but is never cleared.
pub fn scratch<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        // A fresh zeroed allocation leaves untouched pages unmapped, which `resize` would not.
        *buffer = vec![T::default(); len + len / 8];
    }
    &mut buffer[..len]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fixed_logarithm_is_close_to_the_real_one() {
        for value in (1..5000).chain([1 << 20, 123_456_789, u32::MAX]) {
            let ours = f64::from(log2_fixed(value)) / f64::from(1 << LOG_FRACTION);
            assert!((ours - f64::from(value).log2()).abs() < 0.002, "{value}");
        }
    }

    #[test]
    fn entropy_of_equal_counts_is_the_log_of_their_number() {
        assert_eq!(entropy_bits(&[64; 16]), 4 * 1024);
        assert_eq!(entropy_bits(&histogram(b"aaaaaaaaaaa")), 0);
    }
}
