//! Weighted sums that learn, for many coefficients at once.

use crate::codec::recompress::symbols::{SCALES, magnitude_at};

/// A weight has this many fraction bits, of which a sum uses the upper twelve.
const WEIGHT_BITS: u32 = 20;
const SPARE_BITS: u32 = 8;

/// `FEATURES` values for each of `LANES` coefficients, in sixteenths.
pub type Features<const FEATURES: usize, const LANES: usize> = [[i32; LANES]; FEATURES];

pub struct Weights<const FEATURES: usize, const LANES: usize>(Features<FEATURES, LANES>);

impl<const FEATURES: usize, const LANES: usize> Weights<FEATURES, LANES> {
    /// From each feature's weight in 64ths.
    pub fn new(first: [i32; FEATURES]) -> Self {
        Self(first.map(|weight| [weight << (WEIGHT_BITS - 6); LANES]))
    }

    /// The sums for the first `lanes` lanes, a multiple of eight, in 65536ths.
    #[inline(always)]
    pub fn sums(&self, features: &Features<FEATURES, LANES>, lanes: usize) -> [i32; LANES] {
        let mut sums = [0i32; LANES];
        for (group, sums) in sums.as_chunks_mut::<8>().0.iter_mut().enumerate().take(lanes / 8) {
            for feature in 0..FEATURES {
                let weights = &self.0[feature].as_chunks::<8>().0[group];
                let values = &features[feature].as_chunks::<8>().0[group];
                for lane in 0..8 {
                    sums[lane] = sums[lane].wrapping_add((weights[lane] >> SPARE_BITS).wrapping_mul(values[lane]));
                }
            }
        }
        sums
    }

    /// One feature's part of one sum.
    #[inline(always)]
    pub fn term(&self, feature: usize, lane: usize, value: i32) -> i32 {
        (self.0[feature][lane % LANES] >> SPARE_BITS).wrapping_mul(value)
    }

    /// Moves each weight by its feature times its lane's gradient.
    #[inline(always)]
    pub fn learn(
        &mut self,
        features: &Features<FEATURES, LANES>,
        gradients: &[i32; LANES],
        lanes: usize,
        slowness: u32,
    ) {
        const LONGEST_STEP: i32 = 1 << (WEIGHT_BITS - 5);
        for (group, gradients) in gradients.as_chunks::<8>().0.iter().enumerate().take(lanes / 8) {
            for feature in 0..FEATURES {
                let weights = &mut self.0[feature].as_chunks_mut::<8>().0[group];
                let values = &features[feature].as_chunks::<8>().0[group];
                for lane in 0..8 {
                    let step = (gradients[lane].wrapping_mul(values[lane]) >> (slowness - 1)).wrapping_add(1) >> 1;
                    weights[lane] = weights[lane].wrapping_add(step.clamp(-LONGEST_STEP, LONGEST_STEP));
                }
            }
        }
    }
}

/// An error in 256ths, over the square of the size that was expected. This is the slope of a Laplace distribution's cost.
#[inline(always)]
pub fn gradient(error: i32, scale: usize) -> i32 {
    /// Keeps the steps from growing without bound where next to nothing is expected.
    const FLOOR: u64 = 96;
    /// For each scale: the largest error that counts, and the factor.
    static SLOPES: [(i32, i32); SCALES] = {
        let mut slopes = [(0, 0); SCALES];
        let mut scale = 0;
        while scale < SCALES {
            let size = magnitude_at(scale) as u64 + FLOOR;
            slopes[scale] = (3 * size as i32, ((1 << 34) / (size * size)) as i32);
            scale += 1;
        }
        slopes
    };
    let (most, factor) = SLOPES[scale % SCALES];
    (error.clamp(-most, most) * factor + (1 << 13)) >> 14
}
