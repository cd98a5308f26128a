//! Says when a stream's tokens need not be compared with the predicted ones any longer.
//!
//! Most streams come from zlib, and are predicted without a miss. Once that has held for a while, the rest is described as
//! predicted, unseen. The rebuilding that follows every expansion would show a mistake, and the unit is then done again.

use super::stream::WINDOW;

/// Tokens without a miss: in a unit's first stream; or in all, and at the start of this one, which may have another encoder.
const FIRST_PROOF: usize = 3000;
const PROOF: usize = 10_000;
const PROOF_IN_STREAM: usize = 300;

#[derive(Clone, Copy, Default)]
pub struct Trust {
    pub is_allowed: bool,
    pub was_used: bool,
    pub streams: usize,
    /// Since the last miss: how many tokens there were, and how far into a stream they went.
    tokens: usize,
    depth: usize,
}

impl Trust {
    #[inline(always)]
    pub fn hit(&mut self, at: usize) {
        self.tokens += 1;
        self.depth = self.depth.max(at);
    }

    pub fn miss(&mut self) {
        (self.tokens, self.depth) = (0, 0);
    }

    /// For a stream of `len` bytes whose first `tokens` were all hit. Some settings differ only in a full window.
    #[inline(always)]
    pub fn is_earned(&mut self, tokens: usize, len: usize) -> bool {
        let is_proven = self.tokens >= if self.streams == 1 { FIRST_PROOF } else { PROOF };
        let is_deep_enough = self.depth >= (len / 2).min(WINDOW + WINDOW / 4);
        let is_earned = self.is_allowed && is_proven && tokens >= PROOF_IN_STREAM && is_deep_enough;
        self.was_used |= is_earned;
        is_earned
    }
}
