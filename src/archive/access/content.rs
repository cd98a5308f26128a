//! Finds a file's bytes in the frames and units, has them decoded, and foresees which are read next.

use super::cache::Cache;
use super::outline::Outline;
use super::shelf::{Chunk, Decoded, Key};
use crate::archive::read::frames::{FrameReader, memory_for};
use crate::archive::read::units::rebuild_checked;
use crate::archive::read::{Archive, Frame};
use crate::codec::recompress::memory_to_rebuild;
use crate::error::{Error, ErrorKind, Result, escaped};
use crate::format::block::Losses;
use crate::format::extent::{Extent, Stretch};
use crate::fs::status::Identity;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A frame is decoded only as far as it is needed. Going further means starting again, so it then goes this many times as far.
const GROWTH: usize = 4;
/// Once one part in this many of a frame has been read, the next frames are read ahead.
const BULK_SHARE: usize = 4;
/// A file that is read in order is looked ahead in at each multiple of this offset.
const STRIDE: u64 = 512 << 10;
/// How many stretches are looked at then.
const LOOKAHEAD: usize = 4096;
/// So many files can be told to be read in order at once.
const TRACKED_FILES: usize = 64;

/// The archive, or one of its bases.
struct Source {
    file: Identity,
    /// The indices of its data frames.
    frames: Vec<usize>,
}

/// A data frame: its source, and its place among that one's.
#[derive(Clone, Copy, PartialEq, Eq)]
struct FrameId {
    source: u32,
    index: usize,
}

pub enum Bytes {
    Stored(Chunk),
    Zeros(usize),
}

pub struct Content {
    pub archive: Archive,
    pub outline: Outline,
    cache: Arc<Cache>,
    /// Tells its units from those of other trees in the cache.
    serial: u64,
    sources: HashMap<u32, Source>,
    /// The last stride that was entered, by the file's number modulo their count.
    strides: [AtomicU64; TRACKED_FILES],
}

fn unique_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}

impl Content {
    /// `bases` are the sources that have been opened.
    pub fn new(archive: Archive, bases: &BTreeSet<u32>, outline: Outline, cache: Arc<Cache>) -> Result<Self> {
        let strides = std::array::from_fn(|_| AtomicU64::new(0));
        let mut content = Self { archive, outline, cache, serial: unique_number(), sources: HashMap::new(), strides };
        for &number in bases.iter().chain([&Extent::OWN]) {
            let archive = content.archive_of(number);
            archive.data_frames().try_for_each(|frame| FrameReader::admit(archive, frame))?;
            let is_data = |index: &usize| archive.frames[*index].has_content();
            let frames = (0..archive.frames.len()).filter(is_data).collect();
            let file = archive.input.identity().unwrap_or_else(|| (u64::MAX, unique_number()));
            content.sources.insert(number, Source { file, frames });
        }
        Ok(content)
    }

    fn archive_of(&self, source: u32) -> &Archive {
        if source == Extent::OWN { &self.archive } else { self.archive.opened_base(source).expect("it is a source") }
    }

    fn frame(&self, id: FrameId) -> &Frame {
        &self.archive_of(id.source).frames[self.sources[&id.source].frames[id.index]]
    }

    /// The frame that holds this place of a content stream, unless it is missing.
    fn frame_at(&self, source: u32, position: u64) -> Option<FrameId> {
        let frames = &self.sources.get(&source)?.frames;
        let header = |index: &usize| &self.archive_of(source).frames[*index].header;
        let index = frames.partition_point(|index| header(index).content_end() <= position);
        (header(frames.get(index)?).position <= position).then_some(FrameId { source, index })
    }

    fn key_of(&self, id: FrameId) -> Key {
        let frame = self.frame(id);
        let file = self.sources[&id.source].file;
        Key::Frame { file, at: frame.at, body_crc: frame.body_crc(), has_digest: frame.has_digest() }
    }

    /// At least one and at most `most` bytes of a file, from an `offset` within it.
    pub fn bytes_at(self: &Arc<Self>, node: u32, offset: u64, most: usize) -> Result<Bytes> {
        let stretch = self.outline.stretches_from(node, offset).next().expect("the offset is within the file");
        let skipped = offset - stretch.offset;
        let len = (stretch.extent.len - skipped).min(most as u64);
        if self.enters_next_stride(node, offset..offset + len) {
            self.read_ahead_in_file(node, offset);
        }
        if stretch.extent.is_hole() {
            Ok(Bytes::Zeros(len as usize))
        } else if stretch.extent.is_stored() {
            self.stored(node, stretch.extent.source, stretch.extent.position + skipped, len).map(Bytes::Stored)
        } else {
            let key = Key::Unit { tree: self.serial, node, offset: stretch.offset };
            let wanted = skipped as usize..(skipped + len) as usize;
            let served = self.cache.get(key, &wanted, |_| self.rebuild(node, stretch))?;
            let lost = |cause| self.lost(node, &format!("its recompressed content cannot be rebuilt: {cause}"));
            served.chunk.map(Bytes::Stored).map_err(lost)
        }
    }

