//! Run-time choice of CPU features, and the vector primitives that the codecs use.
#![allow(unsafe_code)]

/// Whether AVX2 and BMI2 may be used. `ARC_PLAIN_CPU=1` turns them off.
#[cfg(target_arch = "x86_64")]
pub(super) fn has_wide_features() -> bool {
    static DETECTED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        std::env::var_os("ARC_PLAIN_CPU").is_none_or(|value| value != "1")
            && is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt")
    });
    *DETECTED
}

/// Runs `body` compiled for the best features of this CPU. Only code inlined into it gains, so mark the closure and
/// what it calls `#[inline(always)]`.
#[inline(always)]
pub fn accelerated<R>(body: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if has_wide_features() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn wide<R>(body: impl FnOnce() -> R) -> R {
            body()
        }
        // SAFETY: every feature that `wide` enables was detected.
        return unsafe { wide(body) };
    }
    body()
}

/// Emits nothing, but stops the compiler from vectorising or unrolling the code around it, where that costs more.
#[inline(always)]
pub fn keep_scalar() {
    std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
}

/// Asks for the cache line of `items[index]`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    prefetch_address(items.as_ptr().wrapping_add(index));
}

#[inline(always)]
pub fn prefetch_address<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch neither reads nor faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Bit `i` is set where `a[i] == b[i]`.
#[inline(always)]
pub fn equal_mask(a: &[u8; 16], b: &[u8; 16]) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64, and each unaligned load reads exactly the 16 bytes of its array.
    unsafe {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8};
        _mm_movemask_epi8(_mm_cmpeq_epi8(_mm_loadu_si128(a.as_ptr().cast()), _mm_loadu_si128(b.as_ptr().cast()))) as u32
    }
    #[cfg(not(target_arch = "x86_64"))]
    plain_equal_mask(a, b)
}

/// Bit `i` is set where `bytes[i] & bits == value`.
#[inline(always)]
pub fn mask_of_matches(bytes: &[u8; 64], bits: u8, value: u8) -> u64 {
    let mut mask = 0;
    for quarter in 0..4 {
        let mut masked: [u8; 16] = bytes.as_chunks().0[quarter];
        masked.iter_mut().for_each(|byte| *byte &= bits);
        mask |= u64::from(equal_mask(&masked, &[value; 16])) << (16 * quarter);
    }
    mask
}

/// The index of the last of the first fifteen `bounds` that is at most `value`. They rise from 0, and like `value` are
/// below 2^15.
#[inline(always)]
pub fn last_at_most(bounds: &[u16; 16], value: u16) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64, and the two unaligned loads read exactly the 32 bytes of the array.
    unsafe {
        use std::arch::x86_64::{_mm_cmpgt_epi16, _mm_loadu_si128, _mm_movemask_epi8, _mm_packs_epi16, _mm_set1_epi16};
        let value = _mm_set1_epi16(value as i16);
        let low = _mm_cmpgt_epi16(_mm_loadu_si128(bounds.as_ptr().cast()), value);
        let high = _mm_cmpgt_epi16(_mm_loadu_si128(bounds.as_ptr().add(8).cast()), value);
        (_mm_movemask_epi8(_mm_packs_epi16(low, high)) >> 1 | 1 << 14).trailing_zeros()
    }
    #[cfg(not(target_arch = "x86_64"))]
    plain_last_at_most(bounds, value)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
fn plain_last_at_most(bounds: &[u16; 16], value: u16) -> u32 {
    bounds[1..15].iter().map(|&bound| u32::from(bound <= value)).sum()
}

#[cfg(any(test, not(target_arch = "x86_64")))]
fn plain_equal_mask(a: &[u8; 16], b: &[u8; 16]) -> u32 {
    (0..16).map(|index| u32::from(a[index] == b[index]) << index).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_comparison_agrees_with_the_plain_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [a, b] = [(); 2].map(|()| std::array::from_fn(|_| rng.u8(126..130)));
            assert_eq!(equal_mask(&a, &b), plain_equal_mask(&a, &b));
        }
    }

    #[test]
    fn vector_search_agrees_with_the_plain_one() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let mut bounds: [u16; 16] = std::array::from_fn(|_| rng.u16(..1 << 15));
            bounds.sort_unstable();
            (bounds[0], bounds[15]) = (0, 1 << 15);
            for value in [0, rng.u16(..1 << 15), bounds[rng.usize(..15)], (1 << 15) - 1] {
                assert_eq!(last_at_most(&bounds, value), plain_last_at_most(&bounds, value));
            }
        }
    }
}
