//! A thorough model's second look: a small neural network that scales the size and the mean.

use super::features::{Features, SIZE_FEATURES};
use super::learning::{Forecast, LARGEST_MEAN, Weights};
use super::place::{CLASSES, Place};
use crate::entropy::lanes::{Lanes, OCTAVE};

const INPUTS: usize = SIZE_FEATURES + 2;
const UNITS: usize = 16;
const HIDDEN_SLOWNESS: i32 = 4 * OCTAVE;
const OUTPUT_SLOWNESS: i32 = 6 * OCTAVE;

pub struct Network<V> {
    hidden: [[Weights<V>; UNITS]; CLASSES],
    /// For each place: to the factor of the mean, and of the size.
    outputs: [[Weights<V>; 2]; 64],
    /// Of the last `correct`, in 256ths.
    inputs: [V; INPUTS],
    units: [V; UNITS],
}

impl<V: Lanes> Network<V> {
    pub fn new() -> Self {
        // The units must start unlike each other, or they would learn alike.
        let scattered = |number: usize| ((number as u32).pow(2).wrapping_mul(0x9E37_79B1) as i32 >> 26) as i8;
        let unit =
            |unit| Weights::new(&std::array::from_fn::<_, INPUTS, _>(|input| scattered(INPUTS * unit + input + 1)));
        Self {
            hidden: [std::array::from_fn(unit); _],
            outputs: [[Weights::new(&[]); _]; _],
            inputs: [V::zero(); _],
            units: [V::zero(); _],
        }
    }

    /// `offset` is the weighted sum in the mean.
    #[inline(always)]
    pub fn correct(
        &mut self,
        place: &Place,
        plain: Forecast<V>,
        offset: V,
        features: &Features<V>,
        for_size: &[V; SIZE_FEATURES],
    ) -> Forecast<V> {
        let soft_size = plain.size.down(4).plus(64);
        self.inputs[..SIZE_FEATURES].copy_from_slice(for_size);
        self.inputs[SIZE_FEATURES] = (features.gaps[0].abs() + features.gaps[1].abs()).up(4);
        for input in &mut self.inputs[..=SIZE_FEATURES] {
            *input = (*input + soft_size.down(2)).log() - soft_size.log();
        }
        self.inputs[SIZE_FEATURES + 1] = V::all(256);
        for (unit, weights) in self.units.iter_mut().zip(&self.hidden[place.class]) {
            *unit = weights.sum(&self.inputs).down(12).at_least(0);
        }
        let [to_mean, to_size] = &self.outputs[place.index()];
        let mean = Forecast::mean(features.base, scaled(offset.within(LARGEST_MEAN), to_mean.sum(&self.units)));
        Forecast::new(mean, scaled(plain.size, to_size.sum(&self.units)))
    }

    #[inline(always)]
    pub fn learn(&mut self, place: &Place, [mean_pull, size_pull]: [V; 2], offset: V, plain_size: V) {
        let pulls = [(mean_pull * offset).rounded(8).within(1024), (size_pull * plain_size.down(4)).rounded(8)];
        let [to_mean, to_size] = &mut self.outputs[place.index()];
        for (number, weights) in self.hidden[place.class].iter_mut().enumerate() {
            let pull = pulls[0].times(to_mean.coarse.array()[number]) + pulls[1].times(to_size.coarse.array()[number]);
            weights.learn(&self.inputs, pull.rounded(9).times_sign_of(self.units[number]), HIDDEN_SLOWNESS);
        }
        to_mean.learn(&self.units, pulls[0], OUTPUT_SLOWNESS);
        to_size.learn(&self.units, pulls[1], OUTPUT_SLOWNESS);
    }
}

/// Times one more than an output's sum.
#[inline(always)]
fn scaled<V: Lanes>(value: V, sum: V) -> V {
    (value * sum.rounded(12).within(768).plus(256)).down(8)
}