    /// The start of a range of a content stream.
    fn stored(self: &Arc<Self>, node: u32, source: u32, position: u64, len: u64) -> Result<Chunk> {
        let id = self.frame_at(source, position).ok_or_else(|| self.missing(node, source))?;
        let frame = self.frame(id);
        let start = position - frame.position();
        let wanted = start as usize..(start + len).min(frame.raw_size()) as usize;
        let load =
            |reach: usize| self.decode(id, if wanted.end <= reach { reach } else { wanted.end.max(GROWTH * reach) });
        let served = self.cache.get(self.key_of(id), &wanted, load)?;
        if served.read.contains(&(frame.raw_size() as usize / BULK_SHARE)) {
            let end = (id.index + 1 + self.cache.depth(frame.raw_size())).min(self.sources[&source].frames.len());
            (id.index..end).for_each(|index| self.read_frame_ahead(FrameId { source, index }));
        }
        let label = escaped(&self.archive_of(source).input.label);
        served.chunk.map_err(|cause| self.lost(node, &format!("{label}: {}", frame.describe_damage(cause))))
    }

    fn decode(&self, id: FrameId, needed: usize) -> Result<Decoded> {
        let frame = self.frame(id);
        let _share = self.cache.for_frames.take(memory_for(frame));
        let (bytes, len, losses) = FrameReader::load_once(self.archive_of(id.source), frame, needed)?;
        Ok(Decoded::start(bytes, len, losses))
    }

    fn rebuild(self: &Arc<Self>, node: u32, stretch: Stretch) -> Result<Decoded> {
        let unit = stretch.extent.unit().expect("it is neither a hole nor stored");
        let expanded_len: u64 = stretch.parts.iter().map(|part| part.len).sum();
        self.archive.check_room_to_rebuild(expanded_len + unit.len)?;
        let _share = self.cache.for_units.take(memory_to_rebuild(unit.len, expanded_len));
        let mut expanded = Vec::with_capacity(expanded_len as usize);
        for part in stretch.parts {
            let mut done = 0;
            while done < part.len {
                let chunk = self.stored(node, part.source, part.position + done, part.len - done)?;
                expanded.extend_from_slice(&chunk);
                done += chunk.len() as u64;
            }
        }
        let len = unit.len as usize;
        let mut losses = Losses::default();
        // A failure is kept too, so that each retry does not take as long.
        let original = rebuild_checked(unit, &expanded).map_err(|cause| losses.add(0..len, cause));
        Ok(Decoded::start(original.unwrap_or_default(), len, losses))
    }

    fn enters_next_stride(&self, node: u32, read: Range<u64>) -> bool {
        let stride = read.end / STRIDE;
        let first = read.start / STRIDE;
        stride > first && self.strides[node as usize % TRACKED_FILES].swap(stride, Relaxed) == first
    }

    /// Follows the extents, since those of an incremental or a deduplicated file hop among the frames.
    fn read_ahead_in_file(self: &Arc<Self>, node: u32, offset: u64) {
        let mut frames = Vec::new();
        let mut units = 0;
        for stretch in self.outline.stretches_from(node, offset).take(LOOKAHEAD) {
            let extent = stretch.extent;
            if extent.unit().is_some() {
                if units + frames.len() > self.cache.depth(extent.len) {
                    return;
                }
                units += 1;
                self.read_unit_ahead(node, stretch);
            }
            let mut position = extent.position + offset.saturating_sub(stretch.offset);
            while position < extent.position + extent.len
                && let Some(id) = self.frame_at(extent.source, position)
            {
                if !frames.contains(&id) {
                    if units + frames.len() > self.cache.depth(self.frame(id).raw_size()) {
                        return;
                    }
                    frames.push(id);
                    self.read_frame_ahead(id);
                }
                position = self.frame(id).header.content_end();
            }
        }
    }

    fn read_frame_ahead(self: &Arc<Self>, id: FrameId) {
        let content = self.clone();
        let len = self.frame(id).raw_size() as usize;
        self.cache.read_ahead(self.key_of(id), len, move || content.decode(id, len));
    }

    fn read_unit_ahead(self: &Arc<Self>, node: u32, Stretch { offset, extent, .. }: Stretch) {
        let content = self.clone();
        self.cache.read_ahead(Key::Unit { tree: self.serial, node, offset }, extent.len as usize, move || {
            content.rebuild(node, content.outline.stretches_from(node, offset).next().expect("it was there before"))
        });
    }

    fn lost(&self, node: u32, cause: &str) -> Error {
        let path = self.outline.places[node as usize].entry.path();
        Error::new(ErrorKind::Damaged, path, format!("its data is damaged or missing: {cause}"))
    }

    fn missing(&self, node: u32, source: u32) -> Error {
        let cause = match self.sources.contains_key(&source) {
            true => format!("a frame of {} is gone", escaped(&self.archive_of(source).input.label)),
            false => match self.archive.base_name(source) {
                Some(base) => format!("the base {} was not found", escaped(&base.name)),
                None => "it lies in a base that the archive does not list".into(),
            },
        };
        self.lost(node, &cause)
    }
}
