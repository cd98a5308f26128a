//! Gathers the parts of recompressed units from their frames, and gives back the original bytes.

use super::archive::Archive;
use super::delivery::Piece;
use crate::codec::recompress;
use crate::entropy::{Decoded, require};
use crate::format::block::Losses;
use crate::format::extent::{Extent, Unit};
use crate::report::Reporter;
use std::collections::{BTreeSet, HashMap};

pub struct PlannedUnit {
    pub unit: Unit,
    pub entry: u32,
    pub file_offset: u64,
    pub parts: Box<[Extent]>,
    pub expanded_len: u64,
    /// In how many frames its parts lie.
    pub frames: u32,
}

pub fn rebuild_checked(unit: Unit, expanded: &[u8]) -> Decoded<Vec<u8>> {
    let original = recompress::rebuild(expanded, unit.len as usize)?;
    let is_same = original.len() as u64 == unit.len && crc32fast::hash(&original) == unit.crc;
    require(is_same, "it fails its checksum").map(|()| original)
}

impl Archive {
    /// For a unit whose two forms have so many bytes together.
    pub(crate) fn check_room_to_rebuild(&self, bytes: u64) -> crate::error::Result<()> {
        self.check_memory("rebuilding a recompressed file", 2 * bytes, self.options.resources.memory())
    }
}

impl PlannedUnit {
    /// `None` if the bytes do not come back as they were, which is reported.
    pub fn rebuild(&self, expanded: &[u8], archive: &Archive, reporter: &Reporter) -> Option<Vec<u8>> {
        let report =
            |cause| archive.report_damage(reporter, format!("recompressed content cannot be rebuilt: {cause}"));
        rebuild_checked(self.unit, expanded).map_err(report).ok()
    }

    /// The piece that stands for all its original bytes.
    pub fn whole(&self) -> Piece {
        let len = self.unit.len as u32;
        Piece { entry: self.entry, frame: 0, unit: Piece::PLAIN, start: 0, len, file_offset: self.file_offset }
    }

    pub fn memory(&self) -> u64 {
        recompress::memory_to_rebuild(self.unit.len, self.expanded_len)
    }

    /// Progress counts original bytes: half of them as the parts are decoded, and half when they are rebuilt.
    pub fn progress_of(&self, part: &Piece) -> u64 {
        u64::from(part.len) * (self.unit.len / 2) / self.expanded_len
    }

    pub fn progress_of_rebuilding(&self) -> u64 {
        self.unit.len.div_ceil(2)
    }
}

/// The parts that have come so far, each with its place in the expanded form.
#[derive(Default)]
pub struct Gathered {
    pub unit: u32,
    parts: Vec<(u64, Vec<u8>)>,
    frames: u32,
    bytes: u64,
    is_damaged: bool,
}

impl Gathered {
    /// `None` if a part is damaged.
    pub fn into_expanded(mut self) -> Option<Vec<u8>> {
        self.parts.sort_unstable_by_key(|&(offset, _)| offset);
        let mut expanded = Vec::with_capacity(self.bytes as usize);
        self.parts.into_iter().for_each(|(_, bytes)| expanded.extend(bytes));
        Some(expanded).filter(|_| !self.is_damaged)
    }
}

/// The units that wait for further frames.
pub struct Waiting {
    units: HashMap<u32, Gathered>,
    room: u64,
    /// The one unit that is never put off, so that each pass gets somewhere.
    favoured: u32,
    /// Those that found no room. Their frames are decoded again in a later pass.
    pub put_off: BTreeSet<u32>,
}

impl Waiting {
    pub fn new(room: u64, favoured: u32) -> Self {
        Self { units: HashMap::new(), room, favoured, put_off: BTreeSet::new() }
    }

    /// Takes what one frame has of a unit that lies in so many `frames`, and gives the unit if that was the last.
    pub fn add(&mut self, pieces: &[Piece], frames: u32, content: &[u8], losses: &Losses) -> Option<Gathered> {
        const PART_OVERHEAD: u64 = 64;
        let unit = pieces[0].unit;
        if self.put_off.contains(&unit) {
            return None;
        }
        let held = |gathered: &Gathered| match unit == self.favoured {
            true => 0,
            false => gathered.bytes + PART_OVERHEAD * gathered.parts.len() as u64,
        };
        let mut gathered = self.units.remove(&unit).unwrap_or(Gathered { unit, ..Gathered::default() });
        self.room += held(&gathered);
        gathered.frames += 1;
        gathered.is_damaged |= !pieces.iter().all(|piece| losses.spare(&piece.range()));
        for piece in pieces.iter().filter(|_| !gathered.is_damaged) {
            gathered.parts.push((piece.file_offset, content[piece.range()].into()));
            gathered.bytes += u64::from(piece.len);
        }
        if gathered.frames == frames {
            return Some(gathered);
        }
        if let Some(room) = self.room.checked_sub(held(&gathered)) {
            self.room = room;
            self.units.insert(unit, gathered);
        } else {
            self.put_off.insert(unit);
        }
        None
    }
}
