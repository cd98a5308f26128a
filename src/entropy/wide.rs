//! Slices for hot loops, where a read or write of up to `REACH` bytes costs one comparison.
//!
//! A range index costs two, and keeps its operands alive for the panic message. A loop that already compares its
//! position with `starts()` pays nothing at all.
#![allow(unsafe_code)]

#[cold]
#[inline(never)]
fn out_of_reach() -> ! {
    panic!("a wide access starts too close to the end of its slice");
}

#[derive(Clone, Copy)]
pub struct Wide<'a, const REACH: usize> {
    data: &'a [u8],
    starts: usize,
}

impl<'a, const REACH: usize> Wide<'a, REACH> {
    #[inline(always)]
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, starts: data.len().saturating_sub(REACH - 1) }
    }

    #[inline(always)]
    pub fn all(self) -> &'a [u8] {
        self.data
    }

    /// Accesses may start at positions below this.
    #[inline(always)]
    pub fn starts(self) -> usize {
        self.starts
    }

    #[inline(always)]
    pub fn bytes<const N: usize>(self, at: usize) -> &'a [u8; N] {
        const { assert!(N <= REACH) };
        if at >= self.starts {
            out_of_reach();
        }
        // SAFETY: `at < starts` means `at + REACH <= data.len()`, and `N <= REACH`. Byte arrays need no alignment.
        unsafe { &*self.data.as_ptr().add(at).cast() }
    }

    #[inline(always)]
    pub fn word(self, at: usize) -> u64 {
        u64::from_le_bytes(*self.bytes(at))
    }

    #[inline(always)]
    pub fn half_word(self, at: usize) -> u32 {
        u32::from_le_bytes(*self.bytes(at))
    }
}

pub struct WideMut<'a, const REACH: usize> {
    data: &'a mut [u8],
    starts: usize,
}

impl<'a, const REACH: usize> WideMut<'a, REACH> {
    #[inline(always)]
    pub fn new(data: &'a mut [u8]) -> Self {
        Self { starts: Wide::<REACH>::new(data).starts, data }
    }

    #[inline(always)]
    pub fn starts(&self) -> usize {
        self.starts
    }

    #[inline(always)]
    pub fn bytes<const N: usize>(&mut self, at: usize) -> &mut [u8; N] {
        const { assert!(N <= REACH) };
        if at >= self.starts {
            out_of_reach();
        }
        // SAFETY: as for `Wide::bytes`, and the result borrows `self` exclusively.
        unsafe { &mut *self.data.as_mut_ptr().add(at).cast() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::panic::catch_unwind;

    #[test]
    fn accesses_agree_with_indexing_and_stop_where_it_would() {
        let data: Vec<u8> = (0..12).collect();
        for (len, at) in (0..=12).flat_map(|len| [0, 1, 4, 5, usize::MAX].map(|at| (len, at))) {
            let expected = data[..len].get(at..).and_then(<[u8]>::first_chunk::<8>).copied();
            assert_eq!(catch_unwind(|| *Wide::<8>::new(&data[..len]).bytes(at)).ok(), expected);
            assert_eq!(catch_unwind(|| *WideMut::<8>::new(&mut data[..len].to_vec()).bytes(at)).ok(), expected);
        }
    }
}
