//! Gives files' content in a chosen order. Frames are decoded ahead on all cores, and kept while they are needed again.

use super::frames::FrameReader;
use super::plan::{Piece, Plan};
use crate::archive::workers::Workers;
use crate::error::Result;
use crate::format::block::Losses;
use crate::lock;
use crate::report::Reporter;
use std::collections::HashMap;
use std::sync::Mutex;

/// A piece, and its bytes unless they are damaged.
type Served<'a> = (Piece, Option<&'a [u8]>);

/// Decoded frames are kept up to this size, or a quarter of the memory if that is less.
const CACHE: u64 = 256 << 20;
/// How many pieces ahead to look for frames to decode.
const LOOKAHEAD: usize = 1 << 14;

pub struct Sequence<'a> {
    /// Its pieces are in the order of their entries, and within those by offset.
    plan: Plan<'a>,
    reporter: &'a Reporter<'a>,
    workers: Workers,
    readers: Mutex<Vec<FrameReader>>,
    /// For each frame, the indices of its pieces.
    uses: HashMap<u32, Vec<usize>>,
    cache: HashMap<u32, (Vec<u8>, Losses)>,
    /// For the frames that have been looked at, whether their stored bytes are intact.
    sound: HashMap<u32, bool>,
    next: usize,
}

impl<'a> Sequence<'a> {
    pub fn new(mut plan: Plan<'a>, reporter: &'a Reporter<'a>) -> Result<Self> {
        let workers = plan.workers()?;
        plan.pieces.sort_unstable_by_key(|piece| (piece.entry, piece.file_offset));
        let mut uses = HashMap::<_, Vec<_>>::new();
        plan.pieces.iter().enumerate().for_each(|(index, piece)| uses.entry(piece.frame).or_default().push(index));
        let (readers, cache, sound) = Default::default();
        Ok(Self { plan, reporter, workers, readers, uses, cache, sound, next: 0 })
    }

    /// Moves on to an entry, and says whether all of its content can be read. Unless that is so, it is as cheap as
    /// reading the stored bytes.
    pub fn start_if_intact(&mut self, entry: usize) -> Result<bool> {
        let of_entry = |end: usize| self.plan.pieces.partition_point(|piece| (piece.entry as usize) < end);
        let pieces = of_entry(entry)..of_entry(entry + 1);
        self.next = pieces.start;
        for index in pieces {
            let piece = self.plan.pieces[index];
            if !self.sound.contains_key(&piece.frame) {
                let (archive, frame) = self.plan.map.frames[piece.frame as usize];
                let mut reader = lock(&self.readers).pop().unwrap_or_default();
                self.sound.insert(piece.frame, reader.is_stored_intact(archive, frame)?);
                lock(&self.readers).push(reader);
            }
            if !self.sound[&piece.frame] && !self.decoded(index)?.1.spare(&piece.range()) {
                return Ok(false);
            }
        }
        Ok(self.plan.missing.binary_search(&entry).is_err())
    }

    /// The entry's next piece, if it has one.
    pub fn next_piece(&mut self, entry: usize) -> Result<Option<Served<'_>>> {
        let Some(&piece) = self.plan.pieces.get(self.next).filter(|piece| piece.entry as usize == entry) else {
            return Ok(None);
        };
        self.reporter.monitor.advance(piece.range().len() as u64);
        self.next += 1;
        let (content, losses) = self.decoded(self.next - 1)?;
        Ok(Some((piece, losses.spare(&piece.range()).then(|| &content[piece.range()]))))
    }

    /// The frame of the piece with this index.
    fn decoded(&mut self, index: usize) -> Result<&(Vec<u8>, Losses)> {
        let frame = self.plan.pieces[index].frame;
        if !self.cache.contains_key(&frame) {
            let mut wanted = Vec::new();
            for piece in self.plan.pieces[index..].iter().take(LOOKAHEAD) {
                if wanted.len() < self.workers.count()
                    && !self.cache.contains_key(&piece.frame)
                    && !wanted.contains(&piece.frame)
                {
                    wanted.push(piece.frame);
                }
            }
            self.make_room(index.min(self.next));
            self.decode(&wanted)?;
        }
        Ok(&self.cache[&frame])
    }

    /// Drops the frames that are done with, and then those whose next use is furthest away.
    fn make_room(&mut self, now: usize) {
        let next_use =
            |frame: &u32| self.uses[frame].get(self.uses[frame].partition_point(|&index| index < now)).copied();
        let mut kept: Vec<_> = self.cache.keys().filter_map(|frame| Some((next_use(frame)?, *frame))).collect();
        kept.sort_unstable();
        let (budget, mut size) = (CACHE.min(self.plan.archive.options.resources.memory() / 4), 0);
        kept.retain(|(_, frame)| {
            size += self.cache[frame].0.len() as u64;
            size <= budget
        });
        self.cache.retain(|frame, _| kept.iter().any(|(_, kept)| kept == frame));
    }

    fn decode(&mut self, frames: &[u32]) -> Result<()> {
        let cache = Mutex::new(&mut self.cache);
        self.workers.each(
            frames.len(),
            &[],
            || (),
            |(), job| {
                let (archive, frame) = self.plan.map.frames[frames[job] as usize];
                let needed = self.uses[&frames[job]].iter().map(|&index| self.plan.pieces[index].range().end).max();
                let mut reader = lock(&self.readers).pop().unwrap_or_default();
                let loaded = reader.load(archive, frame, needed.unwrap_or(0))?;
                loaded.report_damage(archive, frame, self.reporter);
                let losses = loaded.losses;
                lock(&cache).insert(frames[job], (reader.take_content(), losses));
                lock(&self.readers).push(reader);
                Ok(())
            },
        )
    }
}
