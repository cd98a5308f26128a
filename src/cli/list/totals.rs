//! The blocks of a listing, summed by codec.

use arc::{Codec, Listing};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct CodecTotal {
    pub blocks: u64,
    pub raw_size: u64,
    pub original_size: u64,
    pub stored_size: u64,
}

pub fn by_codec(listing: &Listing) -> BTreeMap<Codec, CodecTotal> {
    let mut totals = BTreeMap::<_, CodecTotal>::new();
    for block in &listing.blocks {
        let total = totals.entry(block.codec).or_default();
        total.blocks += 1;
        total.raw_size += block.raw_size;
        total.original_size += block.original_size;
        total.stored_size += block.stored_size;
    }
    totals
}
