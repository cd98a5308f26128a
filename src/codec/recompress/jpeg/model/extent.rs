//! Codes each block's extent: its last diagonal that is not all zero.

use super::Step;
use super::learning::Weights;
use super::place::DIAGONAL_ENDS;
use super::trace::{Border, FLOOR, neighbours, replace};
use crate::codec::recompress::tallies::{Batch, Coder, Tally};
use crate::entropy::lanes::{LANES, Lanes};

const EXTENTS: usize = DIAGONAL_ENDS.len();
const LAST: f32 = (EXTENTS - 1) as f32;
const RATE: f32 = 0.125;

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
        let count = (has_up + has_left).at_least(1.0);
        let [up, left] = neighbours!(border, extent);
        let [broad_up, broad_left] = neighbours!(border, broad_extent);
        let [energy_up, energy_left] = neighbours!(border, energy);
        let broad = (broad_up + broad_left) / count;
        let features = [
            up - broad,
            left - broad,
            V::all(1.0),
            broad.times(0.25),
            ((energy_up + energy_left) / count).plus(1.0).log().times(0.25),
            (extent_of(&step.guide) - broad).times(0.5),
            (up - left).abs(),
        ];
        let guess = (self.weights.sum(&features) + broad).at_least(0.0).at_most(LAST);
        let tallies = (guess.rounded().times(EXTENTS as f32) + up.max(left)).to_integers();
        let mut numbers = if C::IS_ENCODER { extent_of(&step.values).to_integers() } else { [0; LANES] };
        coder.batch(&mut self.tallies, &Batch { lanes: step.presence.mask(), tallies, shifts: [0; _] }, &mut numbers);
        let extent = V::from_integers(&numbers).at_most(LAST);
        self.weights.learn(&features, (extent - guess).within(2.0) * step.presence, RATE);
        let broad = (broad.times(0.75).plus(FLOOR) + extent.times(0.25)) * step.presence;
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
        extent = extent.max(sum.is_above(0.0).times(diagonal as f32));
    }
    extent
}
