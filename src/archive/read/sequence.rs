//! Gives files' content in a chosen order. Frames are decoded ahead on all cores, and kept while they are needed again.
//! When they do not fit, their coming pieces are kept, so a file that hops among many frames does not decode one each hop.

use super::frames::FrameReader;
use super::plan::{Piece, Plan};
use crate::archive::workers::Workers;
use crate::error::Result;
use crate::format::block::Losses;
use crate::lock;
use crate::report::Reporter;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Mutex;

/// A piece, and its bytes unless they are damaged.
type Served<'a> = (Piece, Option<&'a [u8]>);

/// Decoded frames are kept up to this size, or a quarter of the memory if that is less.
const CACHE: u64 = 256 << 20;
/// What keeping a piece takes beside its bytes.
const PIECE_OVERHEAD: u64 = 64;
/// How many pieces ahead to look for frames to decode.
const LOOKAHEAD: usize = 1 << 14;
/// For each further thread, the bytes of units that are rebuilt ahead.
const UNITS_AHEAD: u64 = 48 << 20;
const FEW_FRAMES: usize = 3;

/// How much of a frame the pieces with these indices need.
fn needed_for(uses: &[usize], pieces: &[Piece]) -> usize {
    uses.iter().map(|&index| pieces[index].range().end).max().unwrap_or(0)
}

pub struct Sequence<'a> {
    /// Its pieces are in the order of their entries, and within those by offset.
    plan: Plan<'a>,
    reporter: &'a Reporter<'a>,
    workers: Workers,
    /// The others are its fellows.
    ahead: FrameReader,
    readers: Mutex<Vec<FrameReader>>,
    /// For each frame, the indices of its pieces.
    uses: HashMap<u32, Vec<usize>>,
    /// For each piece, what it takes to keep it and all before it.
    costs: Vec<u64>,
    cache: HashMap<u32, Vec<u8>>,
    /// Pieces of frames that have left the cache.
    saved: BTreeMap<usize, Vec<u8>>,
    /// The units that have been rebuilt ahead; `None` for one that is damaged.
    rebuilt: BTreeMap<u32, Option<Vec<u8>>>,
    /// For the frames that have been decoded.
    losses: HashMap<u32, Losses>,
    /// For the frames that have been looked at, whether their stored bytes are intact.
    sound: HashMap<u32, bool>,
    next: usize,
}

impl<'a> Sequence<'a> {
    pub fn new(mut plan: Plan<'a>, reporter: &'a Reporter<'a>) -> Result<Self> {
        let workers = plan.workers()?;
        let start =
            |piece: &Piece| plan.units.get(piece.unit as usize).map_or(piece.file_offset, |unit| unit.file_offset);
        plan.pieces.sort_unstable_by_key(|piece| (piece.entry, start(piece), piece.file_offset));
        let mut uses = HashMap::<_, Vec<_>>::new();
        plan.pieces.iter().enumerate().for_each(|(index, piece)| uses.entry(piece.frame).or_default().push(index));
        let add = |total: &mut u64, piece: &Piece| {
            *total += piece.range().len() as u64 + PIECE_OVERHEAD;
            Some(*total)
        };
        let costs = plan.pieces.iter().scan(0, add).collect();
        let first_uses = plan.pieces.iter().enumerate().filter(|(index, piece)| uses[&piece.frame][0] == *index);
        let ahead = FrameReader::ahead_of(first_uses.map(|(_, piece)| {
            let (archive, frame) = plan.map.frames[piece.frame as usize];
            (archive, frame, needed_for(&uses[&piece.frame], &plan.pieces))
        }));
        Ok(Self {
            plan,
            ahead,
            reporter,
            workers,
            readers: Mutex::default(),
            uses,
            costs,
            cache: HashMap::new(),
            saved: BTreeMap::new(),
            rebuilt: BTreeMap::new(),
            losses: HashMap::new(),
            sound: HashMap::new(),
            next: 0,
        })
    }

