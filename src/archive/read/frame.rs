//! What is known of a frame without reading its body.

use crate::format::bases::Digest;
use crate::format::block::BlockShape;
use crate::format::frame::{FrameHeader, FrameKind};
use std::sync::OnceLock;

/// A frame of an archive.
#[derive(Debug, Clone)]
pub struct Frame {
    pub(crate) header: FrameHeader,
    /// Where it is in the file. This differs from the header's offset only after bytes have gone missing.
    pub(crate) at: u64,
    pub(crate) blocks: Vec<BlockShape>,
    /// The hash of its stored body, once verifying has read it.
    pub(super) digest: OnceLock<Digest>,
    /// Its header has not been read. All but its `body_crc` follows from the frame before.
    pub(super) is_presumed: bool,
}

impl Frame {
    pub(super) fn new(header: FrameHeader, at: u64, blocks: Vec<BlockShape>) -> Self {
        Self { header, at, blocks, digest: OnceLock::new(), is_presumed: false }
    }

    /// What the frame holds.
    pub fn kind(&self) -> FrameKind {
        self.header.kind
    }

    /// Its sequence number, from 0.
    pub fn number(&self) -> u64 {
        self.header.sequence
    }

    /// Where its header stands in the archive.
    pub fn offset(&self) -> u64 {
        self.at
    }

    /// The size of its decoded content.
    pub fn raw_size(&self) -> u64 {
        self.header.raw_size.into()
    }

    /// Its size in the archive, headers included.
    pub fn stored_size(&self) -> u64 {
        self.header.total_size()
    }

    /// The header's flags.
    pub fn flags(&self) -> u8 {
        self.header.flags
    }

    /// The number that all frames of one archive share.
    pub fn tag(&self) -> u32 {
        self.header.tag
    }

    /// Where a data frame's content lies in the content stream, or the number of a catalog frame's first record.
    pub fn position(&self) -> u64 {
        self.header.position
    }

    /// The CRC-32 of its body.
    pub fn body_crc(&self) -> u32 {
        self.header.body_crc
    }

    /// How many blocks it has.
    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub(crate) fn has_content(&self) -> bool {
        self.kind().is_data() && self.raw_size() > 0
    }

    pub(crate) fn has_digest(&self) -> bool {
        self.digest.get().is_some()
    }

    pub(crate) fn describe_damage(&self, cause: impl std::fmt::Display) -> String {
        format!("frame {} ({}) at byte {}: {cause}", self.number(), self.kind(), self.at)
    }
}
