//! Codes each block's extent: its last diagonal that is not all zero.

use super::Step;
use super::learning::Weights;
use super::place::DIAGONAL_ENDS;
use super::trace::{Border, mean_of, neighbours, replace};
use crate::codec::recompress::tallies::{Batch, Coder, Tally};
use crate::entropy::lanes::{LANES, Lanes, OCTAVE};

const EXTENTS: usize = DIAGONAL_ENDS.len();
const LAST: i32 = EXTENTS as i32 - 1;
const SLOWNESS: i32 = 4 * OCTAVE;

pub struct Extents<V> {
    weights: Weights<V>,
    /// By the guess, and the larger of the neighbours' extents.
    tallies: Vec<Tally>,
}

impl<V: Lanes> Extents<V> {
    pub fn new() -> Self {
        Self { weights: Weights::new(&[16, 16]), tallies: vec![Tally::falling(2048); EXTENTS * EXTENTS] }
    }

    #[inline(always)]
    pub fn code<C: Coder>(&mut self, coder: &mut C, step: &Step<V>, border: &mut Border<V>) -> V {
        let [has_up, has_left] = neighbours!(border, presence);
        let has_both = has_up * has_left;
        let [up, left] = neighbours!(border, extent);
        let [broad_up, broad_left] = neighbours!(border, broad_extent);
        let [energy_up, energy_left] = neighbours!(border, energy);
        let broad = mean_of(broad_up, broad_left, has_both);
        let features = [
            up.up(8) - broad,
            left.up(8) - broad,
            V::all(256),
            broad.down(2),
            mean_of(energy_up, energy_left, has_both).plus(256).log().plus(-8 * OCTAVE).down(2),
            (extent_of(&step.guide).up(8) - broad).down(1),
            (up - left).abs().up(8),
        ];
        let guess = (self.weights.sum(&features).down(12) + broad).at_least(0).at_most(LAST << 8);
        let tallies = *(guess.rounded(8).times(EXTENTS as i32) + up.max(left)).array();
        let mut numbers = if C::IS_ENCODER { *extent_of(&step.values).array() } else { [0; LANES] };
        coder.batch(&mut self.tallies, &Batch { lanes: step.presence.mask(), tallies, shifts: [0; _] }, &mut numbers);
        let extent = V::from_array(&numbers).at_most(LAST);
        self.weights.learn(&features, (extent.up(8) - guess).within(512) * step.presence, SLOWNESS);
        let broad = (broad.faded(2) + extent.up(6)) * step.presence;
        replace(&mut border.trace.extent, &mut border.above.extent, extent);
        replace(&mut border.trace.broad_extent, &mut border.above.broad_extent, broad);
        extent
    }
}

#[inline(always)]
fn extent_of<V: Lanes>(values: &[V; 64]) -> V {
    let mut extent = V::zero();
    for diagonal in 1..EXTENTS {
        let mut sum = V::zero();
        for value in &values[DIAGONAL_ENDS[diagonal - 1]..DIAGONAL_ENDS[diagonal]] {
            sum = sum + value.abs();
        }
        extent = extent.max(sum.is_above(0).times(diagonal as i32));
    }
    extent
}
