//! Describes a block apart from its tokens and its header.

use super::stream::{DYNAMIC, STORED};
use crate::codec::recompress::decisions::{BLOCK_FLAG, BLOCK_KIND, BLOCK_LENGTH, Channel};
use crate::entropy::{Decoded, require};

/// Contexts of `BLOCK_FLAG`.
const IS_LAST: usize = 0;
const IS_FINAL: usize = 1;
const IS_AS_LONG: usize = 3;
/// And the next, after a block that was not.
const IS_PREDICTED: usize = 4;

/// Contexts of `ODD_BITS`.
pub const LEAD_COUNT: usize = 0;
pub const LEAD: usize = 1;
pub const PADDING: usize = 2;

#[derive(Clone, Copy)]
pub struct Outline {
    pub kind: usize,
    /// No block follows in this node, and it takes all the content that is left.
    pub is_last: bool,
    pub is_final: bool,
    /// Of a stored block, its bytes.
    pub tokens: usize,
    /// No token needs a correction.
    pub is_predicted: bool,
}

impl Outline {
    /// What the first block is described against.
    pub const BEFORE_FIRST: Self =
        Self { kind: DYNAMIC + 1, is_last: false, is_final: false, tokens: 0, is_predicted: true };

    pub fn code(self, channel: &mut impl Channel, previous: Self) -> Decoded<Self> {
        let kind = channel.tree(BLOCK_KIND, previous.kind, self.kind);
        require(kind <= DYNAMIC, "a deflate block has no valid kind")?;
        let is_last = channel.flag(BLOCK_FLAG, IS_LAST, self.is_last);
        let is_final = is_last && channel.flag(BLOCK_FLAG, IS_FINAL, self.is_final);
        let tokens = match is_last || channel.flag(BLOCK_FLAG, IS_AS_LONG, self.tokens == previous.tokens) {
            true => previous.tokens,
            false => channel.number(BLOCK_LENGTH, usize::from(kind == STORED), self.tokens),
        };
        let is_predicted = match kind {
            STORED => previous.is_predicted,
            _ => channel.flag(BLOCK_FLAG, IS_PREDICTED + usize::from(!previous.is_predicted), self.is_predicted),
        };
        Ok(Self { kind, is_last, is_final, tokens, is_predicted })
    }
}
