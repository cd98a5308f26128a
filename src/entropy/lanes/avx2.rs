//! Lanes in two AVX2 registers.
#![allow(unsafe_code)]

use super::{Job, LANES, LARGEST_LOG, LARGEST_LOGGED, Lanes, OCTAVE};
use crate::entropy::cpu;
use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, Mul, Sub};

/// Private, so that only `run` can hand it to other code, which it does only once AVX2 has been detected.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Avx2([__m256i; 2]);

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

operator!(Add, add, _mm256_add_epi32);
operator!(Sub, sub, _mm256_sub_epi32);
operator!(Mul, mul, _mm256_mullo_epi32);

impl Lanes for Avx2 {
    #[inline(always)]
    fn all(value: i32) -> Self {
        Self([avx2!(_mm256_set1_epi32(value)); 2])
    }

    #[inline(always)]
    fn from_array(values: &[i32; LANES]) -> Self {
        avx2!(transmute::<[i32; LANES], Self>(*values))
    }

    #[inline(always)]
    fn array(&self) -> &[i32; LANES] {
        // SAFETY: the two vectors are sixteen integers, and are aligned more strictly than those.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }

    #[inline(always)]
    fn from_shorts(shorts: &[i16; LANES]) -> Self {
        let shorts = avx2!(transmute::<[i16; LANES], [__m128i; 2]>(*shorts));
        Self(halves!(|half| _mm256_cvtepi16_epi32(shorts[half])))
    }

    #[inline(always)]
    fn to_shorts(self) -> [i16; LANES] {
        let [low, high] = self.0;
        avx2!(transmute::<__m256i, [i16; LANES]>(_mm256_permute4x64_epi64::<0xd8>(_mm256_packs_epi32(low, high))))
    }

    #[inline(always)]
    fn up(self, bits: u32) -> Self {
        Self(halves!(|half| _mm256_sllv_epi32(self.0[half], _mm256_set1_epi32(bits as i32))))
    }

    #[inline(always)]
    fn down(self, bits: u32) -> Self {
        Self(halves!(|half| _mm256_srav_epi32(self.0[half], _mm256_set1_epi32(bits as i32))))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(halves!(|half| _mm256_abs_epi32(self.0[half])))
    }

    #[inline(always)]
    fn times_sign_of(self, other: Self) -> Self {
        Self(halves!(|half| _mm256_sign_epi32(self.0[half], other.0[half])))
    }

    #[inline(always)]
    fn log(self) -> Self {
        // Such a number becomes a float without rounding, and its exponent and first bits are the logarithm.
        let value = self.at_least(1).at_most(LARGEST_LOGGED);
        Self(halves!(|half| _mm256_castps_si256(_mm256_cvtepi32_ps(value.0[half])))).down(15).plus(-127 * OCTAVE)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        let log = self.at_most(LARGEST_LOG);
        let octaves = log.down(8);
        let digits = (log - octaves.up(8)).plus(OCTAVE);
        // A shift by a negative number gives zero.
        Self(halves!(|half| _mm256_sllv_epi32(digits.0[half], octaves.0[half]))).down(8)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(halves!(|half| _mm256_min_epi32(self.0[half], other.0[half])))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(halves!(|half| _mm256_max_epi32(self.0[half], other.0[half])))
    }

    #[inline(always)]
    fn is_above(self, limit: i32) -> Self {
        Self(halves!(|half| _mm256_srli_epi32::<31>(_mm256_cmpgt_epi32(self.0[half], _mm256_set1_epi32(limit)))))
    }

    #[inline(always)]
    fn mask(self) -> u32 {
        let above = halves!(|half| _mm256_cmpgt_epi32(self.0[half], _mm256_setzero_si256()));
        let [low, high] = halves!(|half| _mm256_movemask_ps(_mm256_castsi256_ps(above[half])));
        (high << 8 | low) as u32
    }

    #[inline(always)]
    fn behind(self, first: i32) -> Self {
        let order = avx2!(_mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6));
        let turned = halves!(|half| _mm256_permutevar8x32_epi32(self.0[half], order));
        let firsts = [avx2!(_mm256_set1_epi32(first)), turned[0]];
        Self(halves!(|half| _mm256_blend_epi32::<1>(turned[half], firsts[half])))
    }

    #[inline(always)]
    fn total(self) -> i32 {
        avx2!({
            let eight = _mm256_add_epi32(self.0[0], self.0[1]);
            let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256::<1>(eight));
            let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
        })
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
    fn totals(rows: &[Self; LANES]) -> Self {
        let [a, b] = crossed(totals_of_fours(&rows[..4]), totals_of_fours(&rows[4..8]));
        let [c, d] = crossed(totals_of_fours(&rows[8..12]), totals_of_fours(&rows[12..]));
        Self([a, c]) + Self([b, d])
    }
}

/// The first four lanes of both, and the last four of both.
#[inline(always)]
fn crossed(a: __m256i, b: __m256i) -> [__m256i; 2] {
    avx2!([_mm256_permute2x128_si256::<0x20>(a, b), _mm256_permute2x128_si256::<0x31>(a, b)])
}

/// Transposes the two squares that lie side by side in one half of four rows.
#[inline(always)]
fn transposed_fours(rows: &[Avx2], half: usize) -> [__m256i; 4] {
    let low = halves!(|pair| _mm256_unpacklo_epi32(rows[pair].0[half], rows[pair + 2].0[half]));
    let high = halves!(|pair| _mm256_unpackhi_epi32(rows[pair].0[half], rows[pair + 2].0[half]));
    avx2!([
        _mm256_unpacklo_epi32(low[0], low[1]),
        _mm256_unpackhi_epi32(low[0], low[1]),
        _mm256_unpacklo_epi32(high[0], high[1]),
        _mm256_unpackhi_epi32(high[0], high[1]),
    ])
}

/// For each of four rows, two numbers whose sum is its total: in the same place of each half.
#[inline(always)]
fn totals_of_fours(rows: &[Avx2]) -> __m256i {
    let even = halves!(|pair| _mm256_add_epi32(rows[2 * pair].0[0], rows[2 * pair].0[1]));
    let odd = halves!(|pair| _mm256_add_epi32(rows[2 * pair + 1].0[0], rows[2 * pair + 1].0[1]));
    avx2!(_mm256_hadd_epi32(_mm256_hadd_epi32(even[0], odd[0]), _mm256_hadd_epi32(even[1], odd[1])))
}
