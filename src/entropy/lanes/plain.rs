//! Lanes for any CPU.

use super::{LANES, Lanes};
use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy)]
pub struct Plain([f32; LANES]);

#[inline(always)]
fn each<T: Copy + Default>(of: impl Fn(usize) -> T) -> [T; LANES] {
    let mut all = [T::default(); LANES];
    for lane in 0..LANES {
        all[lane] = of(lane);
    }
    all
}

macro_rules! operator {
    ($Trait:ident, $method:ident) => {
        impl $Trait for Plain {
            type Output = Self;
            #[inline]
            fn $method(self, other: Self) -> Self {
                Self(each(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    };
}

operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl Lanes for Plain {
    #[inline]
    fn all(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline]
    fn from_floats(floats: &[f32; LANES]) -> Self {
        Self(*floats)
    }

    #[inline]
    fn floats(&self) -> &[f32; LANES] {
        &self.0
    }

    #[inline]
    fn from_shorts(shorts: &[i16; LANES]) -> Self {
        Self(shorts.map(f32::from))
    }

    #[inline]
    fn to_shorts(self) -> [i16; LANES] {
        self.0.map(|value| value as i16)
    }

    #[inline]
    fn from_integers(integers: &[i32; LANES]) -> Self {
        Self(integers.map(|integer| integer as f32))
    }

    #[inline]
    fn to_integers(self) -> [i32; LANES] {
        self.rounded().0.map(|value| value as i32)
    }

    #[inline]
    fn upper_bits(self, shift: u32) -> Self {
        Self(self.0.map(|value| (value.to_bits() >> shift) as i32 as f32))
    }

    #[inline]
    fn abs(self) -> Self {
        Self(self.0.map(f32::abs))
    }

    #[inline]
    fn sqrt(self) -> Self {
        Self(self.0.map(f32::sqrt))
    }

    #[inline]
    fn min(self, other: Self) -> Self {
        Self(each(|lane| if self.0[lane] < other.0[lane] { self.0[lane] } else { other.0[lane] }))
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        Self(each(|lane| if self.0[lane] > other.0[lane] { self.0[lane] } else { other.0[lane] }))
    }

    #[inline]
    fn is_above(self, limit: f32) -> Self {
        Self(self.0.map(|value| if value > limit { 1.0 } else { 0.0 }))
    }

    #[inline]
    fn mask(self) -> u32 {
        (0..LANES).map(|lane| u32::from(self.0[lane] > 0.0) << lane).sum()
    }

    #[inline]
    fn behind(self, first: f32) -> Self {
        Self(each(|lane| if lane == 0 { first } else { self.0[lane - 1] }))
    }

    fn transposed(rows: &[Self; LANES]) -> [Self; LANES] {
        std::array::from_fn(|column| Self(each(|row| rows[row].0[column])))
    }

    #[inline]
    fn total(self) -> f32 {
        let [a, b, c, d, e, f, g, h] = std::array::from_fn(|lane| self.0[lane] + self.0[lane + 8]);
        ((a + b) + (c + d)) + ((e + f) + (g + h))
    }

    fn totals(rows: &[Self; LANES]) -> Self {
        Self(rows.map(Self::total))
    }
}
