//! The choices that a scan's writer had, beside its coefficients.

use crate::codec::recompress::decisions::{Channel, SCAN_FLAG, SCAN_NUMBER};
use crate::entropy::{Decoded, require};

/// The longest run of blocks that one symbol can end.
pub const LONGEST_RUN: u32 = 0x7fff;
/// libjpeg ends such a run once it holds more correction bits than this.
pub const MOST_HELD_BITS: usize = 937;
pub const MOST_SPARE_BYTES: usize = 64;

/// How the data between two markers ends.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Tail {
    /// Set for each bit of padding that is not a one.
    pub zeros: u8,
    /// Bytes that no block needs.
    pub spare: Vec<u8>,
}

#[derive(Default)]
pub struct Quirks {
    /// Runs go on past `MOST_HELD_BITS`.
    pub holds_any_amount: bool,
    /// The blocks before which a run ends without need, by their numbers in the scan.
    pub breaks: Vec<usize>,
    /// One for each interval, or none if they are all plain.
    pub tails: Vec<Tail>,
}

impl Quirks {
    /// Records these, or reads them into empty ones.
    pub fn code(&mut self, channel: &mut impl Channel, blocks: usize, intervals: usize) -> Decoded {
        self.holds_any_amount = channel.flag(SCAN_FLAG, 0, self.holds_any_amount);
        self.breaks.resize(channel.bounded(SCAN_NUMBER, 0, self.breaks.len(), blocks)?, 0);
        let mut previous = 0;
        for block in &mut self.breaks {
            *block = previous + 1 + channel.number(SCAN_NUMBER, 1, block.saturating_sub(previous + 1));
            require(*block < blocks, "a run of a JPEG ends after its scan")?;
            previous = *block;
        }
        let has_odd_tails = channel.flag(SCAN_FLAG, 1, self.tails.iter().any(|tail| *tail != Tail::default()));
        self.tails.resize(if has_odd_tails { intervals } else { 0 }, Tail::default());
        for tail in &mut self.tails {
            tail.zeros = channel.bounded(SCAN_NUMBER, 2, tail.zeros.into(), 127)? as u8;
            tail.spare.resize(channel.bounded(SCAN_NUMBER, 3, tail.spare.len(), MOST_SPARE_BYTES)?, 0);
            for byte in &mut tail.spare {
                *byte = channel.bounded(SCAN_NUMBER, 4, usize::from(*byte), 255)? as u8;
            }
        }
        channel.check()
    }
}
