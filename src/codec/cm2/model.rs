//! Looks up the contexts of each turn down a byte's code tree, and codes the turn with what the network makes of them.

use super::kind::*;
use crate::codec::classic::trie::LEAF;
use crate::codec::cm::contexts::{Past, Shape, combine};
use crate::codec::cm::history::{HISTORIES, Slot, Table};
use crate::codec::cm::matches::{GoesOn, LENGTH_CLASSES, MATCHERS, Matcher};
use crate::entropy::range::BitCoder;
use crate::entropy::shorts::Shorts;
use std::hint::select_unpredictable;

/// A match this long is first asked about as a whole byte, which is many times quicker.
const TRUSTED_LENGTH: usize = 64;
/// A context's deeper slots lie within this many bits of its first one's line, and so in the same page of memory.
const NEARBY_BITS: u32 = 6;

/// The hash table has 2^this cache lines for a frame of `len` bytes.
fn line_bits(len: usize) -> u32 {
    (len / 2).max(1).ilog2().clamp(12, 22)
}

fn matcher_bits(len: usize) -> u32 {
    (len / 2).max(1).ilog2().clamp(12, 23)
}

/// The memory of the model for a frame of `len` bytes.
pub fn memory(len: usize) -> u64 {
    (64 << line_bits(len)) + (MATCHERS as u64 * 4) * (1 << matcher_bits(len)) + (8 << 20)
}

/// What the blocks of one frame share, whatever their shape.
pub struct Model {
    past: Past,
    table: Table,
    line_bits: u32,
    matchers: [Matcher; MATCHERS],
    goes_on: GoesOn,
}

/// Where a byte stands: the keys of its contexts, and a number below 32 that sorts it coarsely.
#[derive(Clone, Copy)]
struct Place {
    keys: [u64; HASHED],
    sort: usize,
}

/// The bytes that are thought to come next, the likeliest first, each with how far to trust it.
type Guesses = [(Option<u8>, usize); GUESSES];

impl Model {
    /// For a frame of `len` bytes.
    pub fn new(len: usize) -> Self {
        Self {
            past: Past::new(),
            table: Table::new(line_bits(len)),
            line_bits: line_bits(len),
            matchers: Matcher::both(matcher_bits(len)),
            goes_on: GoesOn::new(),
        }
    }

    /// Codes the byte after `known`. A decoder ignores the `byte` passed, and gives the one it finds.
    #[inline(always)]
    pub fn code_byte<V: Shorts>(
        &mut self,
        coder: &mut impl BitCoder,
        kind: &mut Kind,
        shape: Shape,
        known: &[u8],
        byte: u8,
    ) -> u8 {
        // The table's cache misses then overlap those of the matchers.
        let mut place = None;
        if self.matchers[0].length.max(self.matchers[1].length) < TRUSTED_LENGTH {
            place = Some(self.look_up(shape, known));
        }
        let predictions = [self.matchers[0].predict(known), self.matchers[1].predict(known)];
        let leader = usize::from(self.matchers[1].length > self.matchers[0].length || predictions[0].is_none());
        let trusted = predictions[leader].filter(|_| self.matchers[leader].length >= TRUSTED_LENGTH);
        let before = self.past.bytes as u8;
        let byte = match trusted {
            Some(expected) if self.goes_on.code(coder, &self.matchers[leader], before, expected, byte) => expected,
            _ => {
                let guess = |matcher: usize| {
                    (predictions[matcher].filter(|&byte| Some(byte) != trusted), self.matchers[matcher].confidence())
                };
                let follower = self.past.follower();
                let agrees =
                    usize::from(Some(follower) == predictions[leader]) + 2 * usize::from(Some(follower) == trusted);
                let above = self.past.above(shape, known);
                let guesses = [guess(leader), guess(1 - leader), (Some(follower), agrees), (Some(above.0), above.1)];
                let place = match place {
                    Some(place) => place,
                    None => self.look_up(shape, known),
                };
                self.code_turns::<V>(coder, kind, place, guesses, byte)
            }
        };
        for (matcher, prediction) in self.matchers.iter_mut().zip(predictions) {
            if let Some(prediction) = prediction {
                matcher.learn(prediction == byte);
            }
        }
        self.past.push(byte, known.len());
        byte
    }

