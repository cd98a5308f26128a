//! What each shape of data has to itself: its code tree, its lowest orders and its network.

use super::network::Network;
use crate::codec::classic::trie::{LEAF, Trie};
use crate::codec::cm::history::HISTORIES;
use crate::codec::matching::filled;
use crate::entropy::adaptive::{Decaying, Estimate};

/// The clues: the histories of the hashed contexts and of two low orders, what each guess expects, the likeliest byte, and the
/// node of the tree.
pub const HASHED: usize = 6;
pub const ORDER1: usize = HASHED;
pub const ORDER0: usize = ORDER1 + 1;
pub const FIRST_GUESS: usize = ORDER0 + 1;
pub const GUESSES: usize = 4;
pub const LIKELIEST: usize = FIRST_GUESS + GUESSES;
pub const NODE: usize = LIKELIEST + 1;
pub const CLUES: usize = NODE + 1;

pub struct Kind {
    /// The root is node 0.
    pub children: [[u16; 2]; 256],
    /// Each byte's turns, the first lowest, under a marker bit.
    pub paths: [u64; 256],
    pub order1: Box<[[u8; 256]; 256]>,
    pub order0: [u8; 256],
    pub network: Network<CLUES>,
}

impl Kind {
    /// The trie has a leaf for every byte.
    pub fn new(trie: &Trie) -> Box<Self> {
        Box::new(Self {
            children: std::array::from_fn(|node| trie.inner.get(node).copied().unwrap_or([LEAF; 2])),
            paths: trie.paths(),
            order1: filled([0; _]),
            order0: [0; _],
            network: Network::new(first_meaning),
        })
    }
}

/// Where a clue suggests a probability, its stretch and its distance from a half.
fn first_meaning(clue: usize, value: usize) -> [i16; 2] {
    let [zeros, ones] = match clue {
        ..FIRST_GUESS => HISTORIES.counts[value].map(i32::from),
        LIKELIEST.. => return [256, 0],
        _ if value < 2 => return [0, 0],
        _ if value.is_multiple_of(2) => [1, 0],
        _ => [0, 1],
    };
    let probability = (2 * ones + 1) * 32768 / (zeros + ones + 1);
    [4 * Decaying(probability as u16).stretch() as i16, ((probability - 32768) >> 4) as i16]
}
