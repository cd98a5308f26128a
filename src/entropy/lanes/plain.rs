//! Lanes for any CPU.

use super::{LANES, Lanes};
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy)]
pub struct Plain([i32; LANES]);

#[inline(always)]
fn each(of: impl Fn(usize) -> i32) -> Plain {
    let mut all = [0; LANES];
    for lane in 0..LANES {
        all[lane] = of(lane);
    }
    Plain(all)
}

macro_rules! operator {
    ($Trait:ident, $method:ident, $wrapping:ident) => {
        impl $Trait for Plain {
            type Output = Self;
            #[inline]
            fn $method(self, other: Self) -> Self {
                each(|lane| self.0[lane].$wrapping(other.0[lane]))
            }
        }
    };
}

operator!(Add, add, wrapping_add);
operator!(Sub, sub, wrapping_sub);
operator!(Mul, mul, wrapping_mul);

impl Lanes for Plain {
    #[inline]
    fn all(value: i32) -> Self {
        Self([value; LANES])
    }

    #[inline]
    fn from_array(values: &[i32; LANES]) -> Self {
        Self(*values)
    }

    #[inline]
    fn array(&self) -> &[i32; LANES] {
        &self.0
    }

    #[inline]
    fn from_shorts(shorts: &[i16; LANES]) -> Self {
        Self(shorts.map(i32::from))
    }

    #[inline]
    fn to_shorts(self) -> [i16; LANES] {
        self.0.map(|value| value as i16)
    }

    #[inline]
    fn up(self, bits: u32) -> Self {
        each(|lane| self.0[lane] << bits)
    }

    #[inline]
    fn down(self, bits: u32) -> Self {
        each(|lane| self.0[lane] >> bits)
    }

    #[inline]
    fn abs(self) -> Self {
        each(|lane| self.0[lane].wrapping_abs())
    }

    #[inline]
    fn times_sign_of(self, other: Self) -> Self {
        each(|lane| self.0[lane].wrapping_mul(other.0[lane].signum()))
    }

    #[inline]
    fn log(self) -> Self {
        each(|lane| super::log(self.0[lane]))
    }

    #[inline]
    fn exp(self) -> Self {
        each(|lane| super::exp(self.0[lane]))
    }

    #[inline]
    fn min(self, other: Self) -> Self {
        each(|lane| self.0[lane].min(other.0[lane]))
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        each(|lane| self.0[lane].max(other.0[lane]))
    }

    #[inline]
    fn is_above(self, limit: i32) -> Self {
        each(|lane| (self.0[lane] > limit).into())
    }

    #[inline]
    fn mask(self) -> u32 {
        (0..LANES).map(|lane| u32::from(self.0[lane] > 0) << lane).sum()
    }

    #[inline]
    fn behind(self, first: i32) -> Self {
        each(|lane| if lane == 0 { first } else { self.0[lane - 1] })
    }

    #[inline]
    fn transposed(rows: &[Self; LANES]) -> [Self; LANES] {
        std::array::from_fn(|column| each(|row| rows[row].0[column]))
    }

    #[inline]
    fn total(self) -> i32 {
        self.0.into_iter().fold(0, i32::wrapping_add)
    }

    #[inline]
    fn totals(rows: &[Self; LANES]) -> Self {
        Self(rows.map(Self::total))
    }
}
