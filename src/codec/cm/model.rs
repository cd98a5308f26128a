//! Looks up each bit's contexts, and codes it with what the learner makes of them.

use super::contexts::{CONTEXTS, Past, Shape, combine};
use super::history::{HISTORIES, Slot, Table};
use super::learner::{Evidence, Learner, OPINIONS};
use super::matches::{GoesOn, LENGTH_CLASSES, MATCHERS, Matcher};
use crate::entropy::adaptive::{Decaying, REACH, Refiner, squash};
use crate::entropy::range::BitCoder;

/// A match this long is first asked about as a whole byte, which is many times quicker.
const TRUSTED_LENGTH: usize = 96;
/// The final stage interpolates between this many points of the stretch, this far apart.
const KNOTS: usize = 25;
const KNOT_SPACING: i32 = 256;
const REFINER_SPEED: u32 = 6;
/// In the place of the expected byte, where there is no match.
const NO_BYTE: u64 = 256;

/// The hash table has 2^this cache lines for a frame of `len` bytes.
fn line_bits(len: usize) -> u32 {
    len.max(1).ilog2().clamp(12, 23)
}

fn matcher_bits(len: usize) -> u32 {
    len.max(1).ilog2().clamp(12, 24)
}

/// The memory of the model for a frame of `len` bytes.
pub fn memory(len: usize) -> u64 {
    (64 << line_bits(len)) + (MATCHERS as u64 * 4) * (1 << matcher_bits(len)) + (12 << 20)
}

/// All that the `cm` blocks of one frame share.
pub struct Model {
    past: Past,
    table: Table,
    order1: Vec<[u8; 256]>,
    matchers: [Matcher; MATCHERS],
    learners: Vec<Learner>,
    goes_on: GoesOn,
    /// By whether a match expects a bit, and the bits so far.
    refinements: Vec<Refiner<KNOTS>>,
}

impl Model {
    /// For a frame of `len` bytes.
    pub fn new(len: usize) -> Self {
        let unrefined =
            |knot: usize| Decaying(squash((KNOT_SPACING * knot as i32 - (REACH + 1)).clamp(-REACH, REACH)) as u16);
        Self {
            past: Past::new(),
            table: Table::new(line_bits(len)),
            order1: vec![[0; 256]; 256],
            matchers: Matcher::both(matcher_bits(len)),
            learners: (0..Shape::COUNT).map(|_| Learner::new()).collect(),
            refinements: vec![Refiner(std::array::from_fn(unrefined)); 2 * 256],
            goes_on: GoesOn::new(),
        }
    }

