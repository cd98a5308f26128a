//! Turns what the contexts have seen into the probability of one bit, and learns from the bit.

use super::contexts::CONTEXTS;
use super::history::HISTORIES;
use super::matches::{CONFIDENCES, LENGTH_CLASSES, MATCHERS};
use crate::entropy::adaptive::{BIAS, Counter, Decaying, Estimate, LONGEST_MEMORY, Mixer, squash};

/// The hashed contexts, and last order 1.
pub const OPINIONS: usize = CONTEXTS + 1;

/// The inputs: a stretch for each opinion, the same as a plain probability, one for each matcher, order 0 and the bias.
const FIRST_LINEAR: usize = OPINIONS;
const FIRST_MATCH: usize = 2 * OPINIONS;
const ORDER0: usize = FIRST_MATCH + MATCHERS;
const INPUTS: usize = ORDER0 + 2;

/// How many first-layer mixers there are to choose from: by the contexts that are known and the bit's index; by the
/// byte before or the bits so far; and by the kind of place and the trust in the match.
const CHOICES: [usize; WAYS] = [8 * (CONTEXTS + 1), 2 * 256, 32 * LENGTH_CLASSES];
const WAYS: usize = 3;

/// Of 65536.
const FIRST_WEIGHT: i32 = 8000;
const FIRST_LAYER_RATE: i32 = 3;
const FINAL_RATE: i32 = 2;
/// A probability moves by 2^-this of the way to each bit.
const MEANING_SPEED: u32 = 8;
const ORDER0_SPEED: u32 = 5;
/// A bit that comes this near to its probability, in 65536ths, teaches the mixers and meanings nothing.
const UNSURPRISING: u32 = 64;

/// All that is known before a bit.
pub struct Evidence {
    /// The bit history in each context.
    pub histories: [u8; OPINIONS],
    /// The bit that each matcher expects, while the byte is still as it said.
    pub expected: [Option<usize>; MATCHERS],
    pub confidences: [usize; MATCHERS],
    /// The byte's bits so far, under a marker bit.
    pub node: usize,
    /// The first-layer mixer for each way of choosing one.
    pub choices: [usize; WAYS],
}

pub type Inputs = [i32; INPUTS];

/// What the two layers have made of the inputs, as stretches.
pub struct Mixed {
    first_layer: [i32; WAYS],
    pub stretch: i32,
}

/// What each shape of data learns apart.
pub struct Learner {
    /// The probability after each history, in each context.
    meanings: [[Decaying; 256]; OPINIONS],
    order0: [Decaying; 256],
    /// By confidence and the bit expected.
    matches: [[[Counter; 2]; CONFIDENCES]; MATCHERS],
    mixers: [Vec<Mixer<INPUTS>>; WAYS],
    final_mixer: Mixer<WAYS>,
}

impl Learner {
    pub fn new() -> Self {
        let meaning = |[zeros, ones]: [u8; 2]| {
            Decaying(((2 * u32::from(ones) + 1) * 32768 / (u32::from(zeros + ones) + 1)) as u16)
        };
        Self {
            meanings: [HISTORIES.counts.map(meaning); _],
            order0: [Decaying::default(); _],
            matches: [[[Counter::default(); _]; _]; _],
            mixers: CHOICES.map(|count| vec![Mixer::new(FIRST_WEIGHT); count]),
            final_mixer: Mixer::new(65536 / WAYS as i32),
        }
    }

    #[inline(always)]
    pub fn predict(&self, evidence: &Evidence) -> Inputs {
        let mut inputs = [0; INPUTS];
        for context in 0..OPINIONS {
            let meaning = self.meanings[context][evidence.histories[context] as usize];
            inputs[context] = meaning.stretch();
            inputs[FIRST_LINEAR + context] = (i32::from(meaning.0) - 32768) >> 6;
        }
        for matcher in 0..MATCHERS {
            if let Some(expected) = evidence.expected[matcher] {
                inputs[FIRST_MATCH + matcher] =
                    self.matches[matcher][evidence.confidences[matcher]][expected].stretch();
            }
        }
        inputs[ORDER0] = self.order0[evidence.node % 256].stretch();
        inputs[INPUTS - 1] = BIAS;
        inputs
    }

    #[inline(always)]
    pub fn mix(&self, evidence: &Evidence, inputs: &Inputs) -> Mixed {
        let mut first_layer = [0; WAYS];
        for way in 0..WAYS {
            first_layer[way] = self.mixers[way][evidence.choices[way]].mix(inputs);
        }
        Mixed { first_layer, stretch: self.final_mixer.mix(&first_layer) }
    }

    #[inline(always)]
    pub fn update(&mut self, evidence: &Evidence, inputs: &Inputs, mixed: &Mixed, bit: bool) {
        let probability = squash(mixed.stretch);
        if probability.abs_diff(u32::from(bit) << 16) > UNSURPRISING {
            self.final_mixer.update(&mixed.first_layer, probability, bit, FINAL_RATE);
            for way in 0..WAYS {
                let mixer = &mut self.mixers[way][evidence.choices[way]];
                mixer.update(inputs, squash(mixed.first_layer[way]), bit, FIRST_LAYER_RATE);
            }
            for context in 0..OPINIONS {
                self.meanings[context][evidence.histories[context] as usize].update(bit, MEANING_SPEED);
            }
        }
        for matcher in 0..MATCHERS {
            if let Some(expected) = evidence.expected[matcher] {
                self.matches[matcher][evidence.confidences[matcher]][expected].update(bit, LONGEST_MEMORY);
            }
        }
        self.order0[evidence.node % 256].update(bit, ORDER0_SPEED);
    }
}
