//! Sixteen floating-point numbers that are worked on together.
//!
//! Each operation is IEEE 754's, rounded once, and Rust neither fuses nor reorders them. So every CPU gives the same bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod plain;

use std::ops::{Add, Div, Mul, Sub};

pub const LANES: usize = 16;

/// Work that is written once, for whichever lanes the CPU has. Mark `run` and what it calls `#[inline(always)]`.
pub trait Job {
    type Outcome;
    fn run<V: Lanes>(self) -> Self::Outcome;
}

pub fn run<J: Job>(job: J) -> J::Outcome {
    #[cfg(target_arch = "x86_64")]
    let job = match avx2::run(job) {
        Ok(outcome) => return outcome,
        Err(job) => job,
    };
    job.run::<plain::Plain>()
}

/// No lane may be NaN or infinite.
pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    fn all(value: f32) -> Self;
    fn from_floats(floats: &[f32; LANES]) -> Self;
    fn floats(&self) -> &[f32; LANES];
    fn from_shorts(shorts: &[i16; LANES]) -> Self;
    /// The lanes must be integers that fit.
    fn to_shorts(self) -> [i16; LANES];
    fn from_integers(integers: &[i32; LANES]) -> Self;
    /// As `rounded`.
    fn to_integers(self) -> [i32; LANES];
    /// Each lane's bits as an integer, shifted down by `shift`.
    fn upper_bits(self, shift: u32) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// One where it is above `limit`, and zero elsewhere.
    fn is_above(self, limit: f32) -> Self;
    /// A bit for each lane that is above zero.
    fn mask(self) -> u32;
    /// Each lane takes the number of the lane before it, and the first lane takes `first`.
    fn behind(self, first: f32) -> Self;
    fn transposed(rows: &[Self; LANES]) -> [Self; LANES];
    /// The upper half is added to the lower half, and then neighbours in pairs, thrice.
    fn total(self) -> f32;
    /// Lane `i` is the total of `rows[i]`.
    fn totals(rows: &[Self; LANES]) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        Self::all(0.0)
    }

    #[inline(always)]
    fn times(self, factor: f32) -> Self {
        self * Self::all(factor)
    }

    #[inline(always)]
    fn plus(self, term: f32) -> Self {
        self + Self::all(term)
    }

    #[inline(always)]
    fn at_least(self, least: f32) -> Self {
        self.max(Self::all(least))
    }

    #[inline(always)]
    fn at_most(self, most: f32) -> Self {
        self.min(Self::all(most))
    }

    #[inline(always)]
    fn within(self, most: f32) -> Self {
        self.at_least(-most).at_most(most)
    }

    /// The base-2 logarithm of positive numbers, rounded down.
    #[inline(always)]
    fn octave(self) -> Self {
        self.upper_bits(23).plus(-127.0)
    }

    /// About the base-2 logarithm of positive numbers: exact at powers of two, and straight between them.
    #[inline(always)]
    fn log(self) -> Self {
        self.upper_bits(15).times(1.0 / 256.0).plus(-127.0)
    }

    /// The nearest integers, the even one in a tie. The magnitudes must be below 2^22.
    #[inline(always)]
    fn rounded(self) -> Self {
        /// A sum with this has no room for a fraction.
        const LARGE: f32 = (3 << 22) as f32;
        self.plus(LARGE).plus(-LARGE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the bits of what every operation makes of these rows.
    struct Everything([[f32; LANES]; LANES]);

    impl Job for Everything {
        type Outcome = Vec<[u32; LANES]>;

        fn run<V: Lanes>(self) -> Self::Outcome {
            let rows = self.0.map(|row| V::from_floats(&row));
            let [a, b, ..] = rows;
            let mut all = vec![a + b, a - b, a * b, a / b.abs().plus(0.1), a.min(b), a.max(b), a.abs().sqrt()];
            all.extend([a.is_above(1.0), a.behind(7.0), a.abs().upper_bits(21), V::all(a.mask() as f32)]);
            all.extend([V::from_integers(&a.to_integers()), V::from_shorts(&a.rounded().to_shorts())]);
            all.extend([V::totals(&rows), V::all(a.total())]);
            all.extend(V::transposed(&rows));
            all.iter().map(|lanes| lanes.floats().map(f32::to_bits)).collect()
        }
    }

    #[test]
    fn the_fastest_lanes_agree_with_the_plain_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut number = || match rng.u8(..3) {
            0 => *rng.choice(&[0.0, -0.0, 0.5, 1.0, -1.5, 2.5, 1e-40]).unwrap(),
            _ => (rng.f32() - 0.5) * 10f32.powi(rng.i32(-3..5)),
        };
        for _ in 0..2000 {
            let rows = [[(); LANES]; LANES].map(|row| row.map(|()| number()));
            assert_eq!(run(Everything(rows)), Everything(rows).run::<plain::Plain>());
        }
    }
}
