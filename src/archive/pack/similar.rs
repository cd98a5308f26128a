//! Finds near-duplicate files from a small sample of each.

use super::chunks::find_anchor;
use crate::codec::Content;
use crate::format::path;
use crate::fs::source::Opener;
use crate::fs::tree::Tree;
use rayon::prelude::*;
use std::collections::HashMap;

/// A smaller file is not worth opening twice.
pub const MIN_SKETCHED: u64 = 2048;
/// The sample is a file's end, since its start is often a licence that it shares with strangers.
const SAMPLE: usize = 4096;
/// One position in 2^this gives a feature.
const RARITY: u32 = 8;
const FEATURES: usize = 14;
/// Files are alike if they share this many features, or one and their name.
const ENOUGH_SHARED: usize = 3;
/// A file is not like one that is more than this many times its size.
const MOST_GROWTH: u64 = 3;
const MOST_SLOTS: usize = 1 << 22;

/// Hashes of some stretches of a file's sample; `NONE` where there are too few.
pub type Sketch = [u32; FEATURES];
const NONE: u32 = u32::MAX;

/// The smallest hashes at the sample's anchors, which an edit elsewhere leaves alone.
fn sketch_of(sample: &[u8]) -> Sketch {
    let mut sketch = [NONE; FEATURES];
    find_anchor(sample, RARITY, |_, hash| {
        if let Err(place @ ..FEATURES) = sketch.binary_search(&((hash >> (32 - RARITY)) as u32)) {
            sketch[place..].rotate_right(1);
            sketch[place] = (hash >> (32 - RARITY)) as u32;
        }
        false
    });
    sketch
}

/// Samples these items on the current pool. One that cannot be read is like no other, and is reported when it is packed.
pub fn sketch_all(tree: &Tree, items: &[usize], classify: bool) -> (Vec<Sketch>, Vec<Content>) {
    let sketch = |(opener, buffer): &mut (Opener, [u8; SAMPLE]), &item: &usize| {
        let item = &tree.items[item];
        let offset = item.status.size.saturating_sub(SAMPLE as u64);
        let wanted = &mut buffer[..(item.status.size - offset) as usize];
        let len = opener.open(item).and_then(|file| file.read_at(offset, wanted)).unwrap_or(0);
        (sketch_of(&buffer[..len]), if classify { Content::of(&buffer[..len]) } else { Content::default() })
    };
    items.par_iter().with_min_len(64).map_init(|| (Opener::new(tree), [0; SAMPLE]), sketch).unzip()
}

struct File<'a> {
    name: &'a [u8],
    size: u64,
    sketch: &'a Sketch,
}

impl File<'_> {
    fn features(&self) -> impl Iterator<Item = u32> {
        self.sketch.iter().copied().filter(|&feature| feature != NONE)
    }

    /// The features that the two share. The same name counts as enough of them if the sizes are within a quarter, and
    /// otherwise as one too few.
    fn likeness(&self, other: &Self) -> usize {
        let smaller = self.size.min(other.size);
        let larger = self.size.max(other.size);
        if larger > MOST_GROWTH * smaller {
            return 0;
        }
        let by_name = match self.name == other.name {
            true if 4 * larger <= 5 * smaller => ENOUGH_SHARED,
            true => ENOUGH_SHARED - 1,
            false => 0,
        };
        by_name + self.features().filter(|feature| other.sketch.contains(feature)).count()
    }
}

/// For each of `items`, the earlier one that it is most like, as an index into `items`.
pub fn find_relatives(tree: &Tree, items: &[usize], sketches: &[Sketch]) -> Vec<Option<usize>> {
    let file_at = |index: usize| {
        let item = &tree.items[items[index]];
        File { name: path::split(&item.stored).1, size: item.content_size(), sketch: &sketches[index] }
    };
    // Each slot has a feature, and the last file that had it.
    let mut holders = vec![(NONE, 0u32); (4 * FEATURES * items.len()).clamp(16, MOST_SLOTS).next_power_of_two()];
    let mut namesakes = HashMap::with_capacity(items.len());
    let mut candidates = Vec::new();
    let mut relatives = Vec::with_capacity(items.len());
    for index in 0..items.len() {
        let file = file_at(index);
        candidates.clear();
        for feature in file.features() {
            let slot = feature as usize % holders.len();
            let (held, holder) = std::mem::replace(&mut holders[slot], (feature, index as u32));
            if held == feature {
                candidates.push(holder as usize);
            }
        }
        candidates.extend(namesakes.insert(file.name, index));
        candidates.sort_unstable();
        candidates.dedup();
        let best = candidates.iter().map(|&other| (file.likeness(&file_at(other)), other)).max();
        relatives.push(best.filter(|&(likeness, _)| likeness >= ENOUGH_SHARED).map(|(_, other)| other));
    }
    relatives
}
