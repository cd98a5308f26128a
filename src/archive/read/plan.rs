//! Works out which parts of which frames a set of files needs, and visits each frame once, in parallel.

use super::frames::{FrameReader, Loaded, memory_for};
use super::{Archive, Frame};
use crate::archive::workers::Workers;
use crate::error::Result;
use crate::format::entry::{Entry, Extent};
use crate::report::{NoticeKind, Reporter};
use std::ops::Range;

/// A stretch of one file within one frame.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    /// Indices into the plan's entries and data frames.
    pub entry: u32,
    pub frame: u32,
    start: u32,
    len: u32,
    pub file_offset: u64,
}

impl Piece {
    pub fn range(&self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

/// The data frames, by position.
pub struct ContentMap<'a>(pub Vec<&'a Frame>);

impl<'a> ContentMap<'a> {
    pub fn of(archive: &'a Archive) -> Self {
        Self(archive.frames.iter().filter(|frame| frame.kind().is_data() && frame.raw_size() > 0).collect())
    }

    /// Adds the pieces of an extent that is no hole. False if a frame that it needs is missing.
    pub fn split(&self, extent: &Extent, entry: u32, mut file_offset: u64, pieces: &mut Vec<Piece>) -> bool {
        let (mut position, end) = (extent.position, extent.position + extent.len);
        let mut frame = self.0.partition_point(|frame| frame.header.content_end() <= position);
        while position < end {
            let Some(header) =
                self.0.get(frame).map(|frame| &frame.header).filter(|header| header.position <= position)
            else {
                return false;
            };
            let (start, len) = (position - header.position, end.min(header.content_end()) - position);
            pieces.push(Piece { entry, frame: frame as u32, start: start as u32, len: len as u32, file_offset });
            (position, file_offset, frame) = (position + len, file_offset + len, frame + 1);
        }
        true
    }
}

/// Each extent of a file with its offset in the file.
pub fn placed_extents(entry: &Entry) -> impl Iterator<Item = (u64, &Extent)> {
    entry.extents.iter().scan(0, |offset, extent| Some((std::mem::replace(offset, *offset + extent.len), extent)))
}

/// What one frame holds of one file.
pub struct Delivery<'a> {
    /// An index into the plan's entries.
    pub entry: usize,
    /// How many deliveries the file gets in all.
    pub of: u32,
    pub intact: bool,
    pieces: &'a [Piece],
    content: &'a [u8],
}

impl Delivery<'_> {
    /// Offsets in the file, and the bytes that belong there. Only if `intact`.
    pub fn writes(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.pieces.iter().map(|piece| (piece.file_offset, &self.content[piece.range()]))
    }
}

pub struct Plan<'a> {
    archive: &'a Archive,
    pub map: ContentMap<'a>,
    /// By frame, then by entry.
    pub pieces: Vec<Piece>,
    /// For each entry, in how many frames it has content.
    deliveries: Vec<u32>,
    /// The entries with no stored content.
    bare: Vec<u32>,
    /// The entries that need a frame which is not there.
    pub missing: Vec<usize>,
    /// The memory in use beside the workers'.
    footprint: u64,
}

pub fn report_lost(entry: &Entry, reporter: &Reporter) {
    reporter.say(NoticeKind::Lost, entry.path(), "its data is damaged or missing");
}

impl<'a> Plan<'a> {
    /// `footprint` is the memory already in use.
    pub fn new(archive: &'a Archive, entries: &[&Entry], footprint: u64) -> Result<Self> {
        let (map, deliveries) = (ContentMap::of(archive), vec![0; entries.len()]);
        let (pieces, bare, missing) = Default::default();
        let mut plan = Self { archive, map, pieces, deliveries, bare, missing, footprint };
        let limit = archive.resources.memory();
        for (index, entry) in entries.iter().enumerate() {
            let first = plan.pieces.len();
            for (offset, extent) in placed_extents(entry).filter(|(_, extent)| !extent.is_hole()) {
                if !plan.map.split(extent, index as u32, offset, &mut plan.pieces) {
                    plan.pieces.truncate(first);
                    plan.missing.push(index);
                    break;
                }
                archive.check_memory("planning the work", footprint + size_of_val(&plan.pieces[..]) as u64, limit)?;
            }
            if plan.pieces.len() == first && plan.missing.last() != Some(&index) {
                plan.bare.push(index as u32);
            }
        }
        plan.pieces.sort_unstable_by_key(|piece| (piece.frame, piece.entry, piece.file_offset));
        for pieces in plan.pieces.chunk_by(|a, b| (a.frame, a.entry) == (b.frame, b.entry)) {
            plan.deliveries[pieces[0].entry as usize] += 1;
        }
        plan.footprint += size_of_val(&plan.pieces[..]) as u64;
        Ok(plan)
    }

