//! Works out which parts of which frames a set of files needs, and visits each frame once, in parallel.

use super::archive::Archive;
use super::bases::needed_by;
use super::frame::Frame;
use super::frames::{FrameReader, Loaded, memory_for};
use crate::archive::workers::Workers;
use crate::error::Result;
use crate::format::entry::{Entry, Extent};
use crate::fs::status::Identity;
use crate::report::{NoticeKind, Reporter};
use std::collections::{BTreeMap, HashSet};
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

/// The data frames of an archive and of the bases that are needed.
pub struct ContentMap<'a> {
    /// By source, and then by position.
    pub frames: Vec<(&'a Archive, &'a Frame)>,
    /// Each source, and its place among the frames.
    sources: BTreeMap<u32, (&'a Archive, Range<usize>)>,
}

impl<'a> ContentMap<'a> {
    fn new(archive: &'a Archive, bases: Vec<(u32, &'a Archive)>) -> Self {
        let mut map = Self { frames: Vec::new(), sources: BTreeMap::new() };
        for (source, archive) in [(Extent::OWN, archive)].into_iter().chain(bases) {
            let first = map.frames.len();
            map.frames.extend(archive.data_frames().map(|frame| (archive, frame)));
            map.sources.insert(source, (archive, first..map.frames.len()));
        }
        map
    }

    /// Adds the pieces that there are of an extent that is no hole. False if a frame that it needs is missing.
    fn split(&self, extent: &Extent, entry: u32, file_offset: u64, pieces: &mut Vec<Piece>) -> bool {
        let Some((_, own)) = self.sources.get(&extent.source) else { return false };
        let end = extent.position + extent.len;
        let passed =
            self.frames[own.clone()].partition_point(|(_, frame)| frame.header.content_end() <= extent.position);
        let mut covered = 0;
        for frame in own.start + passed..own.end {
            let header = &self.frames[frame].1.header;
            if header.position >= end {
                break;
            }
            let position = header.position.max(extent.position);
            let len = end.min(header.content_end()) - position;
            pieces.push(Piece {
                entry,
                frame: frame as u32,
                start: (position - header.position) as u32,
                len: len as u32,
                file_offset: file_offset + (position - extent.position),
            });
            covered += len;
        }
        covered == extent.len
    }
}

/// Each extent of a file with its offset in the file.
pub fn placed_extents(entry: &Entry) -> impl Iterator<Item = (u64, &Extent)> {
    entry.extents.iter().scan(0, |offset, extent| Some((std::mem::replace(offset, *offset + extent.len), extent)))
}

/// Where a file's holes are.
pub fn holes_of(entry: &Entry) -> Vec<Range<u64>> {
    let holes = placed_extents(entry).filter(|(_, extent)| extent.is_hole());
    holes.map(|(offset, extent)| offset..offset + extent.len).collect()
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
    /// The ranges of the content that are damaged.
    lost: &'a [Range<usize>],
    /// The content's place in its content stream.
    position: u64,
}

impl Delivery<'_> {
    /// Like `writes`, with places in the content stream.
    pub fn contents(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.pieces.iter().map(|piece| (self.position + u64::from(piece.start), &self.content[piece.range()]))
    }

    /// Offsets in the file, and the bytes that belong there. Only if `intact`.
    pub fn writes(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.pieces.iter().map(|piece| (piece.file_offset, &self.content[piece.range()]))
    }

    /// The parts of `writes` that are not damaged.
    pub fn intact_writes(&self) -> Vec<(u64, &[u8])> {
        let mut lost = self.lost.to_vec();
        lost.sort_unstable_by_key(|range| range.start);
        lost.push(usize::MAX..usize::MAX);
        let mut writes = Vec::new();
        for piece in self.pieces {
            let whole = piece.range();
            let mut start = whole.start;
            for gap in &lost {
                let end = gap.start.min(whole.end);
                if start < end {
                    writes.push((piece.file_offset + (start - whole.start) as u64, &self.content[start..end]));
                }
                start = start.max(gap.end);
            }
        }
        writes
    }
}

pub struct Plan<'a> {
    pub archive: &'a Archive,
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
    goal: Goal,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    WholeFiles,
    /// Whatever there is of each file.
    Remains,
}

pub fn report_lost(entry: &Entry, reporter: &Reporter) {
    reporter.say(NoticeKind::Lost, entry.path(), "its data is damaged or missing");
}

/// The same, for a command that would have written the file.
pub fn report_unsalvaged(entry: &Entry, reporter: &Reporter) {
    let message = "its data is damaged or missing; `arc unpack --salvage` writes what is left of it";
    reporter.say(NoticeKind::Lost, entry.path(), message);
}

impl<'a> Plan<'a> {
    /// `footprint` is the memory already in use.
    pub fn new(archive: &'a Archive, entries: &[&Entry], footprint: u64) -> Result<Self> {
        let bases = archive.open_bases(&needed_by(entries.iter().copied()))?;
        Self::towards(Goal::WholeFiles, archive, bases, entries, footprint)
    }

    /// Plans to read what there is of these entries, whichever frames and bases are missing.
    pub fn of_remains(archive: &'a Archive, entries: &[&Entry], footprint: u64) -> Result<Self> {
        let sources = needed_by(entries.iter().copied()).into_iter();
        let bases = sources.filter_map(|source| Some((source, archive.find_base(source).ok()??))).collect();
        Self::towards(Goal::Remains, archive, bases, entries, footprint)
    }

