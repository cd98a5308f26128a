//! Weighted sums that learn from all lanes at once.

use crate::codec::recompress::tallies::LEAST_SIZE;
use crate::entropy::lanes::{self, LANES, Lanes, OCTAVE};

const MOST_SIZE: i32 = 255 << 12;
pub const LARGEST_MEAN: i32 = 2047 << 8;
/// A weight has this many fraction bits, of which a sum uses the upper twelve.
const WEIGHT_BITS: u32 = 20;

/// What is expected of a coefficient.
#[derive(Clone, Copy)]
pub struct Forecast<V> {
    /// In 256ths.
    pub mean: V,
    /// By how much it is expected to miss that, in 4096ths.
    pub size: V,
    /// About one over the size, also in 4096ths, but less where the size is small.
    pub reach: V,
}

impl<V: Lanes> Forecast<V> {
    #[inline(always)]
    pub fn mean(base: V, offset: V) -> V {
        (base.up(4) + offset).within(LARGEST_MEAN)
    }

    #[inline(always)]
    pub fn new(mean: V, size: V) -> Self {
        let size = size.at_least(LEAST_SIZE).at_most(MOST_SIZE);
        Self { mean, size, reach: (V::all(24 * OCTAVE) - size.plus(1280).log()).exp() }
    }

    /// In 256ths: what each lane would have gained from a larger mean, and from a larger size.
    #[inline(always)]
    pub fn pulls(self, value: V, miss: V, is_coded: V) -> [V; 2] {
        let reach = self.reach * is_coded;
        [pull(value.up(8) - self.mean, reach, 384), pull(miss - self.size.down(4), reach, 512)]
    }
}

/// An outlier counts only up to `most` 256ths of the size.
#[inline(always)]
fn pull<V: Lanes>(error: V, reach: V, most: i32) -> V {
    ((error.within(1 << 16) * reach).rounded(12).within(most) * reach).rounded(12)
}

/// There is a weight in each lane, so that those of a sum all learn in one go.
#[derive(Clone, Copy)]
pub struct Weights<V> {
    /// In 4096ths.
    pub coarse: V,
    fine: V,
    /// A fading mean of the magnitudes of each one's slopes. Dividing by it lets features of any size learn alike.
    unrest: V,
    /// With a few more, so that the first ones do not throw it far.
    lessons: i32,
}

impl<V: Lanes> Weights<V> {
    /// From the first few weights, in 64ths.
    pub fn new(first: &[i8]) -> Self {
        let first = V::from_array(&std::array::from_fn(|index| first.get(index).copied().unwrap_or(0).into()));
        Self { coarse: first.up(6), fine: first.up(WEIGHT_BITS - 6), unrest: V::all(1 << 15), lessons: 8 }
    }

    /// In 4096ths of the features' unit.
    #[inline(always)]
    pub fn sum<const N: usize>(&self, features: &[V; N]) -> V {
        let mut sum = V::zero();
        for index in 0..N {
            sum = sum + features[index].times(self.coarse.array()[index]);
        }
        sum
    }

    /// `pull` says how much each lane would gain from a larger sum. The first usual step is one over 2 to the `slowness`,
    /// and later ones shrink with the root of their number.
    #[inline(always)]
    pub fn learn<const N: usize>(&mut self, features: &[V; N], pull: V, slowness: i32) {
        let mut products = [V::zero(); LANES];
        for index in 0..N {
            products[index] = features[index] * pull;
        }
        let slopes = V::totals(&products).within(1 << 24);
        self.unrest = self.unrest + (slopes.abs() - self.unrest).down(5);
        self.lessons += 1;
        let usual = WEIGHT_BITS as i32 * OCTAVE - slowness - lanes::log(self.lessons) / 2;
        let step = (slopes.abs().log() - self.unrest.log()).at_most(2 * OCTAVE).plus(usual).exp();
        self.fine = self.fine + step.times_sign_of(slopes);
        self.coarse = self.fine.down(WEIGHT_BITS - 12);
    }
}
