//! Reads, checks and decodes one frame at a time.

use super::{Archive, Frame};
use crate::codec::{Codec, Decoder};
use crate::entropy::{Corrupt, scratch};
use crate::error::Result;
use crate::format::block::{BlockShape, Losses, Progress, decode_blocks};
use crate::format::frame::FrameHeader;
use crate::report::Reporter;

/// A frame's content, or the start of it. Nothing in a lost range may be used.
pub struct Loaded<'a> {
    pub content: &'a [u8],
    pub losses: Losses,
}

impl Loaded<'_> {
    pub fn report_damage(&self, archive: &Archive, frame: &Frame, reporter: &Reporter) {
        if let Some(cause) = self.losses.cause {
            archive.report_damage(reporter, frame.describe_damage(cause));
        }
    }
}

/// The memory that loading a frame takes.
pub fn memory_for(frame: &Frame) -> u64 {
    // A model stays while the blocks of other codecs come and go.
    let most = |filter: &dyn Fn(Codec) -> bool| {
        let blocks = frame.blocks.iter().filter(|block| filter(block.codec));
        blocks
            .map(|block| block.codec.decoder_memory(block.raw_size as usize, frame.raw_size() as usize))
            .max()
            .unwrap_or(0)
    };
    let models: u64 = Codec::all().filter(|codec| codec.learns()).map(|codec| most(&|other| other == codec)).sum();
    frame.raw_size() + frame.stored_size() + models + most(&|codec| !codec.learns())
}

pub struct FrameReader<'a> {
    archive: &'a Archive,
    stored: Vec<u8>,
    content: Vec<u8>,
    decoder: Decoder,
}

impl<'a> FrameReader<'a> {
    pub fn new(archive: &'a Archive) -> Self {
        Self { archive, stored: Vec::new(), content: Vec::new(), decoder: Decoder::default() }
    }

    /// Refuses a frame that this version or this much memory cannot decode.
    pub fn admit(archive: &Archive, frame: &Frame) -> Result<()> {
        let _ = archive.triage(frame.blocks.iter().try_for_each(BlockShape::check_known))?;
        archive.check_memory("decoding a frame", memory_for(frame), archive.resources.memory())
    }

    /// Reads as many of the frame's blocks as cover its first `needed` bytes.
    pub fn load(&mut self, frame: &Frame, needed: usize) -> Result<Loaded<'_>> {
        self.load_with_progress(frame, needed, &mut drop)
    }

    pub fn load_with_progress(&mut self, frame: &Frame, needed: usize, progress: Progress) -> Result<Loaded<'_>> {
        Self::admit(self.archive, frame)?;
        let (mut count, mut raw_size, mut body_size) = (0, 0, 0);
        while let Some(block) = frame.blocks.get(count).filter(|_| raw_size < needed) {
            (count, raw_size, body_size) =
                (count + 1, raw_size + block.raw_size as usize, body_size + block.total_size());
        }
        let is_whole = count == frame.blocks.len();
        let blocks_fill_body = !frame.kind().has_blocks() || body_size == frame.header.body_size as usize;
        if is_whole {
            body_size = frame.header.body_size as usize;
            raw_size = if frame.kind().has_blocks() { frame.header.raw_size as usize } else { 0 };
        }

        let stored = self.archive.input.read(frame.at, scratch(&mut self.stored, FrameHeader::SIZE + body_size))?;
        let (header, body) = stored.split_at(stored.len().min(FrameHeader::SIZE));
        let content = scratch(&mut self.content, raw_size);
        let mut losses =
            decode_blocks(&frame.header, &frame.blocks[..count], body, content, &mut self.decoder, progress);
        // Blocks that pass their own checks may still belong to another archive.
        if is_whole && losses.cause.is_none() && !(blocks_fill_body && crc32fast::hash(body) == frame.header.body_crc) {
            losses.add(0..raw_size, Corrupt("its body fails its checksum"));
        }
        match FrameHeader::parse(header) {
            Ok(found) if found == frame.header => {}
            Ok(_) => losses.add(0..raw_size, Corrupt("another frame stands in its place")),
            // The index has said all that the header would.
            Err(cause) => _ = losses.cause.get_or_insert(cause),
        }
        Ok(Loaded { content, losses })
    }
}