    /// Codes the byte after `known`. A decoder ignores the `byte` passed, and gives the one it finds.
    #[inline(always)]
    pub(super) fn code_byte(&mut self, coder: &mut impl BitCoder, shape: Shape, known: &[u8], byte: u8) -> u8 {
        let predictions = [self.matchers[0].predict(known), self.matchers[1].predict(known)];
        let leader = usize::from(self.matchers[1].length > self.matchers[0].length || predictions[0].is_none());
        let trusted = predictions[leader].filter(|_| self.matchers[leader].length >= TRUSTED_LENGTH);
        let before = self.past.bytes as u8;
        let byte = match trusted {
            Some(expected) if self.goes_on.code(coder, &self.matchers[leader], before, expected, byte) => expected,
            _ => {
                let remaining = predictions.map(|prediction| prediction.filter(|_| prediction != trusted));
                self.code_bits(coder, shape, known, remaining, leader, byte)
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
    fn code_bits(
        &mut self,
        coder: &mut impl BitCoder,
        shape: Shape,
        known: &[u8],
        predictions: [Option<u8>; MATCHERS],
        leader: usize,
        byte: u8,
    ) -> u8 {
        let (mut keys, sort) = self.past.contexts(shape, known, predictions[leader].map_or(NO_BYTE, u64::from));
        for (key, number) in keys.iter_mut().zip(16 * shape.index() as u64..) {
            *key = combine(combine(number, *key), 0);
        }
        let learner = &mut self.learners[shape.index()];
        let before = self.past.bytes as u8 as usize;
        let order1 = &mut self.order1[before];
        let confidences = [self.matchers[0].confidence(), self.matchers[1].confidence()];
        let mut node = 1;
        for half in 0..2 {
            let mut nibble = Nibble::fetch(&mut self.table, &keys);
            for index in 4 * half..4 * half + 4 {
                let (histories, seen) = nibble.histories(order1[node % 256]);
                let expected = expected_bits(predictions, node, index);
                let trust = expected[leader].map_or(0, |_| 1 + confidences[leader] % LENGTH_CLASSES);
                let choices =
                    [8 * seen + index, if half == 0 { before } else { 256 + node }, LENGTH_CLASSES * sort + trust];
                let evidence = Evidence { histories, expected, confidences, node, choices };

                let inputs = learner.predict(&evidence);
                let mixed = learner.mix(&evidence, &inputs);
                let refiner = &mut self.refinements[256 * usize::from(trust > 0) + node];
                let bit = code_refined(coder, refiner, mixed.stretch, byte << index & 0x80 != 0);
                learner.update(&evidence, &inputs, &mixed, bit);

                nibble.push(&histories, bit);
                order1[node % 256] = HISTORIES.next[histories[CONTEXTS] as usize][usize::from(bit)];
                node = 2 * node + usize::from(bit);
            }
            nibble.put_back(&mut self.table);
            for key in &mut keys {
                *key = combine(*key, node as u64);
            }
        }
        node as u8
    }
}

/// Each context's histories for half a byte. They are worked on as copies, and put back in order.
struct Nibble {
    places: [usize; CONTEXTS],
    slots: [Slot; CONTEXTS],
    /// The nibble's bits so far, under a marker bit.
    node: usize,
}

impl Nibble {
    #[inline(always)]
    fn fetch(table: &mut Table, keys: &[u64; CONTEXTS]) -> Self {
        keys.iter().for_each(|&key| table.prefetch(key));
        let mut nibble = Self { places: [0; _], slots: [[0; _]; _], node: 1 };
        for context in 0..CONTEXTS {
            nibble.places[context] = table.find(keys[context]);
            nibble.slots[context] = table.slots()[nibble.places[context]];
        }
        nibble
    }

    /// The histories for the next bit, and how many of the hashed ones are not empty.
    #[inline(always)]
    fn histories(&self, order1: u8) -> ([u8; OPINIONS], usize) {
        let mut histories = [order1; OPINIONS];
        let mut seen = 0;
        for context in 0..CONTEXTS {
            histories[context] = self.slots[context][self.node % 16];
            seen += usize::from(histories[context] != 0);
        }
        (histories, seen)
    }

    #[inline(always)]
    fn push(&mut self, histories: &[u8; OPINIONS], bit: bool) {
        for context in 0..CONTEXTS {
            self.slots[context][self.node % 16] = HISTORIES.next[histories[context] as usize][usize::from(bit)];
        }
        self.node = 2 * self.node + usize::from(bit);
    }

    #[inline(always)]
    fn put_back(&self, table: &mut Table) {
        for context in 0..CONTEXTS {
            table.slots()[self.places[context]] = self.slots[context];
        }
    }
}

/// The bit with this index of each predicted byte, if the bits before it have come true.
#[inline(always)]
fn expected_bits(predictions: [Option<u8>; MATCHERS], node: usize, index: usize) -> [Option<usize>; MATCHERS] {
    let mut expected = [None; MATCHERS];
    for matcher in 0..MATCHERS {
        let bits = predictions[matcher].map_or(0, |byte| (256 + byte as usize) >> (7 - index));
        if bits / 2 == node {
            expected[matcher] = Some(bits % 2);
        }
    }
    expected
}

/// Codes a bit with three parts of the mixers' probability, and one part of what that has turned out to mean.
#[inline(always)]
fn code_refined(coder: &mut impl BitCoder, refiner: &mut Refiner<KNOTS>, stretch: i32, bit: bool) -> bool {
    let place = ((stretch + REACH + 1) * (65536 / KNOT_SPACING)) as u32;
    let bit = coder.code(bit, ((3 * squash(stretch) + refiner.refine(place)) / 4).max(1));
    refiner.update(place, bit, REFINER_SPEED);
    bit
}
