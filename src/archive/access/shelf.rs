//! What the cache holds, and what it lets go of first.
//!
//! Near-duplicates are packed side by side, so a reader that goes through the tree leaves a few files unread in each frame,
//! and comes back for them much later. A frame that is mostly read is therefore cut down to the rest, before any is dropped.

use super::ranges::Ranges;
use crate::format::block::Losses;
use crate::fs::status::Identity;
use std::collections::HashMap;
use std::ops::{Deref, Range};
use std::sync::Arc;

/// What a slot counts for beside its bytes. It bounds their number, and so the search for one to drop.
const SLOT_OVERHEAD: usize = 32 << 10;
/// Further scattered reads of a slot are not recorded.
const MOST_RANGES: usize = 1024;
/// Large buffers take whole pages of this size.
const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    /// The same for all trees that use this file. What was not checked against a digest cannot serve those who have one.
    Frame {
        file: Identity,
        at: u64,
        body_crc: u32,
        has_digest: bool,
    },
    Unit {
        tree: u64,
        node: u32,
        offset: u64,
    },
}

/// Parts of a frame's or a unit's content.
pub struct Decoded {
    bytes: Vec<u8>,
    /// In order, each with its place in `bytes`.
    parts: Vec<(Range<usize>, usize)>,
    losses: Arc<Losses>,
}

impl Decoded {
    /// The first `len` bytes.
    pub fn start(bytes: Vec<u8>, len: usize, losses: Losses) -> Self {
        Self { bytes, parts: vec![(0..len, 0)], losses: Arc::new(losses) }
    }

    /// Where in `bytes` the start of `wanted` is, with as much as follows it.
    fn find(&self, wanted: &Range<usize>) -> Option<Range<usize>> {
        let (part, at) = self.parts.get(self.parts.partition_point(|(part, _)| part.end <= wanted.start))?;
        let skipped = wanted.start.checked_sub(part.start)?;
        Some(at + skipped..at + (wanted.end.min(part.end) - part.start))
    }

    /// Bytes that are lost need not be there at all.
    fn has_losses(&self) -> bool {
        !self.losses.ranges.is_empty()
    }

    fn without(&self, read: &Ranges) -> Self {
        let kept: Vec<_> = self.parts.iter().flat_map(|(part, _)| read.gaps(part.clone())).collect();
        let mut bytes = Vec::with_capacity(kept.iter().map(Range::len).sum());
        let mut parts = Vec::with_capacity(kept.len());
        for part in kept {
            let place = self.find(&part).expect("it lies within a part");
            parts.push((part, bytes.len()));
            bytes.extend_from_slice(&self.bytes[place]);
        }
        Self { bytes, parts, losses: self.losses.clone() }
    }

    fn footprint(&self) -> usize {
        let size = self.bytes.capacity();
        let buffer = if size >= HUGE_PAGE / 4 { size.next_multiple_of(HUGE_PAGE) } else { size };
        buffer + size_of_val(&self.parts[..]) + SLOT_OVERHEAD
    }
}

/// Intact bytes, which stay valid after the cache has let go of them.
pub struct Chunk(Arc<Decoded>, Range<usize>);

impl Deref for Chunk {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0.bytes[self.1.clone()]
    }
}

pub struct Served {
    /// Or why those bytes are lost.
    pub chunk: Result<Chunk, &'static str>,
    /// How much of the frame or unit had been read before, and has been now.
    pub read: Range<usize>,
}

struct Slot {
    decoded: Arc<Decoded>,
    /// How far it had been decoded, and how much of that is still held.
    reach: usize,
    held: usize,
    read: Ranges,
    /// Of the bytes held, those that have been read, and the reads beyond the first.
    spent: usize,
    repeated: usize,
    last_use: u64,
}

impl Slot {
    /// What is read again and again is worth keeping whole.
    fn is_mostly_spent(&self) -> bool {
        self.spent > self.held / 2 && self.repeated < self.held / 4 && !self.decoded.has_losses()
    }
}

#[derive(Default)]
pub struct Shelf {
    slots: HashMap<Key, Slot>,
    footprint: usize,
    clock: u64,
}

