//! Frame headers.

use super::limits::{MAX_BODY_SIZE, MAX_FRAME_SIZE, MAX_TABLE_FRAME_SIZE};
use super::{Fault, seal, unseal};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Decoded, require};
use std::fmt;

pub const MAGIC: [u8; 4] = *b"\xa7frm";

/// What a frame holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameKind(pub(crate) u8);

impl FrameKind {
    pub(crate) const DATA: Self = Self(1);
    pub(crate) const CATALOG: Self = Self(2);
    pub(crate) const INDEX: Self = Self(3);
    pub(crate) const END: Self = Self(4);
    pub(crate) const COMMENT: Self = Self(0x80);

    /// Whether the frame holds file content.
    pub fn is_data(self) -> bool {
        self == Self::DATA
    }

    /// Whether a reader that does not know this kind may pass over it.
    pub fn is_skippable(self) -> bool {
        self.0 >= 0x80
    }

    pub(crate) fn has_blocks(self) -> bool {
        matches!(self, Self::DATA | Self::CATALOG | Self::INDEX)
    }

    pub(crate) fn check_known(self) -> Result<(), Fault> {
        match self.has_blocks() || self == Self::END || self.is_skippable() {
            true => Ok(()),
            false => Err(Fault::Newer(format!("frame kind {}", self.0))),
        }
    }
}

impl fmt::Display for FrameKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::DATA => f.pad("data"),
            Self::CATALOG => f.pad("catalog"),
            Self::INDEX => f.pad("index"),
            Self::END => f.pad("end"),
            Self::COMMENT => f.pad("comment"),
            Self(id) => f.pad(&format!("unknown-{id}")),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameHeader {
    pub kind: FrameKind,
    pub flags: u8,
    /// The same in all frames of an archive: the first frame's `body_crc`.
    pub tag: u32,
    pub sequence: u64,
    /// Where this header stands in the archive.
    pub offset: u64,
    /// Data: the place of its first byte in the content stream. Catalog: the number of its first record.
    pub position: u64,
    pub raw_size: u32,
    pub body_size: u32,
    pub body_crc: u32,
}

impl FrameHeader {
    pub const SIZE: usize = 50;

    /// A header for `body`, not yet given its place in an archive.
    pub fn unplaced(kind: FrameKind, position: u64, raw_size: usize, body: &[u8]) -> Self {
        let (raw_size, body_size, body_crc) = (raw_size as u32, body.len() as u32, crc32fast::hash(body));
        Self { kind, flags: 0, tag: 0, sequence: 0, offset: 0, position, raw_size, body_size, body_crc }
    }

    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        seal(
            &[],
            &[
                &MAGIC,
                &[self.kind.0, self.flags],
                &self.tag.to_le_bytes(),
                &self.sequence.to_le_bytes(),
                &self.offset.to_le_bytes(),
                &self.position.to_le_bytes(),
                &self.raw_size.to_le_bytes(),
                &self.body_size.to_le_bytes(),
                &self.body_crc.to_le_bytes(),
            ],
        )
    }

    pub fn parse(bytes: &[u8]) -> Decoded<Self> {
        let mut fields = Cursor::new(unseal(&[], bytes, "a frame header fails its checksum")?);
        require(fields.array()? == MAGIC, "a frame header has the wrong magic")?;
        let header = Self {
            kind: FrameKind(fields.u8()?),
            flags: fields.u8()?,
            tag: fields.u32()?,
            sequence: fields.u64()?,
            offset: fields.u64()?,
            position: fields.u64()?,
            raw_size: fields.u32()?,
            body_size: fields.u32()?,
            body_crc: fields.u32()?,
        };
        header.check_limits()?;
        Ok(header)
    }

    pub fn check_limits(&self) -> Decoded {
        let max_raw_size = match self.kind {
            FrameKind::CATALOG | FrameKind::INDEX => MAX_TABLE_FRAME_SIZE,
            _ => MAX_FRAME_SIZE,
        };
        let fits = self.raw_size as usize <= max_raw_size && self.body_size as usize <= MAX_BODY_SIZE;
        require(fits, "a frame is larger than the format allows")?;
        require((self.sequence | self.offset | self.position) < 1 << 63, "a frame's place is out of range")
    }

    pub fn check_known(&self) -> Result<(), Fault> {
        self.kind.check_known()?;
        match self.flags == 0 || self.kind.is_skippable() {
            true => Ok(()),
            false => Err(Fault::Newer(format!("frame flags {:#x}", self.flags))),
        }
    }

    /// The bytes that header and body take together.
    pub fn total_size(&self) -> u64 {
        Self::SIZE as u64 + u64::from(self.body_size)
    }

    pub fn content_end(&self) -> u64 {
        self.position + u64::from(self.raw_size)
    }
}
