//! Models the pixels of a picture (spec/pixels.md).
//!
//! In a drawing or a screenshot, a pixel is mostly one that has been seen in the same surroundings, so a few guesses are
//! tried first. Otherwise its samples are predicted.

use super::rows::Geometry;
use super::samples::{MOST_CHANNELS, Samples};
use crate::codec::recompress::tallies::{Coder, Decoder, Encoder, Tally};
use crate::entropy::lanes::{self, Job, Lanes};
use crate::entropy::{Decoded, require};

/// Columns on either side of a row.
const MARGIN: usize = 2;
const GUESSES: usize = 5;
/// The outcome of a pixel that is none of the guesses.
const NEW: usize = GUESSES;
const AGREEMENTS: usize = 6;
const MOST_SLOT_BITS: u32 = 16;

pub fn encode(pixels: &mut [u8], geometry: Geometry) -> Decoded<Vec<u8>> {
    let mut coder = Encoder::new();
    lanes::run(Picture { coder: &mut coder, pixels, geometry })?;
    Ok(coder.finish())
}

pub fn decode(payload: &[u8], pixels: &mut [u8], geometry: Geometry) -> Decoded {
    let mut coder = Decoder::new(payload)?;
    lanes::run(Picture { coder: &mut coder, pixels, geometry })?;
    coder.finish()
}

struct Picture<'a, C> {
    coder: &'a mut C,
    pixels: &'a mut [u8],
    geometry: Geometry,
}

#[derive(Clone)]
struct Row {
    colours: Vec<u32>,
    /// How far off each channel's prediction was, in sixteen bits each.
    misses: Vec<u64>,
    outcomes: Vec<u8>,
}

impl<C: Coder> Job for Picture<'_, C> {
    type Outcome = Decoded;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Decoded {
        let Self { coder, pixels, geometry } = self;
        require(geometry.pixel <= MOST_CHANNELS, "a modelled picture has too many channels")?;
        let width = geometry.row / geometry.pixel;
        let len = width + 2 * MARGIN;
        let mut guesser = Guesser::new(width * geometry.rows);
        let mut samples = Samples::<V>::new(geometry.pixel);
        let mut rows = [(); 3].map(|()| Row { colours: vec![0; len], misses: vec![0; len], outcomes: vec![0; len] });
        for bytes in pixels.chunks_exact_mut(geometry.row) {
            coder.pause()?;
            rows.rotate_left(1);
            let [higher, above, row] = &mut rows;
            let (first, last) = (above.colours[MARGIN], above.colours[MARGIN + width - 1]);
            row.colours[..MARGIN].fill(first);
            above.colours[MARGIN + width..].fill(last);
            for (x, pixel) in bytes.chunks_exact_mut(geometry.pixel).enumerate() {
                let around = [window(&higher.colours, x), window(&above.colours, x), window(&row.colours, x)];
                let actual = pixel.iter().rev().fold(0, |colour, &byte| colour << 8 | u32::from(byte));
                let (&[nww, nw, n, ne, nee], &[ww, w, ..]) = (window(&above.misses, x), window(&row.misses, x));
                let guesses = guesser.guesses(around);
                let outcomes =
                    [row.outcomes[x + MARGIN - 1], above.outcomes[x + MARGIN], above.outcomes[x + MARGIN + 1]];
                let mut outcome = guesser.code(coder, &guesses, outcomes, actual);
                let (colour, misses) = match guesses.colours.get(outcome) {
                    Some(&colour) => (colour, fading(w, n)),
                    None => {
                        let far = ww + higher.misses[x + MARGIN] + nww + nee;
                        let coded = samples.code(coder, around, 3 * (w + n) + 2 * (nw + ne) + far, actual);
                        outcome = guesses.outcome_of(coded.0);
                        coded
                    }
                };
                guesser.learn(&guesses, colour);
                (row.colours[x + MARGIN], row.misses[x + MARGIN], row.outcomes[x + MARGIN]) =
                    (colour, misses, outcome as u8);
                if !C::IS_ENCODER {
                    pixel.iter_mut().zip(colour.to_le_bytes()).for_each(|(byte, value)| *byte = value);
                }
            }
        }
        Ok(())
    }
}