    /// Moves on to an entry, and says whether all of its content can be read. Unless that is so, it is as cheap as
    /// reading the stored bytes.
    pub fn start_if_intact(&mut self, entry: usize) -> Result<bool> {
        let of_entry = |end: usize| self.plan.pieces.partition_point(|piece| (piece.entry as usize) < end);
        let pieces = of_entry(entry)..of_entry(entry + 1);
        self.next = pieces.start;
        self.check_stored(pieces.clone())?;
        for index in pieces {
            let piece = self.plan.pieces[index];
            if self.sound.get(&piece.frame) == Some(&true) {
                continue;
            } else if !self.losses.contains_key(&piece.frame) {
                self.decode_from(index)?;
            }
            if !self.losses[&piece.frame].spare(&piece.range()) {
                return Ok(false);
            }
        }
        Ok(self.plan.missing.binary_search(&entry).is_err())
    }

    /// Looks at the stored bytes of these pieces' frames. A few on a server are left to be decoded, which fetches them once.
    fn check_stored(&mut self, pieces: Range<usize>) -> Result<()> {
        let frames = self.plan.pieces[pieces].iter().map(|piece| piece.frame);
        let is_new = |frame: &u32| !self.sound.contains_key(frame) && !self.losses.contains_key(frame);
        let numbers: BTreeSet<_> = frames.filter(is_new).collect();
        let frames = || numbers.iter().map(|&number| self.plan.map.frames[number as usize]);
        if numbers.len() <= FEW_FRAMES && frames().all(|(archive, _)| archive.input.is_remote()) {
            return Ok(());
        }
        let mut reader = FrameReader::ahead_of(frames().map(|(archive, frame)| (archive, frame, usize::MAX)));
        for (&number, (archive, frame)) in numbers.iter().zip(frames()) {
            self.sound.insert(number, reader.is_stored_intact(archive, frame)?);
        }
        Ok(())
    }

