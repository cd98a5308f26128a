//! The stretches of files that frames hold, and how they are handed to a command.

use crate::format::extent::Extent;
use std::ops::Range;

/// A stretch of one file within one frame.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    /// Indices into the plan's entries and data frames.
    pub entry: u32,
    pub frame: u32,
    /// An index into the plan's units, or `PLAIN`.
    pub(super) unit: u32,
    pub(super) start: u32,
    pub(super) len: u32,
    /// For a part of a unit, its place in the expanded form.
    pub file_offset: u64,
}

impl Piece {
    pub(super) const PLAIN: u32 = u32::MAX;

    pub fn range(&self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }

    pub(super) fn is_plain(&self) -> bool {
        self.unit == Self::PLAIN
    }
}

/// What one frame, or one unit, holds of one file.
#[derive(Default)]
pub struct Delivery<'a> {
    /// An index into the plan's entries.
    pub entry: usize,
    /// How many deliveries the file gets in all.
    pub of: u32,
    pub intact: bool,
    /// In a plan that leaves units expanded: where this one's parts are, and their bytes.
    pub expanded: Option<(&'a [Extent], &'a [u8])>,
    pub(super) pieces: &'a [Piece],
    pub(super) content: &'a [u8],
    /// The ranges of the content that are damaged.
    pub(super) lost: &'a [Range<usize>],
    /// The content's place in its content stream.
    pub(super) position: u64,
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
