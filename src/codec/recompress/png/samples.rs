//! Codes a pixel's samples. Each is predicted by a weighted sum that learns, and the error is coded.

use crate::codec::recompress::tallies::{Coder, EXACT_OCTAVES, LEAST_SIZE, SCALE_OFFSET, SCALE_SHIFT, SCALES, Tally};
use crate::entropy::lanes::{self, Lanes};

pub const MOST_CHANNELS: usize = 4;
/// By the predicted fraction, and by whether the channel before was hit exactly.
const LEANS: usize = 3;
const KINDS: usize = 2 * LEANS;
/// Keeps the steps of learning small where the taps are.
const LEAST_POWER: i32 = 1024;

struct Channel<V> {
    /// For its own surroundings, and for those of the channel before; in 65536ths.
    weights: [V; 2],
    tallies: [[Tally; SCALES]; KINDS],
    /// For a sample whose nearest neighbours are all alike.
    flat: [Tally; 2],
}

pub struct Samples<V> {
    channels: Vec<Channel<V>>,
}

impl<V: Lanes> Samples<V> {
    pub fn new(channels: usize) -> Self {
        let first = std::array::from_fn(Tally::at_scale);
        let channel = |number| {
            let mut weights = [[0; 16]; 2];
            weights[0][..4].copy_from_slice(&[32768, 32768, -16384, 8192]);
            if (1..3).contains(&number) && channels > 2 {
                weights[1][0] = 24576;
            }
            Channel {
                weights: weights.map(|weights| V::from_array(&weights)),
                tallies: [first; _],
                flat: [Tally::falling(16); _],
            }
        };
        Self { channels: (0..channels).map(channel).collect() }
    }

    /// `near_misses` has for each channel the sum of fourteen misses nearby. Gives the colour and its own misses.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        around: [&[u32; 5]; 3],
        near_misses: u64,
        actual: u32,
    ) -> (u32, u64) {
        let [&[nnww, nnw, nn, nne, nnee], &[nww, nw, n, ne, nee], &[ww, w, ..]] = around;
        let neighbours = [w, n, nw, ne, ww, nn, nww, nee, nnw, nne, nnww, nnee, w, n, w, n];
        let unlike = (w ^ n) | (w ^ nw) | (w ^ ne) | (w ^ ww) | (w ^ nn);
        let (mut colour, mut misses) = (0, 0);
        // What the channels before have left. Taps, moves and errors are in halves, and the factor in sixteenths.
        let mut earlier_taps = V::zero();
        let mut errors = [0; 2];
        let mut earlier_move = 0;
        let mut factor = 16;
        let mut was_hit = false;
        for (number, channel) in self.channels.iter_mut().enumerate() {
            let shift = 8 * (number % MOST_CHANNELS);
            let sample = |colour: u32| i32::from((colour >> shift) as u8);
            if sample(unlike) == 0 {
                let error = code_error(coder, &mut channel.flat[usize::from(was_hit)], 0, sample(actual) - sample(w));
                colour |= u32::from((sample(w) + error) as u8) << shift;
                misses |= u64::from(16 * error.unsigned_abs().min(255)) << (2 * shift);
                was_hit = error == 0;
                continue;
            }
            let base = sample(w) + sample(n);
            let taps = V::from_array(&neighbours.map(sample)).up(1).plus(-base);
            let others = earlier_taps.behind(errors[1]).behind(earlier_move).behind(errors[0]);
            let sum = (channel.weights[0] * taps + channel.weights[1] * others).total();
            // In 256ths.
            let predicted = ((base << 7) + (sum >> 9)).clamp(0, 255 << 8);
            let power = (taps * taps + others * others).total();
            let spread =
                (sample(w) - sample(nw)).abs() + (sample(n) - sample(nw)).abs() + (sample(n) - sample(ne)).abs();
            let usual = i32::from((near_misses >> (2 * shift)) as u16) + 8 * spread + 2;
            let scale =
                (((lanes::log(usual * factor + LEAST_SIZE) >> SCALE_SHIFT) - SCALE_OFFSET) as usize).min(SCALES - 1);

            let sixteenths = predicted >> 4;
            let whole = (sixteenths + 8) >> 4;
            let fraction = sixteenths - (whole << 4);
            let flip = fraction >> 31;
            let lean = (fraction ^ flip) as usize / 3;
            let tally = &mut channel.tallies[(2 * lean + usize::from(was_hit)) % KINDS][scale];
            let low_bits = (scale / 4).saturating_sub(EXACT_OCTAVES) as u32;
            let error = code_error(coder, tally, low_bits, ((sample(actual) - whole) ^ flip) - flip);
            let value = (whole + ((error ^ flip) - flip)) as u8;

            let miss = (i32::from(value) << 8) - predicted;
            let step = (miss << 14) / (power + LEAST_POWER);
            let [own, other] = channel.weights;
            channel.weights = [own + taps.times(step).rounded(8), other + others.times(step).rounded(8)];
            colour |= u32::from(value) << shift;
            misses |= u64::from(miss.unsigned_abs() >> 4) << (2 * shift);
            earlier_taps = taps;
            earlier_move = 2 * i32::from(value) - base;
            errors = [(miss + 64) >> 7, errors[0]];
            factor = 10 + (6 * miss.abs() / (usual + 64)).min(32);
            was_hit = error == 0;
        }
        (colour, misses)
    }
}

/// Codes an error modulo 256, in the order 0, 1, -1, 2 ...
#[inline(always)]
fn code_error(coder: &mut impl Coder, tally: &mut Tally, shift: u32, error: i32) -> i32 {
    let negated = i32::from(-error as i8);
    let number = coder.number(tally, shift, ((negated << 1) ^ (negated >> 31)) as u32);
    -((number >> 1) as i32 ^ -(number as i32 & 1))
}
