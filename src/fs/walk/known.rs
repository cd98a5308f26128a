//! The names that an archive already has, which a further walk passes over.

use crate::format::path;
use std::collections::HashMap;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Name {
    Folder,
    /// A folder without an entry, in which something is stored.
    ImpliedFolder,
    Other,
}

#[derive(Default)]
pub struct Known(HashMap<Box<[u8]>, Name>);

impl Known {
    pub fn add(&mut self, stored: Box<[u8]>, is_folder: bool) {
        let mut folder = path::split(&stored).0;
        while !folder.is_empty() && !self.0.contains_key(folder) {
            self.0.insert(folder.into(), Name::ImpliedFolder);
            folder = path::split(folder).0;
        }
        self.0.insert(stored, if is_folder { Name::Folder } else { Name::Other });
    }

    /// Whether there is no entry of this name.
    pub fn lacks(&self, stored: &[u8]) -> bool {
        matches!(self.0.get(stored), None | Some(Name::ImpliedFolder))
    }

    /// Whether the name is taken by something that is no folder.
    pub fn has_leaf(&self, stored: &[u8]) -> bool {
        self.0.get(stored) == Some(&Name::Other)
    }

    /// Whether storing such a thing would put entries inside something that is no folder.
    pub fn clashes(&self, stored: &[u8], is_folder: bool) -> bool {
        self.0.get(stored).is_some_and(|&name| (name == Name::Other) == is_folder)
    }
}
