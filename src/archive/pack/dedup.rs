//! Remembers where each chunk was stored, by its BLAKE3 hash.

use crate::format::bases::Digest;
use std::collections::HashMap;

/// A reference to anything shorter saves next to nothing.
pub const MIN_DEDUPLICATED: usize = 48;
/// The table stays within this many chunks: about 110 GB of large files, in 90 MB.
const CAPACITY: usize = 7 << 18;

/// About how much memory the table takes for this many chunks, while it grows.
pub fn memory(chunks: u64) -> u64 {
    const BYTES_PER_CHUNK: u64 = 72;
    chunks.min(CAPACITY as u64) * BYTES_PER_CHUNK
}

pub struct Seen {
    positions: HashMap<Digest, u64>,
    capacity: usize,
    /// Only chunks whose hash starts with this many zero bits are kept.
    thinning: u32,
}

impl Default for Seen {
    fn default() -> Self {
        Self { positions: HashMap::new(), capacity: CAPACITY, thinning: 0 }
    }
}

impl Seen {
    /// Where the chunk already is, or else `None`, and then it is noted as being at `position`.
    pub fn find_or_add(&mut self, digest: Digest, position: u64) -> Option<u64> {
        let zeros =
            |digest: &Digest| u64::from_be_bytes(*digest.first_chunk().expect("a digest is longer")).leading_zeros();
        if let Some(&earlier) = self.positions.get(&digest) {
            return Some(earlier);
        }
        // Forgetting every other chunk still finds half of any long repeat, however far back it lies.
        if self.positions.len() == self.capacity {
            self.thinning += 1;
            self.positions.retain(|digest, _| zeros(digest) >= self.thinning);
        }
        if zeros(&digest) >= self.thinning {
            self.positions.insert(digest, position);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_thins_out_evenly_and_never_lies() {
        let digest = |number: u64| *blake3::hash(&number.to_le_bytes()).as_bytes();
        let mut seen = Seen { capacity: 1000, ..Seen::default() };
        (0..3000).for_each(|number| assert_eq!(seen.find_or_add(digest(number), number), None));
        assert!(seen.positions.len() <= 1000);
        let found: Vec<_> =
            (0..1000).filter_map(|number| Some((number, seen.find_or_add(digest(number), 0)?))).collect();
        assert!(found.len() > 200 && found.iter().all(|(number, position)| number == position));
    }
}
