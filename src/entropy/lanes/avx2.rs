//! Lanes in two AVX2 registers.
#![allow(unsafe_code)]

use super::{Job, LANES, Lanes};
use crate::entropy::cpu;
use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, Div, Mul, Sub};

/// Private, so that only `run` can hand it to other code, which it does only once AVX2 has been detected.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx2([__m256; 2]);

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

/// The same on each half of the lanes.
macro_rules! halves {
    (|$half:ident| $work:expr) => {
        avx2!([
            {
                let $half = 0;
                $work
            },
            {
                let $half = 1;
                $work
            }
        ])
    };
}

macro_rules! operator {
    ($Trait:ident, $method:ident, $intrinsic:ident) => {
        impl $Trait for Avx2 {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(halves!(|half| $intrinsic(self.0[half], other.0[half])))
            }
        }
    };
}

operator!(Add, add, _mm256_add_ps);
operator!(Sub, sub, _mm256_sub_ps);
operator!(Mul, mul, _mm256_mul_ps);
operator!(Div, div, _mm256_div_ps);

impl Lanes for Avx2 {
    #[inline(always)]
    fn all(value: f32) -> Self {
        Self([avx2!(_mm256_set1_ps(value)); 2])
    }

    #[inline(always)]
    fn from_floats(floats: &[f32; LANES]) -> Self {
        avx2!(transmute::<[f32; LANES], Self>(*floats))
    }

    #[inline(always)]
    fn floats(&self) -> &[f32; LANES] {
        // SAFETY: the two vectors are sixteen floats, and are aligned more strictly than those.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    #[inline(always)]
    fn from_shorts(shorts: &[i16; LANES]) -> Self {
        let shorts = avx2!(transmute::<[i16; LANES], [__m128i; 2]>(*shorts));
        Self(halves!(|half| _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(shorts[half]))))
    }

    #[inline(always)]
    fn to_shorts(self) -> [i16; LANES] {
        let [low, high] = halves!(|half| _mm256_cvtps_epi32(self.0[half]));
        avx2!(transmute::<__m256i, [i16; LANES]>(_mm256_permute4x64_epi64::<0xd8>(_mm256_packs_epi32(low, high))))
    }

    #[inline(always)]
    fn from_integers(integers: &[i32; LANES]) -> Self {
        let integers = avx2!(transmute::<[i32; LANES], [__m256i; 2]>(*integers));
        Self(halves!(|half| _mm256_cvtepi32_ps(integers[half])))
    }

    #[inline(always)]
    fn to_integers(self) -> [i32; LANES] {
        let integers = halves!(|half| _mm256_cvtps_epi32(self.0[half]));
        avx2!(transmute::<[__m256i; 2], [i32; LANES]>(integers))
    }

    #[inline(always)]
    fn upper_bits(self, shift: u32) -> Self {
        let shift = avx2!(_mm256_set1_epi32(shift as i32));
        Self(halves!(|half| _mm256_cvtepi32_ps(_mm256_srlv_epi32(_mm256_castps_si256(self.0[half]), shift))))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(halves!(|half| _mm256_andnot_ps(_mm256_set1_ps(-0.0), self.0[half])))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(halves!(|half| _mm256_sqrt_ps(self.0[half])))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(halves!(|half| _mm256_min_ps(self.0[half], other.0[half])))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(halves!(|half| _mm256_max_ps(self.0[half], other.0[half])))
    }

    #[inline(always)]
    fn is_above(self, limit: f32) -> Self {
        let above = halves!(|half| _mm256_cmp_ps::<_CMP_GT_OQ>(self.0[half], _mm256_set1_ps(limit)));
        Self(halves!(|half| _mm256_and_ps(above[half], _mm256_set1_ps(1.0))))
    }

    #[inline(always)]
    fn mask(self) -> u32 {
        let [low, high] =
            halves!(|half| _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_GT_OQ>(self.0[half], _mm256_setzero_ps())));
        (high << 8 | low) as u32
    }

    #[inline(always)]
    fn behind(self, first: f32) -> Self {
        let turned = halves!(|half| _mm256_permutevar8x32_ps(self.0[half], _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6)));
        let firsts = [avx2!(_mm256_set1_ps(first)), turned[0]];
        Self(halves!(|half| _mm256_blend_ps::<1>(turned[half], firsts[half])))
    }

    #[inline(always)]
    fn transposed(rows: &[Self; LANES]) -> [Self; LANES] {
        let mut columns = *rows;
        for (half, eight) in rows.as_chunks::<8>().0.iter().enumerate() {
            for side in 0..2 {
                let [top, bottom] = [transposed_fours(&eight[..4], side), transposed_fours(&eight[4..], side)];
                for column in 0..4 {
                    let both = crossed(top[column], bottom[column]);
                    columns[8 * side + column].0[half] = both[0];
                    columns[8 * side + column + 4].0[half] = both[1];
                }
            }
        }
        columns
    }

    #[inline(always)]
    fn total(self) -> f32 {
        avx2!({
            let eight = _mm256_add_ps(self.0[0], self.0[1]);
            let pairs = _mm256_add_ps(eight, _mm256_movehdup_ps(eight));
            let fours = _mm256_add_ps(pairs, _mm256_unpackhi_ps(pairs, pairs));
            _mm_cvtss_f32(_mm_add_ss(_mm256_castps256_ps128(fours), _mm256_extractf128_ps::<1>(fours)))
        })
    }

    #[inline(always)]
    fn totals(rows: &[Self; LANES]) -> Self {
        let [a, b] = crossed(totals_of_fours(&rows[..4]), totals_of_fours(&rows[4..8]));
        let [c, d] = crossed(totals_of_fours(&rows[8..12]), totals_of_fours(&rows[12..]));
        Self([a, c]) + Self([b, d])
    }
}

/// The first four lanes of both, and the last four of both.
#[inline(always)]
fn crossed(a: __m256, b: __m256) -> [__m256; 2] {
    avx2!([_mm256_permute2f128_ps::<0x20>(a, b), _mm256_permute2f128_ps::<0x31>(a, b)])
}

/// Transposes the two squares that lie side by side in one half of four rows.
#[inline(always)]
fn transposed_fours(rows: &[Avx2], half: usize) -> [__m256; 4] {
    let low = halves!(|pair| _mm256_unpacklo_ps(rows[pair].0[half], rows[pair + 2].0[half]));
    let high = halves!(|pair| _mm256_unpackhi_ps(rows[pair].0[half], rows[pair + 2].0[half]));
    avx2!([
        _mm256_unpacklo_ps(low[0], low[1]),
        _mm256_unpackhi_ps(low[0], low[1]),
        _mm256_unpacklo_ps(high[0], high[1]),
        _mm256_unpackhi_ps(high[0], high[1]),
    ])
}

/// All but the last addition of `totals`, for four rows.
#[inline(always)]
fn totals_of_fours(rows: &[Avx2]) -> __m256 {
    let even = halves!(|pair| _mm256_add_ps(rows[2 * pair].0[0], rows[2 * pair].0[1]));
    let odd = halves!(|pair| _mm256_add_ps(rows[2 * pair + 1].0[0], rows[2 * pair + 1].0[1]));
    avx2!(_mm256_hadd_ps(_mm256_hadd_ps(even[0], odd[0]), _mm256_hadd_ps(even[1], odd[1])))
}
