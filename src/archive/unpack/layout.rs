//! Where each entry goes, and what it may replace.

use crate::format::path;
use crate::fs::restore::{Listing, Site};
use std::collections::{HashMap, HashSet};

/// What the survey found. Its keys are stored paths, and it holds nothing for a folder that was simply made.
#[derive(Default)]
pub struct Layout<'a> {
    /// The folders that lie elsewhere, behind a link that is kept.
    pub moved: HashMap<&'a [u8], Vec<u8>>,
    /// The folders that were there, each with the number of its listing.
    pub existing: HashMap<&'a [u8], usize>,
    pub listings: Vec<Listing>,
    /// The entries that may replace what stands under their name.
    pub replacing: HashSet<&'a [u8]>,
    /// The entries that have been left out with their folder.
    pub shut_out: HashSet<&'a [u8]>,
}

impl Layout<'_> {
    pub fn site<'s>(&'s self, stored: &'s [u8]) -> Site<'s> {
        let (folder, name) = path::split(stored);
        let folder = self.moved.get(folder).map_or(folder, Vec::as_slice);
        Site { folder, name, replace: self.replacing.contains(stored) }
    }

    /// The number of the listing of the folder that a path lies in, if that folder was there.
    pub fn listing_around(&self, stored: &[u8]) -> Option<usize> {
        self.existing.get(path::split(stored).0).copied()
    }
}
