//! The order in which items are packed.

use crate::format::entry::EntryKind;
use crate::fs::walk::{Item, Tree};
use std::collections::HashMap;
use std::collections::hash_map::Entry;

pub fn content_size(item: &Item) -> u64 {
    if item.status.is(EntryKind::File) { item.status.size } else { 0 }
}

/// The items to read, as indices into the tree. Of several hard links only the first is read.
pub struct Order {
    pub items: Vec<usize>,
    /// The further names of such an item.
    pub other_names: HashMap<usize, Vec<usize>>,
}

impl Order {
    pub fn of(tree: &Tree) -> Self {
        let mut order = Self { items: Vec::with_capacity(tree.items.len()), other_names: HashMap::new() };
        let mut first_names = HashMap::new();
        for (index, item) in tree.items.iter().enumerate() {
            if item.status.has_other_names {
                match first_names.entry(item.status.identity) {
                    Entry::Occupied(first) => {
                        order.other_names.entry(*first.get()).or_default().push(index);
                        continue;
                    }
                    Entry::Vacant(slot) => _ = slot.insert(index),
                }
            }
            order.items.push(index);
        }
        order
    }
}
