//! A trie of phrases, each an earlier phrase and one more byte, kept in a hash table.

/// A phrase in the trie. Its hash comes from its bytes alone, so the slot of the next can be fetched before this one's
/// number has arrived.
#[derive(Clone, Copy)]
pub struct Phrase {
    pub number: u32,
    hash: u32,
}

impl Phrase {
    /// A phrase that is not kept in the table: the empty one, or a single byte.
    pub fn root(number: u32) -> Self {
        Self { number, hash: (number + 1).wrapping_mul(MIXER) }
    }
}

const MIXER: u32 = 0x9E37_79B1;
const SLOT_BITS: u32 = 18;

/// Holds up to `Phrases::CAPACITY` phrases, numbered from 1.
pub struct Phrases {
    slots: Box<[u16; 1 << SLOT_BITS]>,
    /// For each phrase, its parent's number and its last byte.
    keys: Box<[u32; Self::CAPACITY]>,
}

/// The place where a missing phrase would go.
pub struct Vacancy {
    slot: usize,
    key: u32,
    hash: u32,
}

impl Phrases {
    pub const CAPACITY: usize = 1 << 16;

    pub fn new() -> Self {
        Self { slots: super::zeroed(), keys: super::zeroed() }
    }

    pub fn clear(&mut self) {
        self.slots.fill(0);
    }

    #[inline(always)]
    pub fn child(&self, parent: Phrase, byte: u8) -> Result<Phrase, Vacancy> {
        let key = parent.number << 8 | u32::from(byte);
        let hash = (parent.hash.rotate_left(13) ^ u32::from(byte)).wrapping_mul(MIXER);
        let mut slot = (hash >> (32 - SLOT_BITS)) as usize;
        loop {
            match self.slots[slot] {
                0 => return Err(Vacancy { slot, key, hash }),
                number if self.keys[number as usize] == key => return Ok(Phrase { number: number.into(), hash }),
                _ => slot = (slot + 1) % self.slots.len(),
            }
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, Vacancy { slot, key, hash }: Vacancy, number: usize) -> Phrase {
        self.slots[slot] = number as u16;
        self.keys[number] = key;
        Phrase { number: number as u32, hash }
    }
}
