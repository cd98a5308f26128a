//! Blocks, and the frame bodies that are made of them.

use super::bases::Digest;
use super::frame::{FrameHeader, FrameKind};
use super::seal::Key;
use super::{Fault, with_check, without_check};
use crate::codec::{Codec, Decoder, EncodedBlock, Encoder, Filter, Meter, Progress};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, require};
use std::ops::Range;

/// The part of a block header that the index repeats.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BlockShape {
    pub codec: Codec,
    pub filter: Filter,
    pub raw_size: u32,
    pub stored_size: u32,
}

impl BlockShape {
    pub fn total_size(&self) -> usize {
        BlockHeader::SIZE + self.stored_size as usize
    }

    pub fn check_known(&self) -> Result<(), Fault> {
        if !self.codec.is_known() {
            return Err(Fault::Newer(format!("codec {}", self.codec.0)));
        }
        if !self.filter.is_known() {
            return Err(Fault::Newer(format!("filter {}", self.filter.0)));
        }
        Ok(())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BlockHeader {
    pub shape: BlockShape,
    pub stored_crc: u32,
    pub content_crc: u32,
}

impl BlockHeader {
    pub const SIZE: usize = 22;

    /// `position` is the frame's, plus the raw sizes of the blocks before this one. The header's check covers it, so
    /// a block in the wrong place fails.
    pub fn to_bytes(self, position: u64) -> [u8; Self::SIZE] {
        let BlockShape { codec, filter, raw_size, stored_size } = self.shape;
        let [raw_size, stored_size, stored_crc, content_crc] =
            [raw_size, stored_size, self.stored_crc, self.content_crc].map(u32::to_le_bytes);
        with_check(&position.to_le_bytes(), &[&[codec.0, filter.0], &raw_size, &stored_size, &stored_crc, &content_crc])
    }

    fn check_content(&self, content: &[u8]) -> Decoded {
        require(crc32fast::hash(content) == self.content_crc, "a block's content fails its checksum")
    }

    pub fn parse(bytes: &[u8], position: u64) -> Decoded<Self> {
        let mut fields =
            Cursor::new(without_check(&position.to_le_bytes(), bytes, "a block header fails its checksum")?);
        let codec = Codec(fields.u8()?);
        let filter = Filter(fields.u8()?);
        let shape = BlockShape { codec, filter, raw_size: fields.u32()?, stored_size: fields.u32()? };
        require(shape.raw_size > 0, "a block is empty")?;
        Ok(Self { shape, stored_crc: fields.u32()?, content_crc: fields.u32()? })
    }
}

const _: () = assert!(BlockHeader::SIZE == crate::codec::HEADER_COST);

/// A frame that can be written once it is `numbered`.
#[derive(Clone)]
pub struct EncodedFrame {
    pub header: FrameHeader,
    pub blocks: Vec<BlockShape>,
    pub body: Vec<u8>,
    /// The hash of the stored body, if it counts towards the archive's id.
    pub digest: Option<Digest>,
}

impl EncodedFrame {
    /// Codes `raw` as blocks. `body` is a buffer to reuse.
    pub fn encode(
        kind: FrameKind,
        position: u64,
        raw: &[u8],
        encoder: &mut Encoder,
        mut body: Vec<u8>,
        progress: Progress,
    ) -> Self {
        body.clear();
        let mut blocks = Vec::new();
        let mut emit = |block: EncodedBlock| {
            let raw_size = block.content.len() as u32;
            let stored_size = block.payload.len() as u32;
            let shape = BlockShape { codec: block.codec, filter: block.filter, raw_size, stored_size };
            let content = &raw[block.content.clone()];
            let content_crc = crc32fast::hash(content);
            let stored_crc =
                if std::ptr::eq(content, block.payload) { content_crc } else { crc32fast::hash(block.payload) };
            body.extend(BlockHeader { shape, stored_crc, content_crc }.to_bytes(position + block.content.start as u64));
            body.extend_from_slice(block.payload);
            blocks.push(shape);
        };
        Meter::new(progress).over(0..raw.len(), |meter| encoder.encode(raw, meter, &mut emit));
        Self { header: FrameHeader::unplaced(kind, position, raw.len()), blocks, body, digest: None }
    }

    /// Gives the frame its sequence number, seals it if there is a key, and takes the checks of what is then stored.
    pub fn numbered(mut self, sequence: u64, key: Option<&Key>) -> Self {
        self.header.sequence = sequence;
        if let Some(key) = key.filter(|_| self.header.kind.is_secret()) {
            self.header.flags |= FrameHeader::SEALED;
            key.seal(&self.header, &mut self.body);
        }
        self.header.body_size = self.body.len() as u32;
        self.header.body_crc = crc32fast::hash(&self.body);
        self.digest = self.header.kind.is_identifying().then(|| blake3::hash(&self.body).into());
        self
    }

    /// Fills `out`, and says whether every check held.
    pub fn decode(&self, out: &mut [u8], decoder: &mut Decoder) -> bool {
        decode_blocks(&self.header, &self.blocks, &self.body, out, decoder, &mut drop).cause.is_none()
    }

    /// A frame whose body is not made of blocks.
    pub fn opaque(kind: FrameKind, body: Vec<u8>) -> Self {
        Self { header: FrameHeader::unplaced(kind, 0, 0), blocks: Vec::new(), body, digest: None }
    }
}

/// The parts of a frame's content that could not be decoded, and the first cause.
#[derive(Debug, Default)]
pub struct Losses {
    pub ranges: Vec<Range<usize>>,
    pub cause: Option<Corrupt>,
}

impl Losses {
    pub fn add(&mut self, range: Range<usize>, cause: Corrupt) {
        self.ranges.push(range);
        self.cause.get_or_insert(cause);
    }

    pub fn spare(&self, range: &Range<usize>) -> bool {
        self.ranges.iter().all(|lost| lost.end <= range.start || range.end <= lost.start)
    }
}

/// Decodes the leading `blocks` of a frame to `out`, from as much of its body as there is. It goes on after a bad
/// block, since a later one need not depend on it; the content checks tell.
pub fn decode_blocks(
    header: &FrameHeader,
    blocks: &[BlockShape],
    body: &[u8],
    out: &mut [u8],
    decoder: &mut Decoder,
    progress: Progress,
) -> Losses {
    let position = header.position;
    let mut decoder = decoder.for_frame(header.raw_size as usize);
    let mut losses = Losses::default();
    let mut filtered = Vec::new();
    let mut stored_at = 0;
    let mut start = 0;
    let mut meter = Meter::new(progress);
    for shape in blocks {
        let end = start + shape.raw_size as usize;
        let stored = body.get(stored_at..stored_at + shape.total_size()).ok_or(Corrupt("the archive ends in a block"));
        let outcome = stored.and_then(|stored| {
            let (header, payload) = checked_payload(shape, position + start as u64, stored)?;
            meter.over(start..end, |meter| decoder.decode(shape.codec, payload, &mut out[..end], start, meter))?;
            // Later blocks refer to the filtered bytes, so those stay until all are decoded.
            if shape.filter == Filter::NONE {
                header.check_content(&out[start..end])
            } else {
                filtered.push((header, start..end));
                Ok(())
            }
        });
        if let Err(cause) = outcome {
            out[start..end].fill(0);
            losses.add(start..end, cause);
            decoder.lose(shape.codec);
        }
        // A block that could not be read is done with too.
        meter.over(start..end, |_| ());
        stored_at += shape.total_size();
        start = end;
    }
    for (header, range) in filtered {
        header.shape.filter.undo(&mut out[range.clone()], range.start);
        header.check_content(&out[range.clone()]).unwrap_or_else(|cause| losses.add(range, cause));
    }
    if start < out.len() {
        losses.add(start..out.len(), Corrupt("blocks are missing or have damaged headers"));
    }
    losses
}

/// The payload of the block in `stored`, once its checks hold.
pub fn checked_payload<'a>(shape: &BlockShape, position: u64, stored: &'a [u8]) -> Decoded<(BlockHeader, &'a [u8])> {
    let (header, payload) = stored.split_at(BlockHeader::SIZE);
    let header = BlockHeader::parse(header, position)?;
    require(header.shape == *shape, "a block differs from its row in the index")?;
    require(crc32fast::hash(payload) == header.stored_crc, "a block fails its checksum")?;
    Ok((header, payload))
}
