//! Gathers the contexts' opinions on each bit, and mixes them in two layers.

use super::contexts::{CONTEXTS, Past, Shape, combine};
use super::history::{HISTORIES, Table};
use super::matches::Matcher;
use crate::entropy::adaptive::{Counter, Decaying, Estimate, Mixer, Refiner, squash};
use crate::entropy::range::BitCoder;

const MATCHERS: usize = 2;
/// Two for each context and for order 1, one for each matcher and for order 0, and a constant.
const INPUTS: usize = 2 * (CONTEXTS + 1) + MATCHERS + 2;
/// How many first-layer mixers there are to choose from, for each of the ways to choose.
const CHOICES: [usize; 3] = [8 * (CONTEXTS + 1), 512, 32 * 24];
/// A match this long is first asked about as a whole byte, which is many times quicker.
const TRUSTED_LENGTH: usize = 96;
/// A bit that comes this near to its probability teaches the mixers and meanings nothing.
const UNSURPRISING: u32 = 64;
const SHAPES: usize = 3;
/// The final stage interpolates between this many points of the stretch.
const KNOTS: usize = 25;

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

/// What each shape of data learns apart.
struct Learner {
    /// The probability after each history, for each context and last for order 1.
    meanings: [[Decaying; 256]; CONTEXTS + 1],
    order0: [Decaying; 256],
    /// By confidence and the bit expected.
    matches: [[[Counter; 2]; 96]; MATCHERS],
    mixers: [Vec<Mixer<INPUTS>>; CHOICES.len()],
    final_mixer: Mixer<{ CHOICES.len() }>,
}

/// All that the `cm` blocks of one frame share.
pub struct Model {
    past: Past,
    table: Table,
    order1: Vec<[u8; 256]>,
    matchers: [Matcher; MATCHERS],
    learners: Vec<Learner>,
    /// Whether a long match goes on: by its confidence, by the byte before, and by the byte expected.
    goes_on: [[Counter; 256]; 3],
    goes_on_mixer: Mixer<3>,
    /// By whether a match expects a bit, and the bits so far.
    refinements: Vec<Refiner<KNOTS>>,
}

impl Learner {
    fn new() -> Self {
        let meaning = |[zeros, ones]: [u8; 2]| {
            Decaying(((2 * u32::from(ones) + 1) * 32768 / (u32::from(zeros + ones) + 1)) as u16)
        };
        Self {
            meanings: [HISTORIES.counts.map(meaning); _],
            order0: [Decaying::default(); _],
            matches: [[[Counter::default(); _]; _]; _],
            mixers: CHOICES.map(|count| vec![Mixer::new(8000); count]),
            final_mixer: Mixer::new(65536 / CHOICES.len() as i32),
        }
    }
}

impl Model {
    /// For a frame of `len` bytes.
    pub fn new(len: usize) -> Self {
        Self {
            past: Past::new(),
            table: Table::new(line_bits(len)),
            order1: vec![[0; 256]; 256],
            matchers: [Matcher::new(true, matcher_bits(len)), Matcher::new(false, matcher_bits(len))],
            learners: (0..SHAPES).map(|_| Learner::new()).collect(),
            refinements: vec![
                Refiner(std::array::from_fn(|knot| Decaying(
                    squash((256 * knot as i32 - 3072).clamp(-3071, 3071)) as u16
                )));
                512
            ],
            goes_on: [[Counter::default(); _]; _],
            goes_on_mixer: Mixer::new(24000),
        }
    }

