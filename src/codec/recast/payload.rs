//! The bytes of a payload: a recipe, the sizes of the lanes, and the blocks that hold them.

use super::lanes::{Lane, PerLane};
use super::table::joiner_memory;
use crate::codec::Description;
use crate::entropy::bytes::{Cursor, put_string, put_varint};
use crate::entropy::{Corrupt, Decoded, require};
use std::ops::Range;

/// The most that the lanes of a block of `len` bytes may hold.
pub fn most_content(len: usize) -> usize {
    len + len / 8
}

/// The lanes, what the costliest inner codec takes for them, and one table.
pub fn decoder_memory(len: usize, inner: fn(usize) -> u64) -> u64 {
    most_content(len) as u64 + inner(most_content(len)) + joiner_memory(len)
}

pub struct Payload<'a> {
    pub(super) recipe: &'a [u8],
    pub(super) lane_sizes: PerLane<usize>,
    blocks: Cursor<'a>,
}

pub struct InnerBlock<'a> {
    pub codec: u8,
    pub filter: u8,
    pub content: Range<usize>,
    pub payload: &'a [u8],
}

impl InnerBlock<'_> {
    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend([self.codec, self.filter]);
        put_varint(out, self.content.len() as u64);
        put_string(out, self.payload);
    }
}

impl<'a> Payload<'a> {
    /// For a block of `len` bytes.
    pub fn parse(payload: &'a [u8], len: usize) -> Decoded<Self> {
        let mut input = Cursor::new(payload);
        let recipe = input.string()?;
        let mut lane_sizes = PerLane::default();
        let mut room = most_content(len);
        for size in &mut lane_sizes.0 {
            *size = input.bounded(room)?;
            room -= *size;
        }
        Ok(Self { recipe, lane_sizes, blocks: input })
    }

    pub fn content_len(&self) -> usize {
        self.lane_sizes.0.iter().sum()
    }

    pub fn for_each_block(&self, mut visit: impl FnMut(InnerBlock<'a>) -> Decoded) -> Decoded {
        let mut input = self.blocks;
        let mut start = 0;
        // A codec may take long to set up.
        let mut blocks_left = 16 + self.content_len() / 1024;
        while start < self.content_len() {
            blocks_left = blocks_left.checked_sub(1).ok_or(Corrupt("there are too many inner blocks"))?;
            let [codec, filter] = input.array()?;
            let end = start + input.bounded(self.content_len() - start)?;
            require(end > start, "a block is empty")?;
            visit(InnerBlock { codec, filter, content: start..end, payload: input.string()? })?;
            start = end;
        }
        input.finish()
    }
}

/// A block counts for the lane in which it starts.
pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    const NAMES: PerLane<&str> = PerLane([
        "plain bytes",
        "values of fields",
        "symbols",
        "indices of values",
        "steps between numbers",
        "machine code",
        "targets of calls",
        "targets of jumps",
        "targets of loads",
    ]);
    let payload = Payload::parse(payload, len)?;
    let mut coded = PerLane::<usize>::default();
    let mut count = 0;
    payload.for_each_block(|block| {
        let mut end = 0;
        let lane = Lane::ALL.into_iter().find(|&lane| {
            end += payload.lane_sizes[lane];
            end > block.content.start
        });
        coded[lane.expect("a block lies within the lanes")] += block.payload.len();
        count += 1;
        Ok(())
    })?;
    description.parameter("inner blocks", count);
    description.part("recipe", "raw", payload.recipe.len(), 8 * payload.recipe.len());
    for lane in Lane::ALL.into_iter().filter(|&lane| payload.lane_sizes[lane] > 0) {
        description.part(NAMES[lane], "inner blocks", payload.lane_sizes[lane], 8 * coded[lane]);
    }
    Ok(())
}
