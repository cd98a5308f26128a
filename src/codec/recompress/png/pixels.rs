//! Models the pixels of a picture.
//!
//! In a drawing or a screenshot, a pixel is mostly one that has been seen in the same surroundings, so a few guesses are
//! tried first. Otherwise each sample is predicted by a weighted sum that learns, and the error is coded.

use super::rows::Geometry;
use crate::codec::recompress::symbols::{Distribution, SCALES, SymbolCoder, magnitude_at, scale_of};
use crate::entropy::Decoded;

pub const MOST_CHANNELS: usize = 4;
/// Columns of zeros on either side of a row.
const MARGIN: usize = 3;
const TAPS: usize = 24;
const GUESSES: usize = 6;
const SLOT_BITS: u32 = 16;
const FRACTIONS: usize = 4;

/// What is kept of a row, for each of its pixels.
#[derive(Clone, Copy, Default)]
struct Cell {
    colour: u32,
    /// How far off each channel's prediction was, in sixteenths.
    errors: [u16; MOST_CHANNELS],
    /// Which guess it was, or `GUESSES`.
    outcome: u8,
}

struct Channel {
    /// With 16 fraction bits.
    weights: [i32; TAPS],
    by_scale: [[Distribution; SCALES]; FRACTIONS],
    by_earlier: [[Distribution; SCALES / 4]; 16],
}

pub struct Model {
    channels: Vec<Channel>,
    /// The colour that last came in the same surroundings: wide ones, and narrow ones.
    followers: [Vec<u32>; 3],
    by_agreement: Vec<Distribution>,
    by_outcomes: Vec<Distribution>,
}

#[inline(always)]
fn shift_at(scale: usize) -> u32 {
    (scale as u32 / 4).saturating_sub(6)
}

#[inline(always)]
fn mix(hash: u32, colour: u32) -> u32 {
    (hash.rotate_left(13) ^ colour).wrapping_add(1).wrapping_mul(0x9E37_79B1)
}

impl Model {
    pub fn new(channels: usize) -> Self {
        let first = |scale: usize| Distribution::falling((2 * magnitude_at(scale)) >> shift_at(scale));
        let channel = |_| {
            let mut weights = [0; TAPS];
            weights[..4].copy_from_slice(&[32768, 32768, -20000, 10000]);
            Channel {
                weights,
                by_scale: [std::array::from_fn(first); _],
                by_earlier: [std::array::from_fn(|octave| first(4 * octave + 2)); _],
            }
        };
        Self {
            channels: (0..channels).map(channel).collect(),
            followers: [(); 3].map(|()| vec![0; 1 << SLOT_BITS]),
            by_agreement: vec![Distribution::falling(512); 2 << 10],
            by_outcomes: vec![Distribution::falling(512); 8 * 8 * 8 * 2],
        }
    }

