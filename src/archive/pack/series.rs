//! Packing one of a store's series of backups: which bases it keeps, and what it leaves for the next.

use super::base::BaseIndex;
use crate::format::bases::{BaseName, Snapshot};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::format::label::{About, Label};
use crate::format::path;
use crate::fs::status::Identity;

/// A restore opens every base, so their number is kept small.
const MOST_BASES: usize = 24;
/// A base of which less than one part in this many is used is let go, so that pruning can free it.
const LEAST_USED_PART: u64 = 3;

pub struct Series {
    pub base: BaseIndex,
    /// The pack fills in what it needs, and how much it holds.
    pub label: Label,
    pub about: About,
    /// The store's folder, which is not packed.
    pub store: Identity,
    /// If there is one, the pack fills it.
    pub packed: Option<Packed>,
}

/// What a new archive has: its files, and its own chunks and fingerprints.
#[derive(Default)]
pub struct Packed {
    pub files: Vec<Entry>,
    pub snapshot: Snapshot,
}

impl BaseIndex {
    /// Lets go of the bases that are gone, mostly unused, or too many. What is still wanted of them is stored again.
    pub(crate) fn retire_bases(&mut self, is_present: impl Fn(&BaseName) -> bool) {
        let place = |extent: &Extent| (extent.source - Extent::FIRST_BASE) as usize;
        let [mut used, mut held] = [(); 2].map(|()| vec![0u64; self.names.len()]);
        for extent in self.entries.iter().flat_map(|entry| &entry.extents).filter(|extent| extent.is_in_base()) {
            used[place(extent)] = used[place(extent)].saturating_add(extent.len);
        }
        self.chunks.values().for_each(|chunk| held[place(chunk)] = held[place(chunk)].saturating_add(chunk.len));
        let mut kept: Vec<_> = (0..self.names.len())
            .filter(|&base| used[base] > held[base] / LEAST_USED_PART && is_present(&self.names[base]))
            .collect();
        kept.sort_by_key(|&base| std::cmp::Reverse(used[base]));
        kept.truncate(MOST_BASES - 1);

        let mut sources = vec![Self::RETIRED; self.names.len()];
        kept.iter().zip(Extent::FIRST_BASE..).for_each(|(&base, source)| sources[base] = source);
        self.names = kept.iter().map(|&base| self.names[base].clone()).collect();
        let extents = self.entries.iter_mut().flat_map(|entry| &mut entry.extents).chain(self.chunks.values_mut());
        extents.filter(|extent| extent.is_in_base()).for_each(|extent| extent.source = sources[place(extent)]);
        self.chunks.retain(|_, chunk| chunk.source != Self::RETIRED);
    }

    /// What loading the archive that was packed on this base would give.
    pub(crate) fn followed_by(mut self, name: BaseName, Packed { mut files, snapshot }: Packed) -> Self {
        let source = self.list(name);
        let extents = files.iter_mut().flat_map(|entry| &mut entry.extents);
        extents.filter(|extent| extent.source == Extent::OWN).for_each(|extent| extent.source = source);
        // Of the entries with one path, the last counts.
        files.reverse();
        files.sort_by(|a, b| path::compare(&a.path, &b.path));
        files.dedup_by(|a, b| a.path == b.path);
        let chunks = snapshot.chunks.iter().map(|chunk| (chunk.digest, Extent::new(source, chunk.position, chunk.len)));
        self.chunks.extend(chunks);
        Self { exists: true, entries: files, fingerprints: snapshot.fingerprints.into_iter().collect(), ..self }
    }
}
