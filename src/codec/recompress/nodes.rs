//! The nodes of a recipe. Most take bytes from a sequence of further nodes, and give other bytes.

use super::decisions::{Channel, NODE, WRAPPER};
use crate::entropy::{Corrupt, Decoded};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Node {
    /// Ends a sequence.
    End,
    /// The next leaf, as it is.
    Leaf,
    Deflate,
    Jpeg,
    /// A PNG's IDAT chunks.
    Chunks,
    /// Filtered rows.
    Rows,
    /// Modelled pixels.
    Pixels,
    Type1,
}

impl Node {
    const ALL: [Self; 8] =
        [Self::End, Self::Leaf, Self::Deflate, Self::Jpeg, Self::Chunks, Self::Rows, Self::Pixels, Self::Type1];

    /// `parent` and `previous` are `End` where there is none.
    pub fn code(self, channel: &mut impl Channel, parent: Self, previous: Self) -> Self {
        Self::ALL[channel.tree(NODE, 8 * parent as usize + previous as usize, self as usize)]
    }
}

/// What follows a deflate stream, and can be worked out from its content.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trailer {
    None,
    Zlib,
    Gzip,
}

impl Trailer {
    pub fn code(self, channel: &mut impl Channel) -> Decoded<Self> {
        let all = [Self::None, Self::Zlib, Self::Gzip];
        all.get(channel.tree(WRAPPER, 0, self as usize))
            .copied()
            .ok_or(Corrupt("a deflate stream has no valid trailer"))
    }

    pub fn of(self, content: &[u8]) -> Vec<u8> {
        match self {
            Self::None => Vec::new(),
            Self::Zlib => simd_adler32::adler32(&content).to_be_bytes().into(),
            Self::Gzip => [crc32fast::hash(content), content.len() as u32].map(u32::to_le_bytes).concat(),
        }
    }
}
