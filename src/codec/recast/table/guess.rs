//! Chooses how a column's fields are guessed, by what a sample of its rows would cost.

use super::column::{Column, Method};
use super::format::NONE;
use super::step;
use crate::codec::effort::Effort;
use crate::entropy::{LOG_FRACTION, entropy_bits, log2_fixed};

/// Costs are in this part of a bit.
const BIT: u64 = 1 << LOG_FRACTION;

/// Rising row numbers from 1, at uneven distances so that they follow no period of the table.
pub fn sample(rows: usize, effort: Effort) -> Vec<usize> {
    let count = if effort == Effort::Quick { (rows / 64).clamp(32, 128) } else { 1024 };
    let stride = (rows / count).max(1);
    let jitter = |start: usize| (start as u32).wrapping_mul(0x9E37_79B9) as usize / 65536 % stride;
    (1..rows).step_by(stride).map(|start| start + jitter(start)).filter(|&row| row < rows).collect()
}

#[inline(always)]
pub fn choose(column: &Column, earlier: &[Column], sample: &[usize], effort: Effort) -> Method {
    let unguessed: Vec<u64> = sample.iter().map(|&row| cost_unguessed(column, row)).collect();
    // The codecs find some of what a guess would.
    let mut best = (unguessed.iter().sum::<u64>() * 15 / 16, Method::default());
    if best.0 < sample.len() as u64 * BIT / 8 {
        return best.1;
    }
    let rows_before: Vec<u16> = sample.iter().map(|&row| row as u16 - 1).collect();
    let parents = earlier.iter().rev().zip(1..).map(|(column, distance)| (distance, &column.links));
    let parents = parents.filter(|(_, links)| !links.is_empty()).take(if effort == Effort::Quick { 6 } else { 48 });
    let has_numbers =
        column.values.len() > 16 && column.bytes(column.values.len() as u16 / 2).iter().any(u8::is_ascii_digit);
    for (parent, links) in [(0, &rows_before)].into_iter().chain(parents) {
        // Rows by their outcome: no use of the guess, a repeat, a step.
        let mut counts = [0; 3];
        let mut missed = 0;
        let mut stepped = 0;
        let mut saved = 0;
        // For each width of a step: its rows, and what they would cost otherwise.
        let mut widths = [(0u32, 0u64); 52];
        for ((&row, &link), &cost) in sample.iter().zip(links).zip(&unguessed) {
            let guess = column.fields.get(link as usize).copied().unwrap_or(NONE);
            let is_hit = guess == column.fields[row];
            counts[usize::from(is_hit)] += 1;
            missed += if is_hit { 0 } else { cost };
            if has_numbers
                && !is_hit
                && guess != NONE
                && let Some(step) = step::between(column.bytes(guess), column.bytes(column.fields[row]))
            {
                let (rows, otherwise) = &mut widths[step.unsigned_abs().max(1).ilog2() as usize];
                *rows += 1;
                *otherwise += cost;
            }
        }
        // Among many parents, one always looks good by chance.
        let bias = if parent > 0 { sample.len() as u64 * BIT / 8 } else { 0 };
        let mut consider = |cost: u64, counts: &[u32; 3], steps_below| {
            let cost = cost + entropy_bits(counts) * BIT + bias;
            if cost < best.0 {
                best = (cost, Method { parent, repeats: true, steps_below });
            }
        };
        consider(missed, &counts, 0);
        for (width, &(rows, otherwise)) in widths.iter().enumerate().filter(|(_, (rows, _))| *rows > 0) {
            counts[0] -= rows;
            counts[2] += rows;
            stepped += u64::from(rows) * (width as u64 * 9 / 8 + 3) * BIT;
            saved += otherwise;
            // Steps take time, and spoil the column as a parent.
            consider((missed - saved + stepped) * 9 / 8, &counts, 2 << width);
        }
    }
    best.1
}

#[inline(always)]
fn cost_unguessed(column: &Column, row: usize) -> u64 {
    let share = |count: usize| u64::from(log2_fixed(column.fields.len() as u32) - log2_fixed(count as u32));
    let value = &column.values[column.fields[row] as usize];
    if value.first_row as usize != row {
        return share(value.count as usize - 1);
    }
    // Long values mostly share their start with others.
    let len = column.bytes(column.fields[row]).len() as u64;
    share(column.values.len()) + (3 * len.min(8) + len.saturating_sub(8)) * BIT
}