    pub fn content_bytes(&self) -> u64 {
        self.pieces.iter().map(|piece| u64::from(piece.len)).sum()
    }

    fn by_frame(&self) -> impl Iterator<Item = (&'a Frame, &[Piece])> {
        self.pieces.chunk_by(|a, b| a.frame == b.frame).map(|pieces| (self.map.0[pieces[0].frame as usize], pieces))
    }

    /// Checks that the frames needed can be decoded, and starts as many workers as fit. Each also holds `extra` bytes.
    pub fn workers(&self, extra: u64) -> Result<Workers> {
        self.by_frame().try_for_each(|(frame, _)| FrameReader::admit(self.archive, frame))?;
        let each = self.by_frame().map(|(frame, _)| memory_for(frame)).max().unwrap_or(0);
        Workers::new(self.archive.resources.workers(self.footprint, each + extra))
    }

    /// Makes every delivery; an entry with no stored content gets one that is empty. If `everything`, frames that no
    /// entry needs are checked too.
    pub fn run<S>(
        &self,
        workers: &Workers,
        everything: bool,
        reporter: &Reporter,
        state: impl Fn() -> S + Sync,
        deliver: impl Fn(&mut S, Delivery) -> Result<()> + Sync,
    ) -> Result<()> {
        const BARE_PER_JOB: usize = 512;
        let mut frames: Vec<_> = self.by_frame().collect();
        if everything {
            let needed = frames.len();
            // Opening and the catalog have read the other kinds.
            for frame in
                self.archive.frames.iter().filter(|frame| frame.kind().is_data() || frame.kind().is_skippable())
            {
                if frames[..needed].binary_search_by_key(&frame.number(), |(frame, _)| frame.number()).is_err() {
                    frames.push((frame, &[]));
                }
            }
        }
        let bare: Vec<_> = self.bare.chunks(BARE_PER_JOB).collect();
        let state = || (state(), FrameReader::new(self.archive));
        workers.each(frames.len() + bare.len(), &[], state, |(state, reader), job| {
            let Some(&(frame, pieces)) = frames.get(job) else {
                let empty =
                    |&entry: &u32| Delivery { entry: entry as usize, of: 1, intact: true, pieces: &[], content: &[] };
                return bare[job - frames.len()].iter().map(empty).try_for_each(|delivery| deliver(state, delivery));
            };
            let needed = pieces.iter().map(|piece| piece.range().end).max().filter(|_| !everything);
            let mut left: u64 = pieces.iter().map(|piece| u64::from(piece.len)).sum();
            let mut advance = |bytes: usize| {
                reporter.monitor.advance(left.min(bytes as u64));
                left = left.saturating_sub(bytes as u64);
            };
            let loaded = reader.load_with_progress(frame, needed.unwrap_or(usize::MAX), &mut advance)?;
            loaded.report_damage(self.archive, frame, reporter);
            let Loaded { content, losses } = loaded;
            for pieces in pieces.chunk_by(|a, b| a.entry == b.entry) {
                let (entry, intact) =
                    (pieces[0].entry as usize, pieces.iter().all(|piece| losses.spare(&piece.range())));
                deliver(state, Delivery { entry, of: self.deliveries[entry], intact, pieces, content })?;
            }
            advance(usize::MAX);
            Ok(())
        })
    }
}
