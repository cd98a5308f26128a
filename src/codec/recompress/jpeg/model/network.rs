//! A thorough model's second look: a small neural network that scales the size and the mean.

use super::features::{Features, SIZE_FEATURES};
use super::learning::{Forecast, Weights};
use super::place::{CLASSES, Place};
use crate::entropy::lanes::Lanes;

const INPUTS: usize = SIZE_FEATURES + 2;
const UNITS: usize = 16;
const HIDDEN_RATE: f32 = 0.125;
const OUTPUT_RATE: f32 = 1.0 / 48.0;

pub struct Network<V> {
    hidden: [[Weights<V>; UNITS]; CLASSES],
    /// For each place: to the factor of the mean, and of the size.
    outputs: [[Weights<V>; 2]; 64],
    /// Of the last `correct`.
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
        let inverse = V::all(1.0) / plain.size.plus(0.25);
        self.inputs[..SIZE_FEATURES].copy_from_slice(for_size);
        self.inputs[SIZE_FEATURES] = features.gaps[0].abs() + features.gaps[1].abs();
        for input in &mut self.inputs[..=SIZE_FEATURES] {
            *input = (input.abs() * inverse).plus(0.25).log();
        }
        self.inputs[SIZE_FEATURES + 1] = V::all(1.0);
        for (unit, weights) in self.units.iter_mut().zip(&self.hidden[place.class]) {
            *unit = weights.sum(&self.inputs).at_least(0.0);
        }
        let [to_mean, to_size] = &self.outputs[place.index()];
        let mean = Forecast::mean(features.base, offset * to_mean.sum(&self.units).plus(1.0));
        Forecast::new(mean, plain.size * to_size.sum(&self.units).plus(1.0))
    }

    #[inline(always)]
    pub fn learn(&mut self, place: &Place, [mean_pull, size_pull]: [V; 2], offset: V, plain_size: V) {
        let pulls = [(mean_pull * offset).within(4.0), size_pull * plain_size];
        let [to_mean, to_size] = &mut self.outputs[place.index()];
        for (number, weights) in self.hidden[place.class].iter_mut().enumerate() {
            let pull = pulls[0].times(to_mean.all()[number]) + pulls[1].times(to_size.all()[number]);
            weights.learn(&self.inputs, pull * self.units[number].is_above(0.0), HIDDEN_RATE);
        }
        to_mean.learn(&self.units, pulls[0], OUTPUT_RATE);
        to_size.learn(&self.units, pulls[1], OUTPUT_RATE);
    }
}
