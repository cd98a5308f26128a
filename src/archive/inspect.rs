//! A look inside one block.

use super::list::Block;
use super::read::Archive;
use super::read::frames::FrameReader;
use crate::codec::Description;
use crate::entropy::Corrupt;
use crate::error::{ErrorKind, Result};
use crate::format::block::{BlockHeader, checked_payload};
use crate::format::frame::FrameHeader;

/// What [`Archive::inspect_block`] found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BlockDetails {
    /// The block as a listing shows it, without its files.
    pub block: Block,
    /// The CRC-32 of its payload.
    pub stored_crc: u32,
    /// The CRC-32 of its content.
    pub content_crc: u32,
    /// What its codec has to say.
    pub description: Description,
}

impl Archive {
    /// Reads the block with this index in a listing.
    pub fn inspect_block(&self, number: usize) -> Result<BlockDetails> {
        let blocks = self.blocks();
        let Some(block) = blocks.get(number).cloned() else {
            return Err(
                self.error(ErrorKind::NotFound, format!("has no block {number}; there are {}, from 0", blocks.len()))
            );
        };
        let frame = self.data_frames().find(|frame| frame.number() == block.frame).expect("a block lies in a frame");
        let mut reader = FrameReader::default();
        let start = (block.offset - frame.offset()) as usize - FrameHeader::SIZE;
        let stored = reader
            .read_body(self, frame)?
            .into_result()
            .and_then(|body| body.get(start..start + block.shape.total_size()).ok_or(Corrupt("it is cut short")));
        let details = stored.and_then(|stored| checked_payload(&block.shape, block.position, stored)).and_then(
            |(header, payload)| {
                let BlockHeader { stored_crc, content_crc, .. } = header;
                let description = block.codec.describe(payload, block.raw_size as usize)?;
                Ok(BlockDetails { block, stored_crc, content_crc, description })
            },
        );
        details.map_err(|cause| self.error(ErrorKind::Damaged, format!("block {number}: {cause}")))
    }
}