/// A pixel, with two on either side.
#[inline(always)]
fn window<T>(row: &[T], x: usize) -> &[T; 5] {
    row[x..].first_chunk().expect("a row has margins")
}

/// Seven sixteenths of the sum, in each channel.
#[inline(always)]
fn fading(a: u64, b: u64) -> u64 {
    (((a + b) * 7) >> 4) & 0x0fff_0fff_0fff_0fff
}

struct Guesser {
    /// The colour that last came in the same surroundings: wide ones, and narrow ones.
    followers: [Vec<u32>; 2],
    slot_bits: u32,
    tallies: Vec<Tally>,
}

struct Guesses {
    colours: [u32; GUESSES],
    slots: [usize; 2],
    agreement: usize,
}

impl Guesses {
    #[inline(always)]
    fn outcome_of(&self, colour: u32) -> usize {
        let mut hits = 1 << NEW;
        for guess in 0..GUESSES {
            hits |= u32::from(self.colours[guess] == colour) << guess;
        }
        hits.trailing_zeros() as usize
    }
}

impl Guesser {
    fn new(pixels: usize) -> Self {
        let slot_bits = (pixels.ilog2() + 2).min(MOST_SLOT_BITS);
        Self {
            followers: [(); 2].map(|()| vec![0; 1 << slot_bits]),
            slot_bits,
            tallies: vec![Tally::falling(256); 27 << AGREEMENTS],
        }
    }

    #[inline(always)]
    fn guesses(&self, around: [&[u32; 5]; 3]) -> Guesses {
        let [&[_, _, nn, nne, _], &[_, nw, n, ne, nee], &[ww, w, ..]] = around;
        let mix = |hash: u32, colour: u32| (hash.rotate_left(13) ^ colour).wrapping_add(1).wrapping_mul(0x9E37_79B1);
        // The pixel to the left is the last to be known, so it is the last to be mixed in.
        let narrow = mix(0, n);
        let wide = [nw, ne, nn, nee, nne, ww].into_iter().fold(narrow, mix);
        let slots = [wide, narrow].map(|hash| (mix(hash, w) >> (32 - self.slot_bits)) as usize);
        let [by_wide, by_narrow] = [self.followers[0][slots[0]], self.followers[1][slots[1]]];
        let agreements: [bool; AGREEMENTS] =
            [by_wide == by_narrow, by_wide == 0, by_wide == w, by_wide == n, w == nw, n == nw];
        let agreement = agreements.iter().fold(0, |bits, &agrees| 2 * bits + usize::from(agrees));
        Guesses { colours: [by_wide, by_narrow, w, n, ne], slots, agreement }
    }

    /// `outcomes` are those of the pixels to the left, above, and above to the right.
    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, guesses: &Guesses, outcomes: [u8; 3], actual: u32) -> usize {
        let [by_wide, by_narrow, ..] = guesses.colours;
        if outcomes == [NEW as u8; 3] && (by_wide != by_narrow || by_wide == 0) {
            return NEW;
        }
        let rank = |outcome: u8| usize::from(outcome > 0) + usize::from(usize::from(outcome) == NEW);
        let history = outcomes.iter().fold(0, |digits, &outcome| 3 * digits + rank(outcome));
        let tally = &mut self.tallies[history << AGREEMENTS | guesses.agreement];
        (coder.number(tally, 0, guesses.outcome_of(actual) as u32) as usize).min(NEW)
    }

    #[inline(always)]
    fn learn(&mut self, guesses: &Guesses, colour: u32) {
        self.followers[0][guesses.slots[0]] = colour;
        self.followers[1][guesses.slots[1]] = colour;
    }
}
