//! Frame headers.

use super::limits::{MAX_BODY_SIZE, MAX_FRAME_SIZE, MAX_TABLE_FRAME_SIZE};
use super::{Fault, with_check, without_check};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Decoded, require};
use std::fmt;

pub const MAGIC: [u8; 4] = *b"\xa7frm";
/// What a seal adds to a body: the frame's position and raw size, and the cipher's tag.
pub const SEAL_OVERHEAD: usize = 12 + 16;

/// What a frame holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameKind(pub(crate) u8);

impl FrameKind {
    pub(crate) const DATA: Self = Self(1);
    pub(crate) const CATALOG: Self = Self(2);
    pub(crate) const INDEX: Self = Self(3);
    pub(crate) const END: Self = Self(4);
    pub(crate) const BASES: Self = Self(5);
    pub(crate) const KEY: Self = Self(6);
    pub(crate) const BORROWED: Self = Self(7);
    pub(crate) const COMMENT: Self = Self(0x80);
    pub(crate) const SNAPSHOT: Self = Self(0x81);
    pub(crate) const TOP: Self = Self(0x82);
    pub(crate) const ABOUT: Self = Self(0x83);
    pub(crate) const RECOVERY: Self = Self(0xc0);
    pub(crate) const LABEL: Self = Self(0xc1);
    pub(crate) const COPY: Self = Self(0xc2);

    /// Whether the frame holds file content.
    pub fn is_data(self) -> bool {
        self == Self::DATA
    }

    /// Whether a reader that does not know this kind may pass over it.
    pub fn is_skippable(self) -> bool {
        self.0 >= 0x80
    }

    pub(crate) fn has_blocks(self) -> bool {
        matches!(
            self,
            Self::DATA | Self::CATALOG | Self::INDEX | Self::BASES | Self::BORROWED | Self::SNAPSHOT | Self::TOP
        )
    }

    /// Whether the archive's id covers it.
    pub(crate) fn is_identifying(self) -> bool {
        matches!(self, Self::DATA | Self::CATALOG | Self::BASES)
    }

    /// Whether it is sealed in an encrypted archive. The others are needed without the key.
    pub(crate) fn is_secret(self) -> bool {
        !matches!(self, Self::KEY | Self::END | Self(0xc0..))
    }

    pub(crate) fn check_known(self) -> Result<(), Fault> {
        match self.has_blocks() || !self.is_secret() || self.is_skippable() {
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
            Self::BASES => f.pad("bases"),
            Self::KEY => f.pad("key"),
            Self::SNAPSHOT => f.pad("snapshot"),
            Self::TOP => f.pad("top"),
            Self::ABOUT => f.pad("about"),
            Self::RECOVERY => f.pad("recovery"),
            Self::LABEL => f.pad("label"),
            Self::BORROWED => f.pad("borrowed"),
            Self::COPY => f.pad("copy"),
            Self(id) => f.pad(&format!("unknown-{id}")),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameHeader {
    pub kind: FrameKind,
    pub flags: u8,
    /// The same in all frames of an archive.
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

    pub const SEALED: u8 = 1;

    /// A header that has yet to be given its number, its body and its place in an archive.
    pub fn unplaced(kind: FrameKind, position: u64, raw_size: usize) -> Self {
        Self {
            kind,
            flags: 0,
            tag: 0,
            sequence: 0,
            offset: 0,
            position,
            raw_size: raw_size as u32,
            body_size: 0,
            body_crc: 0,
        }
    }

    pub fn is_sealed(&self) -> bool {
        self.flags & Self::SEALED != 0
    }

    /// The header as it stands in the archive, where a sealed frame hides two of its fields.
    pub fn visible(self) -> Self {
        if self.is_sealed() { Self { position: 0, raw_size: 0, ..self } } else { self }
    }

    /// The size of the body without its seal.
    pub fn plain_size(&self) -> u64 {
        u64::from(self.body_size).saturating_sub(if self.is_sealed() { SEAL_OVERHEAD as u64 } else { 0 })
    }

    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        with_check(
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
        let mut fields = Cursor::new(without_check(&[], bytes, "a frame header fails its checksum")?);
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
            kind if kind.has_blocks() && !kind.is_data() => MAX_TABLE_FRAME_SIZE,
            _ => MAX_FRAME_SIZE,
        };
        let fits = self.raw_size as usize <= max_raw_size && self.body_size as usize <= MAX_BODY_SIZE;
        require(fits, "a frame is larger than the format allows")?;
        require((self.sequence | self.offset | self.position) < 1 << 63, "a frame's place is out of range")
    }

    pub fn check_known(&self) -> Result<(), Fault> {
        self.kind.check_known()?;
        match self.flags & !Self::SEALED == 0 || self.kind.is_skippable() {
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
