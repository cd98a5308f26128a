//! Sixteen integers that are worked on together. All arithmetic wraps.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod plain;

use std::ops::{Add, Mul, Sub};

pub const LANES: usize = 16;
/// A logarithm's unit is this part of a doubling.
pub const OCTAVE: i32 = 256;
const LARGEST_LOGGED: i32 = (1 << 24) - 1;
const LARGEST_LOG: i32 = 22 * OCTAVE;

/// About the base-2 logarithm: exact at powers of two, and straight between them. `value` counts as from 1 to 2^24 - 1.
#[inline(always)]
pub fn log(value: i32) -> i32 {
    let value = value.clamp(1, LARGEST_LOGGED) as u32;
    (value.ilog2() as i32 - 1) * OCTAVE + ((value << 8) >> value.ilog2()) as i32
}

/// The inverse of that, up to 2^22.
#[inline(always)]
pub fn exp(log: i32) -> i32 {
    if log < 0 { 0 } else { (OCTAVE + log.min(LARGEST_LOG) % OCTAVE) << (log.min(LARGEST_LOG) / OCTAVE) >> 8 }
}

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

pub trait Lanes: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn all(value: i32) -> Self;
    fn from_array(values: &[i32; LANES]) -> Self;
    fn array(&self) -> &[i32; LANES];
    fn from_shorts(shorts: &[i16; LANES]) -> Self;
    /// The lanes must fit.
    fn to_shorts(self) -> [i16; LANES];
    /// Shifts by fewer than 32 bits. Down, it keeps the sign.
    fn up(self, bits: u32) -> Self;
    fn down(self, bits: u32) -> Self;
    fn abs(self) -> Self;
    /// Times -1, 0 or 1.
    fn times_sign_of(self, other: Self) -> Self;
    fn log(self) -> Self;
    fn exp(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// One where it is above `limit`, and zero elsewhere.
    fn is_above(self, limit: i32) -> Self;
    /// A bit for each lane that is above zero.
    fn mask(self) -> u32;
    /// Each lane takes the number of the lane before it, and the first lane takes `first`.
    fn behind(self, first: i32) -> Self;
    fn transposed(rows: &[Self; LANES]) -> [Self; LANES];
    fn total(self) -> i32;
    /// Lane `i` is the total of `rows[i]`.
    fn totals(rows: &[Self; LANES]) -> Self;

    #[inline(always)]
    fn zero() -> Self {
        Self::all(0)
    }

    #[inline(always)]
    fn times(self, factor: i32) -> Self {
        self * Self::all(factor)
    }

    #[inline(always)]
    fn plus(self, term: i32) -> Self {
        self + Self::all(term)
    }

    #[inline(always)]
    fn at_least(self, least: i32) -> Self {
        self.max(Self::all(least))
    }

    #[inline(always)]
    fn at_most(self, most: i32) -> Self {
        self.min(Self::all(most))
    }

    #[inline(always)]
    fn within(self, most: i32) -> Self {
        self.at_least(-most).at_most(most)
    }

    /// Shifts down to the nearest integer.
    #[inline(always)]
    fn rounded(self, bits: u32) -> Self {
        self.plus(1 << (bits - 1)).down(bits)
    }

    /// Loses one part in 2^`bits`.
    #[inline(always)]
    fn faded(self, bits: u32) -> Self {
        self - self.down(bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives what every operation makes of these rows.
    struct Everything([[i32; LANES]; LANES]);

    impl Job for Everything {
        type Outcome = Vec<[i32; LANES]>;

        fn run<V: Lanes>(self) -> Self::Outcome {
            let rows = self.0.map(|row| V::from_array(&row));
            let [a, b, ..] = rows;
            let mut all = vec![a + b, a - b, a * b, a.up(5), a.down(9), a.min(b), a.max(b), a.abs(), a.log(), a.exp()];
            all.extend([a.times_sign_of(b), a.is_above(1), a.behind(7), V::all(a.mask() as i32)]);
            all.extend([V::from_shorts(&a.within(32767).to_shorts()), V::totals(&rows), V::all(a.total())]);
            all.extend(V::transposed(&rows));
            all.iter().map(|lanes| *lanes.array()).collect()
        }
    }

    #[test]
    fn the_fastest_lanes_agree_with_the_plain_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut number = || match rng.u8(..8) {
            0 => *rng.choice(&[0, 1, -1, i32::MIN, i32::MAX, LARGEST_LOGGED, LARGEST_LOG]).unwrap(),
            _ => rng.i32(..) >> rng.u32(..32),
        };
        for _ in 0..2000 {
            let rows = [[(); LANES]; LANES].map(|row| row.map(|()| number()));
            assert_eq!(run(Everything(rows)), Everything(rows).run::<plain::Plain>());
        }
    }
}
