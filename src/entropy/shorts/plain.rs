//! Shorts for any CPU, in loops that the compiler can vectorise.

use super::{SHORTS, Shorts};
use std::array::from_fn;

#[derive(Clone, Copy)]
pub struct Plain([i16; SHORTS]);

impl Shorts for Plain {
    #[inline]
    fn from_array(values: [i16; SHORTS]) -> Self {
        Self(values)
    }

    #[inline]
    fn to_array(self) -> [i16; SHORTS] {
        self.0
    }

    #[inline]
    fn from_pairs(pairs: [u32; SHORTS / 2]) -> Self {
        Self(from_fn(|lane| (pairs[lane / 2] >> (16 * (lane % 2))) as i16))
    }

    #[inline]
    fn to_pairs(self) -> [u32; SHORTS / 2] {
        from_fn(|pair| u32::from(self.0[2 * pair] as u16) | u32::from(self.0[2 * pair + 1] as u16) << 16)
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self(from_fn(|lane| self.0[lane].saturating_add(other.0[lane])))
    }

    #[inline]
    fn scaled(self, factor: i16) -> Self {
        Self(self.0.map(|lane| ((i32::from(lane) * i32::from(factor) + (1 << 14)) >> 15) as i16))
    }

    #[inline]
    fn down(self, bits: u32) -> Self {
        Self(self.0.map(|lane| lane >> bits))
    }

    #[inline]
    fn dot(left: [Self; 2], right: [Self; 2]) -> i32 {
        let product = |half: usize, lane: usize| i32::from(left[half].0[lane]) * i32::from(right[half].0[lane]);
        (0..SHORTS).fold(0, |sum, lane| sum.wrapping_add(product(0, lane)).wrapping_add(product(1, lane)))
    }
}
