//! Reads, checks and decodes one frame at a time.

use super::archive::Archive;
use super::checked::Checked;
use super::frame::Frame;
use crate::codec::{Codec, Decoder, Progress};
use crate::entropy::{Corrupt, scratch};
use crate::error::Result;
use crate::format::block::{BlockShape, Losses, decode_blocks};
use crate::format::frame::FrameHeader;
use crate::report::Reporter;
use crate::storage::ahead::ReadAhead;
use crate::storage::input::Input;
use std::ops::Range;
use std::sync::Arc;

/// A frame's content, or the start of it. Nothing in a lost range may be used.
pub struct Loaded<'a> {
    pub content: &'a [u8],
    /// As much of the body as was read, without its seal.
    pub body: &'a [u8],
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

/// As much of a frame as is read to get the start of its content.
#[derive(Clone, Copy)]
struct Start {
    blocks: usize,
    raw_size: usize,
    body_size: usize,
    is_whole: bool,
    blocks_fill_body: bool,
}

impl Start {
    fn of(frame: &Frame, needed: usize) -> Self {
        let mut blocks = 0;
        let mut raw_size = 0;
        let mut body_size = 0;
        while raw_size < needed
            && let Some(block) = frame.blocks.get(blocks)
        {
            blocks += 1;
            raw_size += block.raw_size as usize;
            body_size += block.total_size();
        }
        let has_all_blocks = blocks == frame.blocks.len();
        let blocks_fill_body =
            !has_all_blocks || !frame.kind().has_blocks() || body_size as u64 == frame.header.plain_size();
        if has_all_blocks && frame.kind().has_blocks() {
            raw_size = frame.header.raw_size as usize;
        }
        // A frame whose hash is known must still have it, though its file may have been rewritten since.
        let is_whole = has_all_blocks || frame.header.is_sealed() || frame.digest.get().is_some();
        if is_whole {
            body_size = frame.header.body_size as usize;
        }
        Self { blocks, raw_size, body_size, is_whole, blocks_fill_body }
    }
}

#[derive(Default)]
pub struct FrameReader {
    stored: Vec<u8>,
    content: Vec<u8>,
    decoder: Decoder,
    takes_digests: bool,
    ahead: Option<Arc<ReadAhead>>,
}