    /// The entry's next piece, if it has one.
    pub fn next_piece(&mut self, entry: usize) -> Result<Option<Served<'_>>> {
        let Some(&piece) = self.plan.pieces.get(self.next).filter(|piece| piece.entry as usize == entry) else {
            return Ok(None);
        };
        if !piece.is_plain() {
            return self.next_unit(piece.unit).map(Some);
        }
        self.reporter.monitor.advance(piece.range().len() as u64);
        self.fetch_next()?;
        Ok(Some((piece, self.bytes_of(self.next - 1))))
    }

    fn fetch_next(&mut self) -> Result<()> {
        self.saved = self.saved.split_off(&self.next);
        if !self.is_at_hand(self.next) {
            self.decode_from(self.next)?;
        }
        self.next += 1;
        Ok(())
    }

    /// Of a piece that is at hand; `None` if it is damaged.
    fn bytes_of(&self, index: usize) -> Option<&[u8]> {
        let piece = &self.plan.pieces[index];
        let bytes = self.saved.get(&index).map_or_else(|| &self.cache[&piece.frame][piece.range()], Vec::as_slice);
        self.losses[&piece.frame].spare(&piece.range()).then_some(bytes)
    }

    fn next_unit(&mut self, number: u32) -> Result<Served<'_>> {
        self.rebuilt = self.rebuilt.split_off(&number);
        let end = self.next + self.plan.pieces[self.next..].iter().take_while(|piece| piece.unit == number).count();
        if !self.rebuilt.contains_key(&number) {
            let mut expanded = Some(Vec::new());
            while self.next < end {
                self.fetch_next()?;
                expanded = expanded.zip(self.bytes_of(self.next - 1)).map(|(mut expanded, bytes)| {
                    expanded.extend_from_slice(bytes);
                    expanded
                });
            }
            self.rebuild_from(number, expanded)?;
        }
        self.next = end;
        let unit = &self.plan.units[number as usize];
        self.reporter.monitor.advance(unit.unit.len);
        Ok((unit.whole(), self.rebuilt[&number].as_deref()))
    }

    /// Rebuilds a unit, and on the other threads the next ones whose parts are at hand.
    fn rebuild_from(&mut self, number: u32, expanded: Option<Vec<u8>>) -> Result<()> {
        let mut units = vec![(number, expanded)];
        let mut room = UNITS_AHEAD * (self.workers.count() as u64 - 1);
        let mut start = self.next;
        for parts in self.plan.pieces[self.next..].chunk_by(|a, b| a.unit == b.unit && !a.is_plain()).take(LOOKAHEAD) {
            let indices = start..start + parts.len();
            start = indices.end;
            let Some(unit) = self.plan.units.get(parts[0].unit as usize) else { continue };
            if room == 0 || !indices.clone().all(|index| self.is_at_hand(index)) {
                break;
            }
            room = room.saturating_sub(unit.expanded_len + unit.unit.len);
            let parts: Option<Vec<_>> = indices.map(|index| self.bytes_of(index)).collect();
            units.push((self.plan.pieces[start - 1].unit, parts.map(|parts| parts.concat())));
        }
        let rebuilt = Mutex::new(&mut self.rebuilt);
        let rebuild = |(): &mut (), job: usize| {
            let (number, expanded) = &units[job];
            let unit = &self.plan.units[*number as usize];
            let original = expanded.as_ref().and_then(|bytes| unit.rebuild(bytes, self.plan.archive, self.reporter));
            lock(&rebuilt).insert(*number, original);
            Ok(())
        };
        self.workers.each(units.len(), &[], || (), rebuild)
    }

    fn is_at_hand(&self, index: usize) -> bool {
        self.cache.contains_key(&self.plan.pieces[index].frame) || self.saved.contains_key(&index)
    }

    /// Decodes the frame of the piece with this index, and on the other threads those that are needed next.
    fn decode_from(&mut self, index: usize) -> Result<()> {
        self.make_room();
        let mut wanted = Vec::new();
        for index in (index..self.plan.pieces.len()).take(LOOKAHEAD) {
            let frame = self.plan.pieces[index].frame;
            if wanted.len() == self.workers.count() {
                break;
            } else if !self.is_at_hand(index) && !wanted.contains(&frame) {
                wanted.push(frame);
            }
        }
        self.decode(&wanted)
    }

    /// Drops the frames that are done with, and then those whose next use is furthest away.
    fn make_room(&mut self) {
        let budget = CACHE.min(self.plan.archive.options.resources.memory() / 4);
        let coming = |frame: &u32| &self.uses[frame][self.uses[frame].partition_point(|&index| index < self.next)..];
        let mut frames: Vec<_> = self.cache.keys().map(|frame| (coming(frame), *frame)).collect();
        frames.sort_unstable_by_key(|(uses, _)| uses.first());
        let mut size = 0;
        for (uses, frame) in frames {
            size += if uses.is_empty() { 0 } else { self.cache[&frame].len() as u64 };
            if uses.is_empty() || size > budget {
                let content = self.cache.remove(&frame).expect("it is one of the keys");
                // All that is saved lies within one stretch of the output, which bounds it.
                for &index in uses.iter().take_while(|&&index| self.costs[index] - self.costs[self.next] <= budget / 2)
                {
                    self.saved.entry(index).or_insert_with(|| content[self.plan.pieces[index].range()].into());
                }
            }
        }
    }

    fn decode(&mut self, frames: &[u32]) -> Result<()> {
        let decoded = Mutex::new((&mut self.cache, &mut self.losses));
        self.workers.each(
            frames.len(),
            &[],
            || (),
            |(), job| {
                let (archive, frame) = self.plan.map.frames[frames[job] as usize];
                let mut reader = lock(&self.readers).pop().unwrap_or_else(|| self.ahead.fellow(false));
                let loaded = reader.load(archive, frame, needed_for(&self.uses[&frames[job]], &self.plan.pieces))?;
                let (cache, losses) = &mut *lock(&decoded);
                if !losses.contains_key(&frames[job]) {
                    loaded.report_damage(archive, frame, self.reporter);
                }
                // What was lost once stays lost, since the pieces that were saved then hold zeros.
                losses.entry(frames[job]).or_default().ranges.extend(loaded.losses.ranges);
                cache.insert(frames[job], reader.take_content());
                lock(&self.readers).push(reader);
                Ok(())
            },
        )
    }
}
