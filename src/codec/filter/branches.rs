//! Judges whether branches repeat more as absolute targets than as the distances that they are stored as.

use crate::codec::matching::hash;

/// Pieces from all over a block, each with its offset, which is a multiple of four.
pub fn samples(block: &[u8], count: usize, size: usize) -> impl Iterator<Item = (usize, &[u8])> {
    let stride = (block.len() / count).max(size).next_multiple_of(4);
    (0..block.len()).step_by(stride).map(move |start| (start, &block[start..block.len().min(start + size)]))
}

const SLOT_BITS: u32 = 9;

pub struct Tally {
    /// For distances and for targets: the values seen lately, and how many came again.
    seen: [[u32; 1 << SLOT_BITS]; 2],
    repeats: [usize; 2],
}

impl Tally {
    pub fn new() -> Self {
        Self { seen: [[u32::MAX; _]; 2], repeats: [0; 2] }
    }

    #[inline(always)]
    pub fn add(&mut self, distance: u32, target: u32) {
        for (form, value) in [distance, target].into_iter().enumerate() {
            let slot = &mut self.seen[form][hash(value.into(), 4, SLOT_BITS)];
            self.repeats[form] += usize::from(std::mem::replace(slot, value) == value);
        }
    }

    /// How many more targets than distances repeat, if that is clearly no accident.
    pub fn advantage(&self) -> Option<usize> {
        let [distances, targets] = self.repeats;
        targets.checked_sub(distances).filter(|&lead| lead >= 8)
    }
}