impl Shelf {
    /// The start of `wanted`, if it is here.
    pub fn serve(&mut self, key: &Key, wanted: &Range<usize>) -> Option<Served> {
        let slot = self.slots.get_mut(key)?;
        let place = slot.decoded.find(wanted)?;
        let given = wanted.start..wanted.start + place.len();
        self.clock += 1;
        slot.last_use = self.clock;
        let before = slot.read.bytes();
        if slot.read.count() < MOST_RANGES {
            let new = slot.read.add(given.clone());
            slot.spent += new;
            slot.repeated = slot.repeated.saturating_add(given.len() - new);
        }
        let losses = &slot.decoded.losses;
        let chunk = match losses.cause.filter(|_| !losses.spare(&given)) {
            Some(cause) => Err(cause.0),
            None => Ok(Chunk(slot.decoded.clone(), place)),
        };
        Some(Served { chunk, read: before..slot.read.bytes() })
    }

    /// How far it had been decoded; 0 if nothing of it is here.
    pub fn reach(&self, key: &Key) -> usize {
        self.slots.get(key).map_or(0, |slot| slot.reach)
    }

    /// Makes room among the others, so the new one stays even if it alone is too large.
    pub fn put(&mut self, key: Key, decoded: Decoded, capacity: usize) {
        let read = self.remove(&key).map(|slot| slot.read).unwrap_or_default();
        self.footprint += decoded.footprint();
        while self.footprint > capacity && self.shed() {}
        let reach = decoded.parts[0].0.end;
        let spent = reach - read.gaps(0..reach).iter().map(Range::len).sum::<usize>();
        self.clock += 1;
        let decoded = Arc::new(decoded);
        self.slots.insert(key, Slot { decoded, reach, held: reach, read, spent, repeated: 0, last_use: self.clock });
    }

    fn remove(&mut self, key: &Key) -> Option<Slot> {
        let slot = self.slots.remove(key)?;
        self.footprint -= slot.decoded.footprint();
        Some(slot)
    }

    /// False if there is nothing left to let go of.
    fn shed(&mut self) -> bool {
        let first = self.slots.iter().min_by_key(|(_, slot)| (!slot.is_mostly_spent(), slot.last_use));
        let Some((&key, _)) = first else { return false };
        let slot = self.remove(&key).expect("it is one of the keys");
        if slot.is_mostly_spent() && slot.spent < slot.held {
            let decoded = Arc::new(slot.decoded.without(&slot.read));
            self.footprint += decoded.footprint();
            self.slots.insert(key, Slot { held: decoded.bytes.len(), decoded, spent: 0, repeated: 0, ..slot });
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEN: usize = 100_000;
    const ROOM_FOR_TWO_AND_A_BIT: usize = 2 * LEN + 3 * SLOT_OVERHEAD + 1000;

    fn key(node: u32) -> Key {
        Key::Unit { tree: 0, node, offset: 0 }
    }

    fn put(shelf: &mut Shelf, node: u32) {
        let bytes = (0..LEN).map(|at| at as u8).collect();
        shelf.put(key(node), Decoded::start(bytes, LEN, Losses::default()), ROOM_FOR_TWO_AND_A_BIT);
        assert!(shelf.footprint <= ROOM_FOR_TWO_AND_A_BIT);
    }

    fn read(shelf: &mut Shelf, node: u32, range: Range<usize>) -> Option<Vec<u8>> {
        Some(shelf.serve(&key(node), &range)?.chunk.unwrap().to_vec())
    }

    #[test]
    fn what_has_been_read_goes_before_what_has_not() {
        let mut shelf = Shelf::default();
        put(&mut shelf, 0);
        put(&mut shelf, 1);
        read(&mut shelf, 1, 0..10).unwrap();
        read(&mut shelf, 1, 13..LEN).unwrap();
        put(&mut shelf, 2);
        assert_eq!(read(&mut shelf, 0, 5..7), Some(vec![5, 6]));
        assert_eq!(read(&mut shelf, 1, 9..12), None);
        assert_eq!(read(&mut shelf, 1, 11..20), Some(vec![11, 12]));
    }

    #[test]
    fn what_is_read_again_stays() {
        let mut shelf = Shelf::default();
        put(&mut shelf, 0);
        put(&mut shelf, 1);
        read(&mut shelf, 1, 0..LEN).unwrap();
        read(&mut shelf, 1, 0..LEN).unwrap();
        put(&mut shelf, 2);
        assert_eq!([0, 1].map(|node| shelf.reach(&key(node))), [0, LEN]);
    }
}
