//! The constants of the `lzh` format, and its recent offsets.

pub const MIN_MATCH: usize = 2;
/// A token is the literal count above this many bits of match length.
pub const LENGTH_BITS: u32 = 5;
/// The token fields' largest values, which say that the rest follows in another stream.
pub const LITERALS_ESCAPE: usize = 7;
pub const LENGTH_ESCAPE: usize = (1 << LENGTH_BITS) - 1;
/// In those streams, this byte says that still more follows as a varint.
pub const OVERFLOW: usize = 255;

/// Offset classes below this repeat a recent offset.
pub const RECENT_CLASSES: usize = 3;
/// A class holds this many of an offset's lowest bits, which are far from random in aligned data.
pub const ALIGN_BITS: u32 = 3;
/// Added to an offset so that the smallest has a bit above its aligned ones.
pub const OFFSET_BIAS: u32 = (1 << ALIGN_BITS) - 1;
/// The first class of a new offset.
pub const FIRST_NEW_CLASS: usize = 1 << ALIGN_BITS;
/// The most extra bits of an offset: enough for the largest frame.
pub const MAX_EXTRA_BITS: u32 = 24;

/// The last three offsets, newest first.
#[derive(Clone, Copy)]
pub struct Recent(pub [u32; RECENT_CLASSES]);

impl Recent {
    pub const INITIAL: Self = Self([1, 4, 8]);

    /// Puts `offset` first, in place of the one at `rank`, or of the oldest for any higher rank.
    #[inline(always)]
    pub fn promote(&mut self, offset: u32, rank: usize) {
        use std::hint::select_unpredictable;
        let [first, second, third] = self.0;
        self.0 =
            [offset, select_unpredictable(rank == 0, second, first), select_unpredictable(rank < 2, third, second)];
    }
}
