//! What a sample of data suggests that it is.

use crate::entropy::sampled_entropy;

/// Hundredths of a bit for each byte, above which even a small sample is taken for noise.
const RANDOM_FROM: u64 = 770;

/// What a sample of a file suggests that it is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    /// DNA too: a sample of short contigs looks like any text, and must not part them from their relatives.
    #[default]
    Text,
    Binary,
    Random,
}

impl Content {
    pub fn of(sample: &[u8]) -> Self {
        match sample {
            _ if is_text(sample) => Self::Text,
            _ if sampled_entropy(sample) > RANDOM_FROM => Self::Random,
            _ => Self::Binary,
        }
    }
}

/// Whether samples of `data` have next to no control characters.
pub fn is_text(data: &[u8]) -> bool {
    const PIECES: usize = 32;
    const PIECE: usize = 64;
    const BYTES_PER_CONTROL: usize = 64;
    let sample = || data.chunks(data.len().div_ceil(PIECES).max(1)).flat_map(|piece| piece.iter().take(PIECE));
    BYTES_PER_CONTROL * sample().filter(|&&byte| byte < b' ' && !byte.is_ascii_whitespace()).count() <= sample().count()
}
