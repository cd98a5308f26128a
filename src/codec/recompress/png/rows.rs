//! PNG's row filters, which PDF uses too.

use crate::codec::recompress::decisions::{Channel, GEOMETRY, ROW_FILTER};
use crate::codec::recompress::limits::{MAX_ROW, MAX_UNIT};
use crate::entropy::{Decoded, cpu, require};

const FILTERS: usize = 5;
/// In the place of a filter: that which gives the row the smallest sum of magnitudes, as libpng chooses.
const SMALLEST: usize = FILTERS;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Geometry {
    /// The bytes of a pixel, at least 1, and of a row.
    pub pixel: usize,
    pub row: usize,
    pub rows: usize,
}

impl Geometry {
    pub fn len(self) -> usize {
        self.row * self.rows
    }

    pub fn code(self, channel: &mut impl Channel) -> Decoded<Self> {
        let pixel = 1 + channel.bounded(GEOMETRY, 0, self.pixel.saturating_sub(1), 7)?;
        let row =
            pixel * (1 + channel.bounded(GEOMETRY, 1, (self.row / pixel).saturating_sub(1), MAX_ROW / pixel - 1)?);
        Ok(Self {
            pixel,
            row,
            rows: 1 + channel.bounded(GEOMETRY, 2, self.rows.saturating_sub(1), MAX_UNIT / row - 1)?,
        })
    }
}

#[inline(always)]
fn prediction(filter: usize, left: u8, above: u8, corner: u8) -> u8 {
    let [a, b, c] = [left, above, corner].map(i16::from);
    match filter {
        0 => 0,
        1 => left,
        2 => above,
        3 => ((a + b) / 2) as u8,
        _ => {
            let [from_left, from_above, from_corner] = [(b - c).abs(), (a - c).abs(), (a + b - 2 * c).abs()];
            let other = if from_above <= from_corner { above } else { corner };
            if from_left <= from_above.min(from_corner) { left } else { other }
        }
    }
}

/// The pixels and each row's filter; `None` if a row names no filter.
pub fn unfilter(filtered: &[u8], geometry: Geometry) -> Option<(Vec<u8>, Vec<u8>)> {
    let mut pixels = Vec::with_capacity(geometry.len());
    let mut filters = Vec::with_capacity(geometry.rows);
    // Each has a pixel of zeros before it.
    let mut above = vec![0; geometry.pixel + geometry.row];
    let mut row = above.clone();
    for line in filtered.chunks_exact(1 + geometry.row) {
        let mut undo = |filter: usize| {
            for (at, &byte) in line[1..].iter().enumerate() {
                let here = at + geometry.pixel;
                row[here] = byte.wrapping_add(prediction(filter, row[at], above[here], above[at]));
            }
        };
        match line[0] {
            0 => row[geometry.pixel..].copy_from_slice(&line[1..]),
            1..=4 => undo(line[0].into()),
            _ => return None,
        }
        filters.push(line[0]);
        pixels.extend_from_slice(&row[geometry.pixel..]);
        std::mem::swap(&mut above, &mut row);
    }
    Some((pixels, filters))
}

#[inline(always)]
fn apply<const FILTER: usize>(row: &[u8], above: &[u8], pixel: usize, out: &mut [u8]) -> u32 {
    for at in 0..pixel {
        out[at] = row[at].wrapping_sub(prediction(FILTER, 0, above[at], 0));
    }
    let neighbours = row.iter().zip(&above[pixel..]).zip(above);
    for ((out, &byte), ((&left, &above), &corner)) in out[pixel..].iter_mut().zip(&row[pixel..]).zip(neighbours) {
        *out = byte.wrapping_sub(prediction(FILTER, left, above, corner));
    }
    let mut sum = 0;
    for &byte in &*out {
        sum += u32::from(byte.min(byte.wrapping_neg()));
    }
    sum
}

/// Records the rows' `filters` or reads them, and hands on each row with its filter.
pub fn code_filters(
    channel: &mut impl Channel,
    pixels: &[u8],
    geometry: Geometry,
    filters: &[u8],
    mut emit: impl FnMut(u8, &[u8]),
) -> Decoded {
    let zeros = vec![0; geometry.row];
    let mut above = &zeros[..];
    let mut trials = [(); FILTERS].map(|()| zeros.clone());
    let mut history = 0;
    cpu::accelerated(
        #[inline(always)]
        || {
            for (number, row) in pixels.chunks_exact(geometry.row).enumerate() {
                let [none, sub, up, average, paeth] = &mut trials;
                let sums = [
                    apply::<0>(row, above, geometry.pixel, none),
                    apply::<1>(row, above, geometry.pixel, sub),
                    apply::<2>(row, above, geometry.pixel, up),
                    apply::<3>(row, above, geometry.pixel, average),
                    apply::<4>(row, above, geometry.pixel, paeth),
                ];
                let smallest = (0..FILTERS).min_by_key(|&filter| sums[filter]).unwrap_or(0);
                let wanted = usize::from(filters.get(number).copied().unwrap_or(0));
                let previous = history % (FILTERS + 1);
                // A writer that keeps to one filter is described as such, even where that is the smallest.
                let choice = if wanted == smallest && (number == 0 || wanted != previous) { SMALLEST } else { wanted };
                let choice = channel.tree(ROW_FILTER, history, choice);
                require(choice <= SMALLEST, "a PNG's row has no valid filter")?;
                history = (FILTERS + 1) * previous + choice;
                let filter = if choice == SMALLEST { smallest } else { choice };
                emit(filter as u8, &trials[filter]);
                above = row;
            }
            channel.check()
        },
    )
}
