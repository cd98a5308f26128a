//! A look inside one block.

use super::list::Block;
use super::read::Archive;
use crate::codec::Description;
use crate::error::{ErrorKind, Result};
use crate::format::block::{BlockHeader, checked_payload};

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
        let _ = self.triage(block.shape.check_known())?;
        let needed = block.raw_size + block.stored_size + block.codec.decoder_memory(block.raw_size as usize, 0);
        self.check_memory("decoding the block", needed, self.resources.memory())?;
        let mut stored = vec![0; block.shape.total_size()];
        self.input.read(block.offset, &mut stored)?;
        let details = checked_payload(&block.shape, block.position, &stored).and_then(|(header, payload)| {
            let BlockHeader { stored_crc, content_crc, .. } = header;
            let description = block.codec.describe(payload, block.raw_size as usize)?;
            Ok(BlockDetails { block, stored_crc, content_crc, description })
        });
        details.map_err(|cause| self.error(ErrorKind::Damaged, format!("block {number}: {cause}")))
    }
}
