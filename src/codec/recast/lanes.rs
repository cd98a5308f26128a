//! The lanes, and the reading of them.

use crate::entropy::Decoded;
use crate::entropy::bytes::Cursor;
use std::ops::{Index, IndexMut};

/// In the order in which they are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// What is not taken out of a segment.
    Plain,
    /// A table's new values.
    Values,
    /// A byte for each decision: how a field is made, where a line breaks, whether an operand was taken out.
    Symbols,
    /// The rest of a long index into a column's values.
    Indices,
    /// Varints.
    Steps,
    /// Machine code without the operands that follow.
    Code,
    Calls,
    Jumps,
    Loads,
}

impl Lane {
    pub const ALL: [Self; 9] = [
        Self::Plain,
        Self::Values,
        Self::Symbols,
        Self::Indices,
        Self::Steps,
        Self::Code,
        Self::Calls,
        Self::Jumps,
        Self::Loads,
    ];
}

/// Something for each lane.
#[derive(Clone, Copy, Default)]
pub struct PerLane<T>(pub [T; Lane::ALL.len()]);

impl<T> Index<Lane> for PerLane<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, lane: Lane) -> &T {
        &self.0[lane as usize]
    }
}

impl<T> IndexMut<Lane> for PerLane<T> {
    #[inline(always)]
    fn index_mut(&mut self, lane: Lane) -> &mut T {
        &mut self.0[lane as usize]
    }
}

/// What is left to read.
pub type Lanes<'a> = PerLane<Cursor<'a>>;

impl<'a> Lanes<'a> {
    /// The sizes add up to that of `content`.
    pub fn new(mut content: &'a [u8], sizes: PerLane<usize>) -> Self {
        Self(sizes.0.map(|size| Cursor::new(content.split_off(..size).expect("the sizes add up"))))
    }

    pub fn finish(self) -> Decoded {
        self.0.into_iter().try_for_each(Cursor::finish)
    }
}