impl FrameReader {
    /// For loading these frames in this order, each up to so many bytes of its content.
    pub fn ahead_of<'a>(frames: impl IntoIterator<Item = (&'a Archive, &'a Frame, usize)>) -> Self {
        Self::ahead_of_places(frames.into_iter().filter(|(archive, ..)| archive.input.is_remote()).map(
            |(archive, frame, needed)| {
                (&archive.input, frame.at..frame.at + (FrameHeader::SIZE + Start::of(frame, needed).body_size) as u64)
            },
        ))
    }

    pub fn ahead_of_places<'a>(places: impl IntoIterator<Item = (&'a Input, Range<u64>)>) -> Self {
        Self { ahead: ReadAhead::start(places), ..Self::default() }
    }

    /// One for another thread, which shares what is fetched ahead. With `takes_digests`, the frames that are loaded whole need
    /// not be read again for the archive's id.
    pub fn fellow(&self, takes_digests: bool) -> Self {
        Self { ahead: self.ahead.clone(), takes_digests, ..Self::default() }
    }

    /// Fills `stored` from `start` to `end` with the bytes at `offset`, and says up to where there were any.
    fn fetch(&mut self, input: &Input, offset: u64, Range { start, end }: Range<usize>) -> Result<usize> {
        let out = &mut scratch(&mut self.stored, end)[start..];
        let read = match &self.ahead {
            Some(ahead) => ahead.read(input, offset, out)?,
            None => input.read(offset, out)?,
        };
        Ok(start + read.len())
    }

    /// Refuses a frame that this version or this much memory cannot decode.
    pub fn admit(archive: &Archive, frame: &Frame) -> Result<()> {
        archive.refuse_if_newer(frame.blocks.iter().try_for_each(BlockShape::check_known))?;
        archive.check_memory("decoding a frame", memory_for(frame), archive.options.resources.memory())
    }

    /// Whether the frame's stored bytes pass their checks.
    pub fn is_stored_intact(&mut self, archive: &Archive, frame: &Frame) -> Result<bool> {
        let len = self.fetch(&archive.input, frame.at, 0..frame.stored_size() as usize)?;
        let (header, body) = self.stored[..len].split_at(len.min(FrameHeader::SIZE));
        Ok(FrameHeader::parse(header) == Ok(frame.header.visible()) && crc32fast::hash(body) == frame.header.body_crc)
    }

    /// As much of the frame's body as there is, without its seal.
    pub fn read_body(&mut self, archive: &Archive, frame: &Frame) -> Result<Checked<&[u8]>> {
        Self::admit(archive, frame)?;
        let body = archive
            .input
            .read(frame.at + FrameHeader::SIZE as u64, scratch(&mut self.stored, frame.header.body_size as usize))?;
        if !frame.header.is_sealed() {
            return Ok(Checked::Intact(body));
        }
        Ok(archive.unseal(&frame.header, body).map(|(_, body)| body).into())
    }

    /// Reads as many of the frame's blocks as cover its first `needed` bytes.
    pub fn load(&mut self, archive: &Archive, frame: &Frame, needed: usize) -> Result<Loaded<'_>> {
        self.load_with_progress(archive, frame, needed, &mut drop)
    }

    /// The same, for content that is kept: gives its buffer, its length and its losses.
    pub fn load_once(archive: &Archive, frame: &Frame, needed: usize) -> Result<(Vec<u8>, usize, Losses)> {
        let mut reader = Self { content: vec![0; Start::of(frame, needed).raw_size], ..Self::default() };
        let mut losses = reader.load(archive, frame, needed)?.losses;
        let decoded = reader.content.len();
        if decoded < needed {
            losses.add(decoded..needed, Corrupt("its blocks are missing"));
        }
        Ok((reader.content, decoded.max(needed), losses))
    }

    pub fn load_with_progress(
        &mut self,
        archive: &Archive,
        frame: &Frame,
        needed: usize,
        progress: Progress,
    ) -> Result<Loaded<'_>> {
        Self::admit(archive, frame)?;
        let start = Start::of(frame, needed);
        let len = self.fetch(&archive.input, frame.at, 0..FrameHeader::SIZE + start.body_size)?;
        if frame.is_presumed
            && let Ok(FrameHeader { body_crc, .. }) = FrameHeader::parse(&self.stored[..len.min(FrameHeader::SIZE)])
        {
            let frame = Frame::new(FrameHeader { body_crc, ..frame.header }, frame.at, Vec::new());
            return Ok(self.decode(archive, &frame, start, len, progress));
        }
        Ok(self.decode(archive, frame, start, len, progress))
    }

    /// Reads the copy of the frame's body that stands `at`, and says whether it passes the frame's checksum.
    pub fn read_copy(&mut self, archive: &Archive, frame: &Frame, at: u64) -> Result<bool> {
        Self::admit(archive, frame)?;
        let len = self.fetch(&archive.input, at, FrameHeader::SIZE..frame.stored_size() as usize)?;
        self.stored[..FrameHeader::SIZE].copy_from_slice(&frame.header.visible().to_bytes());
        Ok(len as u64 == frame.stored_size()
            && crc32fast::hash(&self.stored[FrameHeader::SIZE..len]) == frame.header.body_crc)
    }

    /// Loads the frame from what `read_copy` has just read.
    pub fn decode_copy(&mut self, archive: &Archive, frame: &Frame) -> Loaded<'_> {
        self.decode(archive, frame, Start::of(frame, usize::MAX), frame.stored_size() as usize, &mut drop)
    }

    /// `len` bytes of the frame have been read.
    fn decode(&mut self, archive: &Archive, frame: &Frame, start: Start, len: usize, progress: Progress) -> Loaded<'_> {
        let Start { blocks: count, raw_size, is_whole, blocks_fill_body, .. } = start;
        let known_digest = frame.digest.get().filter(|_| is_whole && !frame.header.is_sealed());
        let (header, body) = self.stored[..len].split_at_mut(len.min(FrameHeader::SIZE));
        if self.takes_digests && is_whole && frame.kind().is_identifying() {
            frame.digest.get_or_init(|| blake3::hash(body).into());
        }
        let is_unchanged = known_digest.is_none_or(|digest| blake3::hash(body) == *digest);
        // A seal proves more than the CRC would.
        let passes_check = || frame.header.is_sealed() || crc32fast::hash(body) == frame.header.body_crc;
        let is_intact = !is_whole || (blocks_fill_body && passes_check());
        let content = scratch(&mut self.content, raw_size);
        let mut losses = Losses::default();
        let opened =
            if frame.header.is_sealed() { archive.unseal(&frame.header, body) } else { Ok((frame.header, &*body)) };
        let body = match opened {
            Ok((header, body)) if header == frame.header => {
                losses =
                    decode_blocks(&frame.header, &frame.blocks[..count], body, content, &mut self.decoder, progress);
                body
            }
            other => {
                losses.add(0..raw_size, other.err().unwrap_or(Corrupt("it differs from its row in the index")));
                &[]
            }
        };
        if !is_unchanged {
            losses.add(0..raw_size, Corrupt("it has changed since it was checked"));
        }
        // Blocks that pass their own checks may still belong to another archive.
        if losses.cause.is_none() && !is_intact {
            losses.add(0..raw_size, Corrupt("its body fails its checksum"));
        }
        match FrameHeader::parse(header) {
            Ok(found) if found == frame.header.visible() => {}
            Ok(_) => losses.add(0..raw_size, Corrupt("another frame stands in its place")),
            // The index has said all that the header would.
            Err(cause) => losses.cause = losses.cause.or(Some(cause)),
        }
        Loaded { content, body, losses }
    }

    /// The buffer that starts with what was last loaded.
    pub fn take_content(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.content)
    }
}
