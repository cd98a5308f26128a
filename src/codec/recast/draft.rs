//! A recipe and its lanes, while they are written.

use super::lanes::{Lane, PerLane};
use crate::entropy::bytes::{put_string, put_varint};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Segment {
    Plain,
    Prose,
    Table,
    Code,
}

impl Segment {
    pub fn from_byte(byte: u8) -> Option<Self> {
        [Self::Plain, Self::Prose, Self::Table, Self::Code].get(byte as usize).copied()
    }
}

#[derive(Default)]
pub struct Draft {
    pub(super) recipe: Vec<u8>,
    pub(super) lanes: PerLane<Vec<u8>>,
    /// The places in each lane where its statistics change.
    seams: PerLane<Vec<usize>>,
}

/// A finished draft.
pub struct Recast<'a> {
    /// The start of the payload.
    pub head: Vec<u8>,
    /// All the lanes.
    pub content: &'a [u8],
    /// The content, cut at its seams.
    pub pieces: Vec<(Lane, Range<usize>)>,
}

impl Draft {
    pub(super) fn clear(&mut self) {
        self.recipe.clear();
        self.lanes.0.iter_mut().for_each(Vec::clear);
        self.seams.0.iter_mut().for_each(Vec::clear);
    }

    pub(super) fn begin(&mut self, kind: Segment, len: usize) {
        self.recipe.push(kind as u8);
        put_varint(&mut self.recipe, len as u64);
    }

    pub(super) fn add_plain(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.begin(Segment::Plain, bytes.len());
            self.lanes[Lane::Plain].extend_from_slice(bytes);
        }
    }

    /// Notes a seam at the end of each lane but the plain one.
    pub(super) fn mark_seams(&mut self) {
        for &lane in &Lane::ALL[1..] {
            self.seams[lane].push(self.lanes[lane].len());
        }
    }

    pub(super) fn size(&self) -> usize {
        self.lanes.0.iter().map(Vec::len).sum()
    }

    /// Seams nearer than `smallest_piece` to the last one are passed over. The draft must be cleared after this.
    pub(super) fn finish(&mut self, smallest_piece: usize) -> Recast<'_> {
        let mut head = Vec::new();
        put_string(&mut head, &self.recipe);
        let mut pieces = Vec::new();
        let mut start = 0;
        for lane in Lane::ALL {
            let len = self.lanes[lane].len();
            put_varint(&mut head, len as u64);
            let mut from = 0;
            for &seam in self.seams[lane].iter().chain([&len]) {
                if seam > from && (seam == len || seam - from >= smallest_piece) {
                    pieces.push((lane, start + from..start + seam));
                    from = seam;
                }
            }
            start += len;
        }
        let [content, others @ ..] = &mut self.lanes.0;
        others.iter().for_each(|lane| content.extend_from_slice(lane));
        Recast { head, content, pieces }
    }
}
