//! A match finder that keeps the last twelve positions of each hash in one cache line.

use super::{Window, hash};
use crate::entropy::cpu::{equal_mask, prefetch};

const WAYS: usize = 12;
/// How far ahead of the insertions rows are fetched.
pub const LOOKAHEAD: usize = 12;

/// A ring of positions, each with a byte of its hash.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Row {
    /// The tags, then at `NEWEST` the slot last written.
    tags: [u8; 16],
    positions: [u32; WAYS],
}

const NEWEST: usize = 15;

/// Indexes positions by their first `HASHED` bytes.
#[derive(Default)]
pub struct Rows<const HASHED: u32> {
    rows: Vec<Row>,
    key_bits: u32,
}

impl<const HASHED: u32> Rows<HASHED> {
    /// Empties the finder, and sizes it for `len` bytes within `1 << max_log` rows.
    pub fn reset(&mut self, len: usize, max_log: u32) {
        let log = (len / 8).max(1).ilog2().clamp(4, max_log);
        self.rows.clear();
        self.rows.resize(1 << log, Row::default());
        self.key_bits = log + 8;
    }

    #[inline(always)]
    fn key(&self, data: Window, at: usize) -> usize {
        hash(data.word(at), HASHED, self.key_bits)
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, data: Window, at: usize) {
        prefetch(&self.rows, self.key(data, at + LOOKAHEAD) >> 8);
        let key = self.key(data, at);
        let row = &mut self.rows[key >> 8];
        let slot = (row.tags[NEWEST] as usize).wrapping_sub(1).min(WAYS - 1);
        row.tags[NEWEST] = slot as u8;
        row.tags[slot] = key as u8;
        row.positions[slot] = at as u32;
    }

    /// Earlier positions that probably start like `at`, nearest first.
    #[inline(always)]
    pub(super) fn candidates(&self, data: Window, at: usize) -> impl Iterator<Item = usize> {
        let key = self.key(data, at);
        let row = &self.rows[key >> 8];
        let newest = row.tags[NEWEST] as usize;
        let all = (1 << WAYS) - 1;
        let tagged = equal_mask(&row.tags, &[key as u8; 16]) & all;
        let mut by_age = (tagged << WAYS | tagged) >> newest & all;
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let slot = newest + std::num::NonZero::new(by_age)?.trailing_zeros() as usize;
                by_age &= by_age - 1;
                Some(row.positions[slot.min(slot.wrapping_sub(WAYS))] as usize)
            },
        )
    }
}
