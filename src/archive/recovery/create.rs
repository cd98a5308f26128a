//! Reads back what has been written, and appends its parity.

use super::code::{BandParity, bands};
use super::shelf::Shelf;
use crate::error::Result;
use crate::format::block::EncodedFrame;
use crate::format::frame::FrameKind;
use crate::format::recovery::{Common, PARTS};
use crate::storage::output::Output;

/// Appends the recovery frames and then the end frame to an output that has been kept readable. `tag` is the archive's.
pub fn append(output: &mut Output, common: Common, tag: u32) -> Result<()> {
    let mut frames = ClosingFrames::compute(output, common, tag)?;
    for number in 0..common.layout.frames() {
        frames.write_recovery(output, number)?;
    }
    frames.write_end(output)
}

/// The recovery frames and the end frame, ready to be written.
pub struct ClosingFrames {
    common: Common,
    tag: u32,
    /// The bodies, by group and then by part.
    shelf: Shelf,
}

impl ClosingFrames {
    pub fn compute(output: &mut Output, common: Common, tag: u32) -> Result<Self> {
        let written = output.read_back()?;
        let layout = common.layout;
        let shard_size = layout.shard_size as usize;
        let per_part = layout.parity_per_part as usize;
        let mut shelf = Shelf::new(&output.spool_folder());
        let mut shards = vec![0; per_part * shard_size];
        for band in bands(&layout) {
            let mut checks = vec![Vec::new(); band.clone().count()];
            let parity = BandParity::compute(&written, &layout, band.clone(), |group, _, shard| {
                checks[(group - band.start) as usize].push(crc32fast::hash(shard));
            })?;
            for (group, checks) in band.zip(checks) {
                for part in 0..PARTS as usize {
                    shards.fill(0);
                    for (index, shard) in shards.chunks_mut(shard_size).enumerate() {
                        parity.add_to(shard, group, part * per_part + index);
                    }
                    let parity_checks = shards.chunks(shard_size).map(crc32fast::hash);
                    shelf.put(&common.head(checks.iter().copied().chain(parity_checks)))?;
                    shelf.put(&shards)?;
                }
            }
        }
        Ok(Self { common, tag, shelf })
    }

    /// All groups' first parts come first, so that a burst in the recovery data costs each group only some of its parity.
    pub fn write_recovery(&mut self, output: &mut Output, number: u64) -> Result<()> {
        let layout = self.common.layout;
        let part = number / layout.groups;
        let group = number % layout.groups;
        let mut body = vec![0; layout.body_size()];
        self.shelf.take((group * PARTS + part) * body.len() as u64, &mut body)?;
        let frame = EncodedFrame::opaque(FrameKind::RECOVERY, body);
        output.write_frame(&frame.numbered(self.common.sequence + number, None), self.tag)
    }

    pub fn write_end(self, output: &mut Output) -> Result<()> {
        let Common { layout, sequence, end, .. } = self.common;
        let frame = EncodedFrame::opaque(FrameKind::END, end.to_bytes());
        output.write_frame(&frame.numbered(sequence + layout.frames(), None), self.tag)
    }
}
