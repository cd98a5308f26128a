//! The encoders that can be modelled: zlib's levels, and stand-ins for others.

use super::stream::{MAX_MATCH, WINDOW};
use crate::codec::recompress::decisions::{Channel, SETTINGS, SETTINGS_CHANGE};
use crate::entropy::Decoded;

/// How an encoder looks for matches.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// How many of the last positions with the same key it looks at.
    pub chain: u16,
    /// It stops at a match of this length.
    pub nice: usize,
    /// After a match shorter than this, it looks for a longer one a byte later;
    pub lazy: usize,
    /// with a quarter of the chain, if the match has this length.
    pub good: usize,
    /// It passes over the positions inside a longer match than this.
    pub inserted: usize,
    pub shortest: usize,
    /// A match of three bytes is taken up to this distance.
    pub reach_of_three: usize,
    pub family: Family,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// The key is zlib's hash of three bytes. The window lacks its last 262 bytes, and the first byte is never matched.
    Zlib,
    /// The key is a hash of four bytes, and the window is whole.
    Other,
    /// Only runs of one byte.
    Runs,
}

const fn fast(chain: u16, nice: usize, inserted: usize) -> Search {
    Search { chain, nice, lazy: 0, good: 0, inserted, shortest: 3, reach_of_three: WINDOW, family: Family::Zlib }
}

const fn slow(chain: u16, nice: usize, lazy: usize, good: usize) -> Search {
    Search { lazy, good, reach_of_three: 4096, ..fast(chain, nice, MAX_MATCH) }
}

const fn filtered(search: Search) -> Search {
    Search { shortest: 6, ..search }
}

const fn other(chain: u16, nice: usize, lazy: usize, good: usize) -> Search {
    Search { shortest: 4, family: Family::Other, ..slow(chain, nice, lazy, good) }
}

/// The likelier come first, since the first of equals is chosen.
pub static SEARCHES: [Search; 28] = [
    slow(128, 128, 16, 8),    // zlib 6
    slow(4096, 258, 258, 32), // zlib 9
    fast(4, 8, 4),            // zlib 1
    filtered(slow(4096, 258, 258, 32)),
    filtered(slow(128, 128, 16, 8)),
    fast(8, 16, 5),           // zlib 2
    fast(32, 32, 6),          // zlib 3
    slow(16, 16, 4, 4),       // zlib 4
    slow(32, 32, 16, 8),      // zlib 5
    slow(256, 128, 32, 8),    // zlib 7
    slow(1024, 258, 128, 32), // zlib 8
    filtered(slow(16, 16, 4, 4)),
    filtered(slow(32, 32, 16, 8)),
    filtered(slow(256, 128, 32, 8)),
    filtered(slow(1024, 258, 128, 32)),
    other(128, 128, 16, 8),
    other(4096, 258, 258, 32),
    other(32, 64, 64, 258),
    other(128, 128, 0, 0),
    other(16, 32, 0, 0),
    other(2, 32, 0, 0),
    Search { inserted: 0, ..other(1, 258, 0, 0) },
    Search { reach_of_three: 8192, ..slow(128, 258, 128, 32) },
    Search { reach_of_three: WINDOW, ..slow(1024, 258, 258, 258) },
    fast(32, 258, MAX_MATCH),
    fast(2, 258, MAX_MATCH),
    Search { family: Family::Runs, ..fast(1, 258, MAX_MATCH) },
    Search { shortest: MAX_MATCH + 1, family: Family::Runs, ..fast(1, 258, MAX_MATCH) },
];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Settings {
    /// An index into `SEARCHES`.
    pub search: usize,
    /// The window is 2^15 bytes, halved this often.
    pub halvings: usize,
    /// zlib's hash has 16 bits, and not 15.
    pub has_wide_hash: bool,
}

pub const MOST_HALVINGS: usize = 6;

impl Settings {
    /// Describes a stream's settings, given those of the one before.
    pub fn code(self, channel: &mut impl Channel, previous: Self) -> Decoded<Self> {
        if !channel.flag(SETTINGS_CHANGE, 0, self != previous) {
            return Ok(previous);
        }
        Ok(Self {
            search: channel.bounded(SETTINGS, 0, self.search, SEARCHES.len() - 1)?,
            halvings: channel.bounded(SETTINGS, 1, self.halvings, MOST_HALVINGS)?,
            has_wide_hash: channel.bounded(SETTINGS, 2, self.has_wide_hash.into(), 1)? == 1,
        })
    }
}
