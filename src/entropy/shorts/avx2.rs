//! Shorts in one AVX2 register.
#![allow(unsafe_code)]

use super::{Job, SHORTS, Shorts};
use crate::entropy::cpu;
use std::arch::x86_64::*;
use std::mem::transmute;

/// Private, so that only `run` can hand it to other code, which it does only once AVX2 has been detected.
#[derive(Clone, Copy)]
struct Avx2(__m256i);

/// Gives the job back if the CPU lacks AVX2.
pub fn run<J: Job>(job: J) -> Result<J::Outcome, J> {
    if !cpu::has_wide_features() {
        return Err(job);
    }
    Ok(cpu::accelerated(
        #[inline(always)]
        || job.run::<Avx2>(),
    ))
}

/// For intrinsics that touch no memory, and for `transmute` between vectors and arrays of numbers.
macro_rules! avx2 {
    ($work:expr) => {
        // SAFETY: AVX2 was detected, see `Avx2`. All bits are valid in these types, and the compiler checks the sizes.
        unsafe { $work }
    };
}

impl Shorts for Avx2 {
    #[inline(always)]
    fn from_array(values: [i16; SHORTS]) -> Self {
        Self(avx2!(transmute::<[i16; SHORTS], __m256i>(values)))
    }

    #[inline(always)]
    fn to_array(self) -> [i16; SHORTS] {
        avx2!(transmute::<__m256i, [i16; SHORTS]>(self.0))
    }

    #[inline(always)]
    fn from_pairs(pairs: [u32; SHORTS / 2]) -> Self {
        let [a, b, c, d, e, f, g, h] = pairs;
        Self(avx2!(_mm256_setr_epi32(a as i32, b as i32, c as i32, d as i32, e as i32, f as i32, g as i32, h as i32)))
    }

    #[inline(always)]
    fn to_pairs(self) -> [u32; SHORTS / 2] {
        avx2!(transmute::<__m256i, [u32; SHORTS / 2]>(self.0))
    }

    #[inline(always)]
    fn all(value: i16) -> Self {
        Self(avx2!(_mm256_set1_epi16(value)))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(avx2!(_mm256_adds_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn scaled(self, factor: i16) -> Self {
        Self(avx2!(_mm256_mulhrs_epi16(self.0, _mm256_set1_epi16(factor))))
    }

    #[inline(always)]
    fn down(self, bits: u32) -> Self {
        Self(avx2!(_mm256_sra_epi16(self.0, _mm_cvtsi32_si128(bits as i32))))
    }

    #[inline(always)]
    fn dot(left: [Self; 2], right: [Self; 2]) -> i32 {
        avx2!({
            let eight =
                _mm256_add_epi32(_mm256_madd_epi16(left[0].0, right[0].0), _mm256_madd_epi16(left[1].0, right[1].0));
            let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256::<1>(eight));
            let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
        })
    }
}
