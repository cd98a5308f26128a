//! What a coded block leaves for the blocks to its right and below it.

use crate::entropy::lanes::{LANES, Lanes};

#[derive(Clone)]
pub struct Trace<T> {
    pub values: [T; 64],
    /// How far off their means were, in 256ths.
    pub misses: [T; 64],
    /// A fading mean of those, over the blocks above and to the left.
    pub broad: [T; 64],
    /// For each column and then each row of coefficients: what it adds to the block's last samples, and how that has changed
    /// from the samples before; in sixteenths.
    pub levels: [T; 16],
    pub slopes: [T; 16],
    pub extent: T,
    /// In 256ths.
    pub broad_extent: T,
    /// About the sum of the misses.
    pub energy: T,
    pub presence: T,
}

impl<T: Copy> Trace<T> {
    pub fn filled(zero: T) -> Self {
        Self {
            values: [zero; _],
            misses: [zero; _],
            broad: [zero; _],
            levels: [zero; _],
            slopes: [zero; _],
            extent: zero,
            broad_extent: zero,
            energy: zero,
            presence: zero,
        }
    }
}

/// A lane's left neighbour is its own last block, and its upper neighbour is the last block of the lane before. So each field
/// is read, and then replaced, once in a step.
pub struct Border<'a, V> {
    pub trace: &'a mut Trace<V>,
    /// The upper neighbour of the first lane.
    pub above: &'a mut Trace<i32>,
}

/// A field of the upper and of the left neighbours.
macro_rules! neighbours {
    ($border:expr, $($field:tt)+) => {
        [$border.trace.$($field)+.behind($border.above.$($field)+), $border.trace.$($field)+]
    };
}
pub(super) use neighbours;

#[inline(always)]
pub fn replace<V: Lanes>(field: &mut V, for_first_lane: &mut i32, value: V) {
    *field = value;
    *for_first_lane = field.array()[LANES - 1];
}

/// The mean of what both neighbours have, where a missing one has zero.
#[inline(always)]
pub fn mean_of<V: Lanes>(up: V, left: V, has_both: V) -> V {
    up + left - (up + left).down(1) * has_both
}

impl<V: Lanes> Border<'_, V> {
    #[inline(always)]
    pub fn broad(&self, index: usize) -> V {
        let [up, left] = neighbours!(self, broad[index]);
        (up + left).down(1)
    }

    #[inline(always)]
    pub fn leave(&mut self, index: usize, value: V, miss: V, broad: V) {
        let Self { trace, above } = self;
        replace(&mut trace.values[index], &mut above.values[index], value);
        replace(&mut trace.misses[index], &mut above.misses[index], miss);
        replace(&mut trace.broad[index], &mut above.broad[index], (broad.times(13) + miss.times(3)).down(4));
    }
}