    fn towards(
        goal: Goal,
        archive: &'a Archive,
        bases: Vec<(u32, &'a Archive)>,
        entries: &[&Entry],
        footprint: u64,
    ) -> Result<Self> {
        let mut plan = Self {
            archive,
            map: ContentMap::new(archive, bases),
            pieces: Vec::new(),
            deliveries: vec![0; entries.len()],
            bare: Vec::new(),
            missing: Vec::new(),
            footprint,
            goal,
        };
        let limit = archive.options.resources.memory();
        for (index, entry) in entries.iter().enumerate() {
            let first = plan.pieces.len();
            for (offset, extent) in placed_extents(entry).filter(|(_, extent)| !extent.is_hole()) {
                if !plan.map.split(extent, index as u32, offset, &mut plan.pieces) && goal == Goal::WholeFiles {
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

    /// The archive, and then the bases that are needed.
    pub fn archives(&self) -> impl Iterator<Item = &'a Archive> {
        self.map.sources.values().map(|&(archive, _)| archive)
    }

    pub fn identities(&self) -> Vec<Identity> {
        self.archives().filter_map(|archive| archive.input.identity()).collect()
    }

    /// Reports what was found wrong on opening the bases.
    pub fn report_base_damage(&self, reporter: &Reporter) {
        self.archives().skip(1).for_each(|base| base.report_known_damage(reporter));
    }

    fn by_frame(&self) -> impl Iterator<Item = ((&'a Archive, &'a Frame), &[Piece])> {
        self.pieces
            .chunk_by(|a, b| a.frame == b.frame)
            .map(|pieces| (self.map.frames[pieces[0].frame as usize], pieces))
    }

    /// Checks that the frames needed can be decoded, and starts as many workers as fit.
    pub fn workers(&self) -> Result<Workers> {
        self.workers_for(self.by_frame().map(|(frame, _)| frame))
    }

    /// The same for a run over everything.
    pub fn workers_for_everything(&self) -> Result<Workers> {
        self.workers_for(self.all_frames())
    }

    fn all_frames(&self) -> impl Iterator<Item = (&'a Archive, &'a Frame)> {
        self.archives().flat_map(|archive| {
            archive.frames.iter().chain(&archive.bases.set_aside).map(move |frame| (archive, frame))
        })
    }

    fn workers_for(&self, frames: impl Iterator<Item = (&'a Archive, &'a Frame)>) -> Result<Workers> {
        let mut each = 0;
        for (archive, frame) in frames {
            FrameReader::admit(archive, frame)?;
            each = each.max(memory_for(frame));
        }
        Workers::new(self.archive.options.resources.workers(self.footprint, each))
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
            // The catalog of the archive itself has just been read.
            let is_read = |archive: &Archive, frame: &Frame| {
                std::ptr::eq(archive, self.archive) && frame.kind() == crate::FrameKind::CATALOG
            };
            let needed: HashSet<_> = frames.iter().map(|&((_, frame), _)| std::ptr::from_ref(frame)).collect();
            let others = self
                .all_frames()
                .filter(|&(archive, frame)| !is_read(archive, frame) && !needed.contains(&std::ptr::from_ref(frame)));
            frames.extend(others.map(|frame| (frame, &[][..])));
        }
        let bare: Vec<_> = self.bare.chunks(BARE_PER_JOB).collect();
        let state = || (state(), FrameReader::new(everything));
        workers.each(frames.len() + bare.len(), &[], state, |(state, reader), job| {
            let Some(&((archive, frame), pieces)) = frames.get(job) else {
                let empty = |&entry: &u32| Delivery {
                    entry: entry as usize,
                    of: 1,
                    intact: true,
                    pieces: &[],
                    content: &[],
                    lost: &[],
                    position: 0,
                };
                return bare[job - frames.len()].iter().map(empty).try_for_each(|delivery| deliver(state, delivery));
            };
            // Only a whole frame shows whether blocks that pass their own checks belong to it.
            let reads_whole = everything || self.goal == Goal::Remains;
            let needed = pieces.iter().map(|piece| piece.range().end).max().filter(|_| !reads_whole);
            let mut left: u64 = pieces.iter().map(|piece| u64::from(piece.len)).sum();
            let mut advance = |bytes: usize| {
                reporter.monitor.advance(left.min(bytes as u64));
                left = left.saturating_sub(bytes as u64);
            };
            let loaded = reader.load_with_progress(archive, frame, needed.unwrap_or(usize::MAX), &mut advance)?;
            loaded.report_damage(archive, frame, reporter);
            let Loaded { content, losses, .. } = loaded;
            for pieces in pieces.chunk_by(|a, b| a.entry == b.entry) {
                let entry = pieces[0].entry as usize;
                let intact = pieces.iter().all(|piece| losses.spare(&piece.range()));
                deliver(
                    state,
                    Delivery {
                        entry,
                        of: self.deliveries[entry],
                        intact,
                        pieces,
                        content,
                        lost: &losses.ranges,
                        position: frame.position(),
                    },
                )?;
            }
            advance(usize::MAX);
            Ok(())
        })
    }
}
