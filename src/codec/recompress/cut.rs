//! Cuts a large file into units: between its streams, and within a long deflate stream between two blocks.

use super::deflate::{self, Ending, Inflated, Start, WINDOW};
use super::find::{Candidate, next_candidate};
use super::jpeg;
use super::limits::{FREE_EXPANSION, MOST_EXPANSION, SHORTEST_BROKEN_STREAM};
use super::png::chunks;
use memchr::memmem;

/// About how many bytes a unit should have once its outermost streams are expanded. Nested ones need room beyond that.
const TARGET: usize = 16 << 20;
/// A file that is this many times smaller than the target is one unit, unseen.
const UNCUT_RATIO: usize = 32;
/// How much of the file a cutter must be shown. A longer JPEG or PNG is stored as it is.
pub const LOOKAHEAD: usize = 48 << 20;
/// The most that follows a deflate stream and belongs to it.
const TRAILER: usize = 8;

/// A unit as it stands in its file.
pub struct Original {
    /// With one more byte if the unit shares that with the next.
    pub bytes: Vec<u8>,
    pub len: usize,
    /// It starts in the middle of a deflate stream.
    pub resumed: Option<Start>,
}

pub struct Cutter {
    target: usize,
    /// Where the last unit has left a deflate stream.
    resumed: Option<Start>,
    /// How much more that stream may expand before it is given up.
    allowance: usize,
}

/// What was found where a stream may start.
enum Found {
    Nothing {
        wasted: usize,
    },
    Stream {
        len: usize,
        expanded: usize,
    },
    /// The stream goes on in the next unit, which starts after this many bytes.
    Paused(usize),
}

impl Default for Cutter {
    fn default() -> Self {
        Self::with_target(TARGET)
    }
}

impl Cutter {
    /// One that makes smaller units than `pack` does, for a sample or a test.
    pub fn with_target(target: usize) -> Self {
        Self { target, resumed: None, allowance: 0 }
    }

    /// The unit that `ahead` starts with. That is the rest of the file, or at least `LOOKAHEAD` bytes of it.
    pub fn next(&mut self, ahead: &[u8]) -> Original {
        let resumed = self.resumed.take();
        let is_small = resumed.is_none() && ahead.len() <= self.target / UNCUT_RATIO;
        let len = if is_small { ahead.len() } else { self.end_of(ahead, &resumed) };
        let shared = self.resumed.as_ref().is_some_and(|next| next.bit > 0);
        Original { bytes: ahead[..len + usize::from(shared)].into(), len, resumed }
    }

    fn end_of(&mut self, ahead: &[u8], resumed: &Option<Start>) -> usize {
        let mut from = 0;
        // Where the unit is full, if no further stream is found.
        let mut full = self.target;
        let mut wasted = 0;
        let mut found = resumed.as_ref().map(|start| (0, 0, self.follow(ahead, start)));
        loop {
            match found {
                None => {}
                Some((_, start, Found::Paused(len))) => return start + len,
                Some((spotted, _, Found::Nothing { wasted: more })) => {
                    wasted += more;
                    from = spotted + 1;
                }
                Some((spotted, _, Found::Stream { expanded, .. })) if spotted > 0 && expanded > 2 * self.target => {
                    return spotted;
                }
                Some((_, start, Found::Stream { len, expanded })) => {
                    from = start + len;
                    full = full.saturating_sub(expanded.saturating_sub(len)).max(from + TRAILER);
                    if from + TRAILER == full {
                        return full.min(ahead.len());
                    }
                }
            }
            let end = full.min(ahead.len());
            let Some((spotted, start, candidate)) = next_candidate(ahead, from..end).filter(|_| wasted < self.target)
            else {
                return end;
            };
            found = Some((spotted, start, self.measure(&ahead[start..], candidate)));
        }
    }

    fn measure(&mut self, input: &[u8], candidate: Candidate) -> Found {
        match candidate {
            Candidate::Deflate { .. } => {
                self.allowance = FREE_EXPANSION;
                self.follow(input, &Start::default())
            }
            Candidate::Jpeg => match jpeg::length(input) {
                Ok(len) => Found::Stream { len, expanded: 2 * len },
                Err(wasted) => Found::Nothing { wasted },
            },
            Candidate::Chunks(picture) => match chunks::join(input) {
                (data, _) if data.is_empty() => Found::Nothing { wasted: chunks::claimed_length(input) },
                (data, lengths) => Found::Stream {
                    len: data.len() + chunks::OVERHEAD * lengths.len(),
                    expanded: picture
                        .map_or(4 * data.len(), |picture| picture.geometry.row.saturating_mul(picture.geometry.rows)),
                },
            },
            Candidate::Type1(len) => Found::Stream { len, expanded: len },
        }
    }

    fn follow(&mut self, input: &[u8], start: &Start) -> Found {
        /// What it costs to find that there is no stream.
        const ATTEMPT: usize = 64;
        let enough = start.history.len() + self.target;
        let mut inflated = deflate::inflate(input, start, enough, enough + self.target);
        let wasted = ATTEMPT + inflated.content.capacity() / 2;
        if inflated.ending == Ending::Paused {
            pause_between_files(&mut inflated);
        }
        let len = inflated.input_len();
        let expanded = inflated.content.len() - inflated.history;
        let Some(allowance) = self.allowance.saturating_add(MOST_EXPANSION * len).checked_sub(expanded) else {
            return Found::Nothing { wasted };
        };
        self.allowance = allowance;
        match inflated.ending {
            Ending::Broken if len < SHORTEST_BROKEN_STREAM => Found::Nothing { wasted },
            Ending::Paused => {
                self.resumed = Some(inflated.next_start());
                Found::Paused(len)
            }
            _ => Found::Stream { len, expanded },
        }
    }
}

/// In a tar, goes back to a block that ends just after a member's header. The next unit's history then has that member's
/// start, and so no member is cut in two.
fn pause_between_files(inflated: &mut Inflated) {
    let half = inflated.content.len() / 2;
    let block = memmem::rfind_iter(&inflated.content[half..], b"ustar").find_map(|header| {
        let block = inflated.blocks.partition_point(|block| block.end < half + header);
        Some(block).filter(|&block| inflated.blocks[block].end <= half + header + WINDOW)
    });
    if let Some(block) = block {
        inflated.keep_blocks(block + 1);
    }
}
