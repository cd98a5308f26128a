//! Finds near-duplicate files from a small sample of each.

use super::chunks::find_anchor;
use super::order::content_size;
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

/// For each of `items`, the earlier one that it is most like, as an index into `items`.
pub fn find_relatives(tree: &Tree, items: &[usize], sketches: &[Sketch]) -> Vec<Option<usize>> {
    // Each slot has a feature, and the last file that had it.
    let mut holders = vec![(NONE, 0u32); (4 * FEATURES * items.len()).clamp(16, 1 << 22).next_power_of_two()];
    let mut namesakes = HashMap::with_capacity(items.len());
    let (name, size) = (
        |index: usize| path::split(&tree.items[items[index]].stored).1,
        |index: usize| content_size(&tree.items[items[index]]),
    );
    let mut votes = Vec::new();
    let mut relative_of = |index: usize| {
        votes.clear();
        for &feature in sketches[index].iter().filter(|&&feature| feature != NONE) {
            let slot = feature as usize % holders.len();
            let (held, holder) = std::mem::replace(&mut holders[slot], (feature, index as u32));
            votes.extend((held == feature).then_some(holder as usize));
        }
        let namesake = namesakes.insert(name(index), index);
        votes.extend(namesake);
        let likeness = |other: usize| {
            let shared =
                sketches[index].iter().filter(|feature| **feature != NONE && sketches[other].contains(feature)).count();
            let (smaller, larger) = (size(index).min(size(other)), size(index).max(size(other)));
            let by_name =
                usize::from(name(other) == name(index)) * (ENOUGH_SHARED - usize::from(4 * larger > 5 * smaller));
            if larger > 3 * smaller { 0 } else { shared + by_name }
        };
        votes.sort_unstable();
        votes.dedup();
        votes
            .iter()
            .map(|&other| (likeness(other), other))
            .max()
            .filter(|best| best.0 >= ENOUGH_SHARED)
            .map(|best| best.1)
    };
    (0..items.len()).map(&mut relative_of).collect()
}