    /// Codes the byte after `known`. A decoder ignores the `byte` passed, and gives the one it finds.
    #[inline(always)]
    pub(super) fn code_byte(&mut self, coder: &mut impl BitCoder, shape: Shape, known: &[u8], byte: u8) -> u8 {
        let predictions = [self.matchers[0].predict(known), self.matchers[1].predict(known)];
        let leader = usize::from(self.matchers[1].length > self.matchers[0].length || predictions[0].is_none());
        let trusted = predictions[leader].filter(|_| self.matchers[leader].length >= TRUSTED_LENGTH);
        let confirmed = trusted.filter(|&expected| {
            let [by_confidence, by_before, by_expected] = &mut self.goes_on;
            let counters = [
                &mut by_confidence[self.matchers[leader].confidence()],
                &mut by_before[self.past.bytes as usize % 256],
                &mut by_expected[expected as usize],
            ];
            self.goes_on_mixer.code(coder, byte == expected, counters, [1023; 3], 2)
        });
        let remaining = predictions.map(|prediction| prediction.filter(|_| prediction != trusted));
        let byte = match confirmed {
            Some(byte) => byte,
            None => self.code_bits(coder, shape, known, remaining, leader, byte),
        };
        for (matcher, prediction) in self.matchers.iter_mut().zip(predictions) {
            prediction.inspect(|&prediction| matcher.learn(prediction == byte));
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
        let (mut keys, sort) = self.past.contexts(shape, known, predictions[leader].map_or(256, u64::from));
        for (key, number) in keys.iter_mut().zip(16 * shape.index() as u64..) {
            *key = combine(combine(number, *key), 0);
        }
        let (learner, before) = (&mut self.learners[shape.index()], self.past.bytes as u8 as usize);
        let (confidences, order1) =
            ([self.matchers[0].confidence(), self.matchers[1].confidence()], &mut self.order1[before]);
        let mut node = 1;
        for nibble in 0..2 {
            keys.iter().for_each(|&key| self.table.prefetch(key));
            // The slots are worked on as copies, and put back in order after the nibble.
            let (mut places, mut slots) = ([0; CONTEXTS], [[0; 16]; CONTEXTS]);
            for context in 0..CONTEXTS {
                places[context] = self.table.find(keys[context]);
                slots[context] = self.table.slots()[places[context]];
            }
            let mut inner = 1;
            for index in 4 * nibble..4 * nibble + 4 {
                let (mut inputs, mut histories, mut seen) = ([0; INPUTS], [order1[node % 256]; CONTEXTS + 1], 0);
                for context in 0..CONTEXTS {
                    histories[context] = slots[context][inner % 16];
                    seen += usize::from(histories[context] != 0);
                }
                for context in 0..CONTEXTS + 1 {
                    let meaning = learner.meanings[context][histories[context] as usize];
                    (inputs[context], inputs[CONTEXTS + 1 + context]) =
                        (meaning.stretch(), (i32::from(meaning.0) - 32768) >> 6);
                }
                // The bit that each matcher expects, while the byte is still as it said.
                let mut expected = [None; MATCHERS];
                for matcher in 0..MATCHERS {
                    let bits = predictions[matcher].map_or(0, |byte| (256 + byte as usize) >> (7 - index));
                    if bits / 2 == node {
                        expected[matcher] = Some(bits % 2);
                        inputs[2 * (CONTEXTS + 1) + matcher] =
                            learner.matches[matcher][confidences[matcher]][bits % 2].stretch();
                    }
                }
                (inputs[INPUTS - 2], inputs[INPUTS - 1]) = (learner.order0[node % 256].stretch(), 256);

                let trust = expected[leader].map_or(0, |_| 1 + confidences[leader] % 24);
                let choices = [8 * seen + index, if nibble == 0 { before } else { 256 + node }, 24 * sort + trust];
                let mut opinions = [0; CHOICES.len()];
                for way in 0..CHOICES.len() {
                    opinions[way] = learner.mixers[way][choices[way]].mix(&inputs);
                }
                let stretch = learner.final_mixer.mix(&opinions);
                let (refiner, place) =
                    (&mut self.refinements[256 * usize::from(trust > 0) + node], (stretch + 3072) as u32 * 256);
                let bit =
                    coder.code(byte << index & 0x80 != 0, ((3 * squash(stretch) + refiner.refine(place)) / 4).max(1));

                refiner.update(place, bit, 6);
                if squash(stretch).abs_diff(u32::from(bit) << 16) > UNSURPRISING {
                    learner.final_mixer.update(&opinions, squash(stretch), bit, 2);
                    for way in 0..CHOICES.len() {
                        learner.mixers[way][choices[way]].update(&inputs, squash(opinions[way]), bit, 3);
                    }
                    for context in 0..CONTEXTS + 1 {
                        learner.meanings[context][histories[context] as usize].update(bit, 8);
                    }
                }
                for context in 0..CONTEXTS {
                    slots[context][inner % 16] = HISTORIES.next[histories[context] as usize][usize::from(bit)];
                }
                order1[node % 256] = HISTORIES.next[histories[CONTEXTS] as usize][usize::from(bit)];
                for matcher in 0..MATCHERS {
                    expected[matcher].inspect(|&expected| {
                        learner.matches[matcher][confidences[matcher]][expected].update(bit, 1023)
                    });
                }
                learner.order0[node % 256].update(bit, 5);
                (node, inner) = (2 * node + usize::from(bit), 2 * inner + usize::from(bit));
            }
            for context in 0..CONTEXTS {
                self.table.slots()[places[context]] = slots[context];
                keys[context] = combine(keys[context], node as u64);
            }
        }
        node as u8
    }
}