    /// Codes `pixels`, which a decoder fills.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl SymbolCoder, pixels: &mut [u8], geometry: Geometry) -> Decoded {
        let width = geometry.row / geometry.pixel;
        let mut rows = [(); 3].map(|()| vec![Cell::default(); width + 2 * MARGIN]);
        for bytes in pixels.chunks_exact_mut(geometry.row) {
            coder.check()?;
            rows.rotate_left(1);
            let [higher, above, row] = &mut rows;
            let (first, last) = (above[MARGIN], above[MARGIN + width - 1]);
            row[..MARGIN].fill(first);
            above[MARGIN + width..].fill(last);
            for (x, pixel) in bytes.chunks_exact_mut(geometry.pixel).enumerate() {
                let window =
                    |cells: &[Cell]| -> [Cell; 5] { cells[x + MARGIN - 2..][..5].try_into().expect("there are five") };
                let around = [window(higher), window(above), window(row)];
                let actual = pixel.iter().rev().fold(0, |colour, &byte| colour << 8 | u32::from(byte));
                let cell = self.code_pixel(coder, &around, actual);
                pixel.iter_mut().zip(cell.colour.to_le_bytes()).for_each(|(byte, value)| *byte = value);
                row[x + MARGIN] = cell;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn code_pixel(&mut self, coder: &mut impl SymbolCoder, around: &[[Cell; 5]; 3], actual: u32) -> Cell {
        let [[_, nnw, nn, nne, _], [nww, nw, n, ne, nee], [ww, w, ..]] = *around;
        let narrow = mix(mix(0, w.colour), n.colour);
        let middling = mix(mix(narrow, nw.colour), ne.colour);
        let wide = [ww, nn, nee, nww, nne, nnw].iter().fold(middling, |hash, cell| mix(hash, cell.colour));
        let slots = [wide, middling, narrow].map(|hash| (hash >> (32 - SLOT_BITS)) as usize);
        let [by_wide, by_middling, by_narrow] = [0, 1, 2].map(|table| self.followers[table][slots[table]]);
        let guesses = [by_wide, by_middling, by_narrow, w.colour, n.colour, ne.colour];
        let agreements = [
            by_wide == by_middling,
            by_middling == by_narrow,
            by_wide == 0,
            by_middling == 0,
            by_narrow == 0,
            by_wide == w.colour,
            by_wide == n.colour,
            w.colour == n.colour,
            w.colour == nw.colour,
            n.colour == nw.colour,
        ];
        let agreement = agreements.iter().fold(0, |bits, &agrees| 2 * bits + usize::from(agrees));
        let is_drawn = [w, n, nw, ne, ww, nn].iter().filter(|cell| usize::from(cell.outcome) < GUESSES).count() >= 3;
        let outcomes = [w, n, ne]
            .iter()
            .fold(usize::from(by_wide == by_middling), |bits, cell| 8 * bits + usize::from(cell.outcome % 8));
        let guessed = |colour: u32| guesses.iter().position(|&guess| guess == colour).unwrap_or(GUESSES);
        let is_asked = is_drawn || (by_wide == by_middling && by_wide != 0);
        let mut outcome = GUESSES;
        if is_asked {
            let distributions =
                [&mut self.by_agreement[2 * agreement + usize::from(is_drawn)], &mut self.by_outcomes[outcomes]];
            outcome = coder.symbol(distributions, guessed(actual)).min(GUESSES);
        }
        let mut cell = match guesses.get(outcome) {
            Some(&colour) => {
                let errors = std::array::from_fn(|channel| {
                    ((u32::from(w.errors[channel]) + u32::from(n.errors[channel])) * 7 / 16) as u16
                });
                Cell { colour, errors, outcome: 0 }
            }
            None => self.code_samples(coder, around, actual),
        };
        cell.outcome = guessed(cell.colour) as u8;
        for table in 0..3 {
            self.followers[table][slots[table]] = cell.colour;
        }
        cell
    }

    #[inline(always)]
    fn code_samples(&mut self, coder: &mut impl SymbolCoder, around: &[[Cell; 5]; 3], actual: u32) -> Cell {
        let [[nnww, nnw, nn, nne, nnee], [nww, nw, n, ne, nee], [ww, w, ..]] = *around;
        let mut cell = Cell::default();
        // Each channel also sees how the two before it have moved.
        let mut taps = [0i32; TAPS];
        let mut earlier_error = 0;
        let mut earlier_surprise = 0;
        for (number, channel) in self.channels.iter_mut().enumerate() {
            let number = number % MOST_CHANNELS;
            let sample = |cell: Cell| i32::from((cell.colour >> (8 * number)) as u8);
            let base = sample(w) + sample(n);
            for (tap, cell) in [w, n, nw, ne, ww, nn, nww, nee, nnw, nne, nnww, nnee].into_iter().enumerate() {
                taps[tap] = 2 * sample(cell) - base;
            }
            let mut sum = 0i32;
            let mut norm = 0;
            for tap in 0..TAPS {
                sum = sum.wrapping_add(channel.weights[tap].wrapping_mul(taps[tap]));
                norm += taps[tap] * taps[tap];
            }
            // In 256ths.
            let predicted = ((base << 7) + (sum >> 9)).clamp(0, 255 << 8);
            let error_at = |cell: Cell| i32::from(cell.errors[number]);
            let near = 3 * (error_at(w) + error_at(n))
                + 2 * (error_at(ne) + error_at(nw))
                + error_at(ww)
                + error_at(nn)
                + error_at(nee)
                + error_at(nne)
                + error_at(nww)
                + error_at(nnw);
            let spread = taps[0].abs() + taps[2].abs() + taps[3].abs();
            let expected = if number == 0 { near } else { near * (10 + earlier_surprise) / 16 } + 4 * spread;
            let scale = scale_of(expected);

            let whole = (predicted + 128) >> 8;
            let fraction = predicted - (whole << 8);
            let flip = fraction >> 31;
            let value = i32::from((actual >> (8 * number)) as u8);
            let error = i32::from((((value - whole) ^ flip) - flip) as i8);
            let other = if number == 0 { scale_of(16 * spread) / 3 } else { scale_of(earlier_error) / 3 };
            let distributions = [
                &mut channel.by_scale[(fraction.unsigned_abs() as usize / 32).min(FRACTIONS - 1)][scale],
                &mut channel.by_earlier[other.min(15)][scale / 4],
            ];
            let value = (whole + ((coder.folded(distributions, shift_at(scale), error) ^ flip) - flip)) & 255;

            let miss = (value << 8) - predicted;
            let step = (miss << 12) / (norm + 200);
            for tap in 0..TAPS {
                channel.weights[tap] = channel.weights[tap].wrapping_add((step.wrapping_mul(taps[tap]) + 128) >> 8);
            }
            cell.colour |= (value as u32) << (8 * number);
            cell.errors[number] = (miss.abs() >> 4) as u16;
            earlier_error = miss.abs();
            earlier_surprise = (6 * earlier_error / (expected + 64)).min(32);
            taps.copy_within(12..18, 18);
            taps.copy_within(0..4, 12);
            taps[16] = 2 * value - base;
            taps[17] = miss >> 7;
        }
        cell
    }
}