    #[inline(always)]
    fn look_up(&self, shape: Shape, known: &[u8]) -> Place {
        // Those of the contexts of `cm` that tell most.
        let (mut keys, sort) = match (shape, self.past.contexts(shape, known, 0)) {
            (Shape::Text, (all, sort)) => ([all[0], all[2], all[4], all[5], all[6], all[7]], sort),
            (Shape::Code, (all, sort)) => ([all[0], all[2], all[4], all[5], all[6], all[8]], sort),
            (Shape::Records(_), (all, sort)) => ([all[0], all[2], all[5], all[6], all[7], all[8]], sort),
        };
        for (key, number) in keys.iter_mut().zip(16 * shape.index() as u64..) {
            *key = combine(combine(number, *key), 0);
            self.table.prefetch(*key);
        }
        Place { keys, sort }
    }

    #[inline(always)]
    fn code_turns<V: Shorts>(
        &mut self,
        coder: &mut impl BitCoder,
        kind: &mut Kind,
        place: Place,
        guesses: Guesses,
        byte: u8,
    ) -> u8 {
        let before = self.past.bytes as u8 as usize;
        let order1 = &mut kind.order1[before];
        // The turns that each guess still expects; 0 once it has been wrong.
        let mut expected = [0; GUESSES];
        for guess in 0..GUESSES {
            expected[guess] = guesses[guess].0.map_or(0, |byte| kind.paths[byte as usize]);
        }
        let likeliest = guesses[0].0.unwrap_or(0);
        let mut path = kind.paths[byte as usize];
        let mut step = 0;
        let mut node = 0;
        let mut depth = 0;
        kind.network.settle();
        while node < LEAF as usize {
            let mut numbers = [0; HASHED];
            let mut slots: [Slot; HASHED] = [[0; _]; _];
            for context in 0..HASHED {
                numbers[context] = self.table.find(place.keys[context] ^ step);
                slots[context] = self.table.slots()[numbers[context]];
            }
            let mut inner = 1;
            while inner < 16 && node < LEAF as usize {
                let mut clues = [0; CLUES];
                let mut seen = 0;
                for context in 0..HASHED {
                    clues[context] = slots[context][inner];
                    seen += usize::from(clues[context] != 0);
                }
                clues[ORDER1] = order1[node];
                clues[ORDER0] = kind.order0[node];
                for guess in 0..GUESSES {
                    let clue = 2 + 2 * guesses[guess].1 as u8 + (expected[guess] & 1) as u8;
                    clues[FIRST_GUESS + guess] = select_unpredictable(expected[guess] != 0, clue, 0);
                }
                let is_on_track = expected[0] != 0;
                clues[LIKELIEST] = select_unpredictable(is_on_track, likeliest << 1 | (expected[0] & 1) as u8, 0);
                clues[NODE] = node as u8;
                let trust = select_unpredictable(is_on_track, 1 + guesses[0].1 % LENGTH_CLASSES, 0);
                let choices = [
                    8 * seen + depth.min(7),
                    256 * usize::from(is_on_track) + node,
                    4 * before + depth.min(3),
                    LENGTH_CLASSES * place.sort + trust,
                ];
                let turn = usize::from(kind.network.code::<V>(coder, &clues, choices, path & 1 == 1));

                for context in 0..HASHED {
                    slots[context][inner] = HISTORIES.next[clues[context] as usize][turn];
                }
                order1[node] = HISTORIES.next[clues[ORDER1] as usize][turn];
                kind.order0[node] = HISTORIES.next[clues[ORDER0] as usize][turn];
                for turns in &mut expected {
                    *turns = select_unpredictable(*turns & 1 == turn as u64, *turns >> 1, 0);
                }
                node = kind.children[node][turn] as usize;
                inner = 2 * inner + turn;
                path >>= 1;
                depth += 1;
            }
            if node < LEAF as usize {
                step = combine(0, node as u64) >> (self.line_bits - NEARBY_BITS);
                for key in place.keys {
                    self.table.prefetch(key ^ step);
                }
            }
            for context in 0..HASHED {
                self.table.slots()[numbers[context]] = slots[context];
            }
        }
        node as u8
    }
}
