//! Turns what the contexts have seen into the probability of one turn, and learns from the turn.
//!
//! Each value of a clue *means* a pair of inputs. The weights are the sum of several sets, so there is one product to take and
//! one error, and meanings and weights both follow its gradient.

use crate::codec::matching::filled;
use crate::entropy::adaptive::{REACH, squash};
use crate::entropy::range::BitCoder;
use crate::entropy::shorts::{SHORTS, Shorts};

/// The sets of weights, and how many each has to choose from.
const SETS: usize = 4;
const CHOICES: usize = 1024;
/// Of 16384.
const FIRST_WEIGHT: i16 = 700;
/// Rates of learning, of 256. That of the weights starts higher by `EARLY_RATE`, and has lost half of that after
/// `HALF_LIFE` times 1024 lessons.
const MEANING_RATE: i32 = 96;
const WEIGHT_RATE: i32 = 44;
const EARLY_RATE: i32 = 200;
const HALF_LIFE: i32 = 600;
/// A turn that comes this near to its probability, in 32768ths, teaches nothing.
const UNSURPRISING: i32 = 64;
/// Most steps are smaller than a weight's unit. They have this many more bits, and are rounded up or down by turns.
const FINE_BITS: u32 = 5;
const DITHER_STRIDE: u32 = 29;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Weights([[i16; SHORTS]; 2]);

/// A turn has at most sixteen `CLUES`, each a byte.
pub struct Network<const CLUES: usize> {
    meanings: Box<[[u32; 256]; CLUES]>,
    weights: Box<[[Weights; CHOICES]; SETS]>,
    lessons: u32,
    rate: i32,
}

impl<const CLUES: usize> Network<CLUES> {
    /// `meaning` gives the first inputs for a clue's value.
    pub fn new(meaning: impl Fn(usize, usize) -> [i16; 2]) -> Self {
        let pair = |[first, second]: [i16; 2]| u32::from(first as u16) | u32::from(second as u16) << 16;
        Self {
            meanings: Box::new(std::array::from_fn(|clue| std::array::from_fn(|value| pair(meaning(clue, value))))),
            weights: filled([Weights([[FIRST_WEIGHT; _]; _]); _]),
            lessons: 0,
            rate: 0,
        }
    }

    /// Call it before a byte's first turn.
    #[inline(always)]
    pub fn settle(&mut self) {
        self.rate = WEIGHT_RATE + EARLY_RATE * HALF_LIFE / (HALF_LIFE + (self.lessons / 1024) as i32);
    }

    #[inline(always)]
    pub fn code<V: Shorts>(
        &mut self,
        coder: &mut impl BitCoder,
        clues: &[u8; CLUES],
        choices: [usize; SETS],
        turn: bool,
    ) -> bool {
        let mut pairs = [[0; SHORTS / 2]; 2];
        for clue in 0..CLUES {
            pairs[clue / 8][clue % 8] = self.meanings[clue][clues[clue] as usize];
        }
        let inputs = [V::from_pairs(pairs[0]), V::from_pairs(pairs[1])];
        let mut weights = [V::all(0); 2];
        for set in 0..SETS {
            let chosen = &self.weights[set][choices[set] % CHOICES].0;
            for half in 0..2 {
                weights[half] = weights[half].plus(V::from_array(chosen[half]));
            }
        }
        let probability = squash((V::dot(inputs, weights) >> 16).clamp(-REACH, REACH));
        let turn = coder.code(turn, probability);
        let error = ((i32::from(turn) << 16) - probability as i32) >> 1;
        if error.abs() > UNSURPRISING {
            self.lessons = self.lessons.wrapping_add(1);
            let dither = V::all((self.lessons.wrapping_mul(DITHER_STRIDE) % (1 << FINE_BITS)) as i16);
            for half in 0..2 {
                let step = step_for(inputs[half], error * self.rate, dither);
                for set in 0..SETS {
                    let chosen = &mut self.weights[set][choices[set] % CHOICES].0[half];
                    *chosen = V::from_array(*chosen).plus(step).to_array();
                }
                pairs[half] = inputs[half].plus(step_for(weights[half], error * MEANING_RATE, dither)).to_pairs();
            }
            for clue in 0..CLUES {
                self.meanings[clue][clues[clue] as usize] = pairs[clue / 8][clue % 8];
            }
        }
        turn
    }
}

/// How far to move what `partners` are multiplied with.
#[inline(always)]
fn step_for<V: Shorts>(partners: V, error_times_rate: i32, dither: V) -> V {
    partners.scaled((error_times_rate >> 8) as i16).plus(dither).down(FINE_BITS)
}
