//! The index, which repeats every earlier frame's header and block shapes, and the end record that points to it.

use super::Fault;
use super::bases::ArchiveId;
use super::block::BlockShape;
use super::frame::{FrameHeader, FrameKind};
use super::header::Header;
use super::limits::MAX_BLOCKS_PER_FRAME;
use crate::codec::{Codec, Filter};
use crate::entropy::bytes::{Cursor, put_varint};
use crate::entropy::{Decoded, require};

/// What each index frame starts with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Preamble {
    /// A copy, which outlives damage to the first bytes and is under the seal.
    pub header: Header,
    /// How many records the catalog has.
    pub records: u64,
    /// The same as in the end record, but under the seal.
    pub id: ArchiveId,
}

impl Preamble {
    pub fn to_bytes(self) -> Vec<u8> {
        let mut out = self.header.fields();
        put_varint(&mut out, self.records);
        [&out[..], &self.id.0].concat()
    }

    pub fn read(input: &mut Cursor) -> Result<Self, Fault> {
        Ok(Self { header: Header::read_fields(input)?, records: input.varint()?, id: ArchiveId(input.array()?) })
    }
}

/// A frame as the index knows it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    pub header: FrameHeader,
    pub blocks: Vec<BlockShape>,
}

/// Appends a frame's row. Its tag, sequence number and offset follow from the rows before it.
pub fn write_row(header: &FrameHeader, blocks: &[BlockShape], out: &mut Vec<u8>) {
    out.extend([header.kind.0, header.flags]);
    put_varint(out, header.position);
    put_varint(out, header.raw_size.into());
    put_varint(out, header.body_size.into());
    out.extend(header.body_crc.to_le_bytes());
    put_varint(out, blocks.len() as u64);
    for block in blocks {
        out.extend([block.codec.0, block.filter.0]);
        put_varint(out, block.raw_size.into());
        put_varint(out, block.stored_size.into());
    }
}

/// Reads the row of the frame with this tag, sequence number and offset.
pub fn read_row(input: &mut Cursor, tag: u32, sequence: u64, offset: u64) -> Decoded<Row> {
    let header = FrameHeader {
        kind: FrameKind(input.u8()?),
        flags: input.u8()?,
        tag,
        sequence,
        offset,
        position: input.varint()?,
        raw_size: input.varint32()?,
        body_size: input.varint32()?,
        body_crc: input.u32()?,
    };
    header.check_limits()?;
    let mut blocks = Vec::new();
    for _ in 0..input.bounded(MAX_BLOCKS_PER_FRAME)? {
        let codec = Codec(input.u8()?);
        let filter = Filter(input.u8()?);
        blocks.push(BlockShape { codec, filter, raw_size: input.varint32()?, stored_size: input.varint32()? });
    }
    let raw_size: u64 = blocks.iter().map(|block| u64::from(block.raw_size)).sum();
    let body_size: u64 = blocks.iter().map(|block| block.total_size() as u64).sum();
    let consistent = match header.kind.has_blocks() {
        true => (raw_size, body_size) == (header.raw_size.into(), header.plain_size()),
        // A kind from a later version may have blocks, which are of no use to this one.
        false => {
            blocks.clear();
            true
        }
    };
    require(consistent, "the index gives blocks that do not fill their frame")?;
    Ok(Row { header, blocks })
}

/// The body of the last frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EndRecord {
    /// The offset of the first index frame.
    pub index_offset: u64,
    pub id: ArchiveId,
}

impl EndRecord {
    pub const SIZE: usize = 40;

    pub fn to_bytes(self) -> Vec<u8> {
        [&self.index_offset.to_le_bytes()[..], &self.id.0].concat()
    }

    pub fn parse(body: &[u8]) -> Decoded<Self> {
        let mut fields = Cursor::new(body);
        let record = Self { index_offset: fields.u64()?, id: ArchiveId(fields.array()?) };
        fields.finish()?;
        Ok(record)
    }
}
