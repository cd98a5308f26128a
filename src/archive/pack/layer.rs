//! Lays what is known of one more archive over a base's index.

use super::base::{BaseIndex, HeldCatalog, Known};
use crate::format::bases::{BaseName, Snapshot};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::format::path;

/// What one archive holds itself. Its extents' sources are the archive's own.
#[derive(Default)]
pub struct Layer {
    /// Each with the number of its last record.
    pub entries: Vec<(Entry, u32)>,
    pub records: u64,
    pub snapshot: Snapshot,
}

impl BaseIndex {
    /// The index of that archive alone, which is called `name` and lists `bases`.
    pub(super) fn of_layer(Layer { entries, records, snapshot }: Layer, bases: &[BaseName], name: BaseName) -> Self {
        let mut index = Self { exists: true, names: bases.into(), ..Self::default() };
        let fingerprints = snapshot.fingerprints.into_iter().collect();
        index.catalogs.push(HeldCatalog { archive: name.id, records, fingerprints, lends_as: None });
        let source = index.list(name);
        let chunks = snapshot.chunks.iter().map(|chunk| (chunk.digest, Extent::new(source, chunk.position, chunk.len)));
        index.chunks.extend(chunks);
        index.entries.extend(entries.into_iter().map(|(entry, record)| Known { entry, catalog: 0, record }));
        let extents = index.entries.iter_mut().flat_map(|known| &mut known.entry.extents);
        extents.filter(|extent| extent.source == Extent::OWN).for_each(|extent| extent.source = source);
        index
    }

    /// Adds the index of one archive alone. Its entries take the place of those with the same paths.
    pub(crate) fn overlay(&mut self, mut layer: Self) {
        let Some(name) = layer.names.last() else { return };
        if self.source_of(name.id).is_none() {
            self.list(name.clone());
        }
        let sources: Vec<_> = layer.names.iter().map(|name| self.source_of(name.id).unwrap_or(Self::RETIRED)).collect();
        layer.renumber(&sources);
        layer.entries.iter_mut().for_each(|known| known.catalog += self.catalogs.len() as u32);
        self.exists = true;
        self.chunks.extend(layer.chunks);
        self.catalogs.extend(layer.catalogs);
        self.entries.extend(layer.entries);
        self.entries.sort_by(|a, b| path::compare(&a.entry.path, &b.entry.path));
        self.entries.dedup_by(|later, earlier| {
            let is_same = later.entry.path == earlier.entry.path;
            if is_same {
                std::mem::swap(later, earlier);
            }
            is_same
        });
    }

    /// Gives each base, by its place in the list, a new number as a source, which may be `RETIRED`.
    pub(super) fn renumber(&mut self, sources: &[u32]) {
        let extents =
            self.entries.iter_mut().flat_map(|known| &mut known.entry.extents).chain(self.chunks.values_mut());
        for extent in extents.filter(|extent| extent.is_in_base()) {
            extent.source =
                sources.get((extent.source - Extent::FIRST_BASE) as usize).copied().unwrap_or(Self::RETIRED);
        }
        self.chunks.retain(|_, chunk| chunk.source != Self::RETIRED);
    }

    /// Drops the catalogs that hold none of its entries.
    pub(super) fn forget_unused_catalogs(&mut self) {
        let mut old: Vec<_> = std::mem::take(&mut self.catalogs).into_iter().map(Some).collect();
        let mut places = vec![0; old.len()];
        for known in &mut self.entries {
            if let Some(catalog) = old[known.catalog as usize].take() {
                places[known.catalog as usize] = self.catalogs.len() as u32;
                self.catalogs.push(catalog);
            }
            known.catalog = places[known.catalog as usize];
        }
    }
}
