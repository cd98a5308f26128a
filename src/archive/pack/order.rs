//! The order in which items are packed: by path, except that near-duplicates become neighbours.

use super::base::BaseIndex;
use super::similar::{self, MIN_SKETCHED};
use crate::fs::tree::Tree;
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};

/// The items to read, as indices into the tree. Of several hard links only the first is read.
#[derive(Default)]
pub struct Order {
    pub items: Vec<usize>,
    /// The further names of such an item.
    pub other_names: HashMap<usize, Vec<usize>>,
    /// For an item that near-duplicates follow, their size together with its own.
    pub family_sizes: HashMap<usize, u64>,
    /// Which items of the tree are known to differ from all others.
    unique: Vec<bool>,
    /// A file may have a copy inside a recompressed one, so none is known to be unique.
    may_be_within_others: bool,
    /// Which need not be read, because the base has them.
    unchanged: Vec<bool>,
    /// The bytes to read.
    pub total_size: u64,
}

impl Order {
    /// Runs on the current pool.
    pub fn by_path(tree: &Tree, base: &BaseIndex) -> Self {
        let unchanged =
            tree.items.par_iter().with_min_len(1024).map(|item| base.unchanged(tree, item).is_some()).collect();
        let mut order = Self { items: Vec::with_capacity(tree.items.len()), unchanged, ..Self::default() };
        let mut first_names = HashMap::new();
        for (index, item) in tree.items.iter().enumerate() {
            if item.status.has_other_names {
                let first = *first_names.entry(item.status.identity).or_insert(index);
                if first != index {
                    order.other_names.entry(first).or_default().push(index);
                    continue;
                }
            }
            order.items.push(index);
            order.total_size = order.total_size.saturating_add(order.size(tree, index));
        }
        order
    }

    /// Leaves out the items that have been recompressed.
    pub fn leave_out(&mut self, tree: &Tree, packed: &HashSet<usize>) {
        self.items.retain(|item| !packed.contains(item));
        self.total_size = self.total_size.saturating_sub(packed.iter().map(|&item| self.size(tree, item)).sum());
        self.may_be_within_others = !packed.is_empty();
    }

    pub fn is_unchanged(&self, item: usize) -> bool {
        self.unchanged[item]
    }

    /// How much is to be read of an item.
    pub fn size(&self, tree: &Tree, item: usize) -> u64 {
        let range = tree.range_of(&tree.items[item], tree.items[item].content_size());
        if self.unchanged[item] { 0 } else { range.end - range.start }
    }

    pub fn is_unique(&self, item: usize) -> bool {
        self.unique.get(item) == Some(&true) && !self.may_be_within_others
    }

    /// Moves each file behind an earlier one that is like it, unless they are close already. If `by_content`, each kind of
    /// content is also put together. Runs on the current pool.
    pub fn gather_relatives(&mut self, tree: &Tree, frame_size: u64, by_content: bool) {
        /// Within this distance even the fast parsers remember enough of a file.
        const CLOSE: u64 = 256 << 10;
        let size = |item: usize| tree.items[item].content_size();
        // The files that may be moved, and where each would start in path order.
        let mut files = Vec::new();
        let mut offsets = Vec::new();
        let mut offset = 0u64;
        for &item in &self.items {
            if (MIN_SKETCHED..=frame_size * 3 / 4).contains(&self.size(tree, item))
                && tree.slice_of(&tree.items[item]).is_none()
            {
                files.push(item);
                offsets.push(offset);
            }
            offset = offset.saturating_add(self.size(tree, item));
        }
        if files.len() < 2 || self.total_size <= CLOSE {
            return;
        }
        let (sketches, contents) = similar::sketch_all(tree, &files, by_content);
        self.mark_unique(tree, &files, &sketches);

        // Each family is a list from its first member on. `heads` names the first member for every file.
        let mut heads: Vec<_> = (0..files.len()).collect();
        let mut next = vec![None; files.len()];
        let mut moved = vec![false; tree.items.len()];
        for (file, relative) in similar::find_relatives(tree, &files, &sketches).into_iter().enumerate() {
            let is_far = |&relative: &usize| offsets[file] - offsets[heads[relative]] > CLOSE + size(files[relative]);
            if let Some(relative) = relative.filter(is_far) {
                heads[file] = heads[relative];
                moved[files[file]] = true;
                next[file] = next[relative].replace(file);
                let head = files[heads[file]];
                *self.family_sizes.entry(head).or_insert(size(head)) += size(files[file]);
            }
        }
        self.items.retain(|&item| !moved[item]);
        if by_content {
            self.items
                .sort_by_cached_key(|item| files.binary_search(item).map(|file| contents[file]).unwrap_or_default());
        }
        let with_family = self.items.iter().flat_map(|&item| {
            let followers = files.binary_search(&item).ok().and_then(|file| next[file]);
            std::iter::once(item).chain(std::iter::successors(followers, |&file| next[file]).map(|file| files[file]))
        });
        self.items = with_family.collect();
    }

    /// A file whose size and sketch no other has need not be hashed.
    fn mark_unique(&mut self, tree: &Tree, files: &[usize], sketches: &[similar::Sketch]) {
        let key = |file: usize| (tree.items[files[file]].status.size, sketches[file][0], sketches[file][1]);
        let mut keys: Vec<_> = (0..files.len()).map(|file| (key(file), files[file])).collect();
        keys.sort_unstable();
        self.unique = vec![false; tree.items.len()];
        for alike in keys.chunk_by(|a, b| a.0 == b.0) {
            self.unique[alike[0].1] = alike.len() == 1;
        }
    }
}
