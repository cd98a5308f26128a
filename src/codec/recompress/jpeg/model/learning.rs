//! Weighted sums that learn from all lanes at once.

use crate::codec::recompress::tallies::LEAST_SIZE;
use crate::entropy::lanes::{LANES, Lanes};

const MOST_SIZE: f32 = 500.0;
const LARGEST_MEAN: f32 = 2047.0;

/// What is expected of a coefficient, and by how much it is expected to miss that.
#[derive(Clone, Copy)]
pub struct Forecast<V> {
    pub mean: V,
    pub size: V,
}

impl<V: Lanes> Forecast<V> {
    #[inline(always)]
    pub fn mean(base: V, offset: V) -> V {
        (base + offset).within(LARGEST_MEAN)
    }

    #[inline(always)]
    pub fn new(mean: V, size: V) -> Self {
        Self { mean, size: size.at_least(LEAST_SIZE).at_most(MOST_SIZE) }
    }

    /// What each lane would have gained from a larger mean, and from a larger size. An outlier counts only so far.
    #[inline(always)]
    pub fn pulls(self, value: V, miss: V, is_coded: V) -> [V; 2] {
        let reach = is_coded / self.size.plus(0.3125);
        [((value - self.mean) * reach).within(1.5) * reach, ((miss - self.size) * reach).within(2.0) * reach]
    }
}

/// There is a weight in each lane, so that those of a sum all learn in one go.
#[derive(Clone, Copy)]
pub struct Weights<V> {
    weights: V,
    /// The sum of the squares of each one's slopes. Dividing by its root lets features of any size learn alike.
    unrest: V,
}

impl<V: Lanes> Weights<V> {
    /// From the first few weights, in 64ths.
    pub fn new(first: &[i8]) -> Self {
        let weights = std::array::from_fn(|index| first.get(index).map_or(0.0, |&weight| f32::from(weight) / 64.0));
        Self { weights: V::from_floats(&weights), unrest: V::all(4.0) }
    }

    #[inline(always)]
    pub fn all(&self) -> &[f32; LANES] {
        self.weights.floats()
    }

    /// Even and odd features are summed apart, so that fewer additions wait for each other.
    #[inline(always)]
    pub fn sum<const N: usize>(&self, features: &[V; N]) -> V {
        let weights = self.all();
        let mut sums = [features[0].times(weights[0]), features[1].times(weights[1])];
        for index in 2..N {
            sums[index % 2] = sums[index % 2] + features[index].times(weights[index]);
        }
        sums[0] + sums[1]
    }

    /// `pull` says how much each lane would gain from a larger sum.
    #[inline(always)]
    pub fn learn<const N: usize>(&mut self, features: &[V; N], pull: V, rate: f32) {
        let mut products = [V::zero(); LANES];
        for index in 0..N {
            products[index] = features[index] * pull;
        }
        let slopes = V::totals(&products);
        self.unrest = self.unrest + slopes * slopes;
        self.weights = self.weights + slopes.times(rate) / self.unrest.sqrt();
    }
}
