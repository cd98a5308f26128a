//! Reads back what has been written, one group at a time, and appends its parity.

use super::{Shelf, read_shard};
use crate::error::Result;
use crate::format::block::EncodedFrame;
use crate::format::frame::FrameKind;
use crate::format::recovery::{Common, PARTS};
use crate::fs::output::Output;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

/// Appends the recovery frames and then the end frame to an output that has been kept readable. `tag` is the archive's.
pub fn append(output: &mut Output, common: Common, tag: u32) -> Result<()> {
    const VALID: &str = "a layout is within the code's limits";
    let written = output.read_back()?;
    let Common { layout, sequence, end, .. } = common;
    let (shards, per_part) = (layout.shards_per_group() as usize, layout.parity_per_part as usize);
    let mut shard = vec![0; layout.shard_size as usize];
    let mut encoder =
        HighRateEncoder::new(shards, per_part * PARTS as usize, shard.len(), DefaultEngine::new(), None).expect(VALID);
    let mut shelf = Shelf::new(&output.spool_folder());
    for group in 0..layout.groups {
        let mut checks = Vec::with_capacity(shards);
        for index in 0..shards as u64 {
            read_shard(&written, &layout, layout.offset(group, index), &mut shard)?;
            checks.push(crc32fast::hash(&shard));
            encoder.add_original_shard(&shard).expect(VALID);
        }
        for part in encoder.encode().expect(VALID).recovery_iter().collect::<Vec<_>>().chunks(per_part) {
            shelf.put(&common.head(checks.iter().copied().chain(part.iter().map(|shard| crc32fast::hash(shard)))))?;
            part.iter().try_for_each(|shard| shelf.put(shard).map(drop))?;
        }
    }
    // All groups' first parts come first, so that a burst in the recovery data costs each group only some of its parity.
    let mut body = vec![0; layout.body_size()];
    for number in 0..PARTS * layout.groups {
        shelf.take((number % layout.groups * PARTS + number / layout.groups) * body.len() as u64, &mut body)?;
        let frame = EncodedFrame::opaque(FrameKind::RECOVERY, body).numbered(sequence + number, None);
        output.write_frame(&frame, tag)?;
        body = frame.body;
    }
    output.write_frame(
        &EncodedFrame::opaque(FrameKind::END, end.to_bytes()).numbered(sequence + PARTS * layout.groups, None),
        tag,
    )
}
