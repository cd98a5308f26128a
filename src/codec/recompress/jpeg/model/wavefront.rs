//! The order in which blocks are modelled: sixteen rows at a time, each one block behind the row above.
//!
//! ```text
//! lane 0   # # # # @ . .        @ coded in this step
//! lane 1   # # # @ . . .        # known
//! lane 2   # # @ . . . .
//! ```
//!
//! No block of a step needs another of the same step, so they are all worked on together.

use super::trace::Trace;
use super::{Model, Step};
use crate::codec::recompress::jpeg::segments::{Block, Component, Frame};
use crate::codec::recompress::tallies::Coder;
use crate::entropy::lanes::{self, Job, LANES, Lanes};
use crate::entropy::{Decoded, cpu};

/// Codes the planes, which a decoder fills, one after another.
pub fn code_planes(coder: &mut impl Coder, frame: &Frame, planes: &mut [Vec<Block>], is_thorough: bool) -> Decoded {
    for number in 0..planes.len() {
        let (earlier, rest) = planes.split_at_mut(number);
        lanes::run(Plane { coder, frame, earlier, blocks: &mut rest[0], is_thorough })?;
    }
    Ok(())
}

struct Plane<'a, C> {
    coder: &'a mut C,
    frame: &'a Frame,
    earlier: &'a [Vec<Block>],
    blocks: &'a mut [Block],
    is_thorough: bool,
}

impl<C: Coder> Job for Plane<'_, C> {
    type Outcome = Decoded;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Decoded {
        let Self { coder, frame, earlier, blocks, is_thorough } = self;
        let component = &frame.components[earlier.len()];
        let [width, height] = component.size;
        // A lane rests between two rows, so that it has no left neighbour, and until the row above is ahead.
        let stride = (width + 1).max(LANES);
        let steps = (height - 1) / LANES * stride + (height - 1) % LANES + width;
        let mut model = Box::new(Model::<V>::new(frame.quantiser(earlier.len()), is_thorough));
        // What the last lane has left, until the first lane gets there.
        let mut waiting = vec![Trace::filled(0); stride - (LANES - 1)];
        let mut step = Step { presence: V::zero(), values: [V::zero(); 64], guide: [V::zero(); 64] };
        let mut places: [[usize; 2]; LANES] = std::array::from_fn(|lane| [lane.wrapping_neg(), lane]);
        let mut rows = [[0; 64]; LANES];
        for slot in (0..waiting.len()).cycle().take(steps) {
            coder.pause()?;
            let present = places.map(|[x, y]| (x < width && y < height).then_some([x, y]));
            step.presence = V::from_array(&present.map(|place| place.is_some().into()));
            if C::IS_ENCODER {
                gather(&mut rows, &present, blocks, component, component);
                to_lanes(&rows, &mut step.values);
            }
            if let Some(blocks) = earlier.last() {
                gather(&mut rows, &present, blocks, &frame.components[earlier.len() - 1], component);
                to_lanes(&rows, &mut step.guide);
            }
            model.code_step(coder, &mut step, &mut waiting[slot]);
            if !C::IS_ENCODER {
                to_rows(&step.values, &mut rows);
                for (row, place) in rows.iter().zip(present) {
                    if let Some([x, y]) = place {
                        blocks[y * width + x] = *row;
                    }
                }
            }
            for [x, y] in &mut places {
                *x = x.wrapping_add(1);
                if *x == stride {
                    (*x, *y) = (0, *y + LANES);
                }
            }
        }
        Ok(())
    }
}

/// Takes the blocks of `theirs` that lie at these places of `ours`. If they are sampled otherwise, it sums four magnitudes.
#[inline(always)]
fn gather(
    rows: &mut [Block; LANES],
    places: &[Option<[usize; 2]>; LANES],
    blocks: &[Block],
    theirs: &Component,
    ours: &Component,
) {
    for (row, place) in rows.iter_mut().zip(places) {
        *row = [0; 64];
        let Some([x, y]) = *place else { continue };
        if theirs.sampling == ours.sampling {
            *row = blocks[y * theirs.size[0] + x];
            // The CPU does not follow sixteen streams by itself.
            for half in [0, 32] {
                cpu::prefetch(blocks.as_flattened(), 64 * (y * theirs.size[0] + x + 2) + half);
            }
            continue;
        }
        let span = |axis: usize, at: usize| {
            let first = at * theirs.sampling[axis] / ours.sampling[axis];
            [first, first + usize::from(theirs.sampling[axis] >= 2 * ours.sampling[axis])]
        };
        for y in span(1, y) {
            for x in span(0, x) {
                let block = &blocks[y * theirs.size[0] + x];
                for index in 0..64 {
                    row[index] = row[index].wrapping_add(block[index].wrapping_abs());
                }
            }
        }
    }
}

#[inline(always)]
fn to_lanes<V: Lanes>(rows: &[Block; LANES], values: &mut [V; 64]) {
    for (quarter, values) in values.as_chunks_mut().0.iter_mut().enumerate() {
        let mut square = [V::zero(); LANES];
        for lane in 0..LANES {
            square[lane] = V::from_shorts(&rows[lane].as_chunks().0[quarter]);
        }
        *values = V::transposed(&square);
    }
}

#[inline(always)]
fn to_rows<V: Lanes>(values: &[V; 64], rows: &mut [Block; LANES]) {
    for (quarter, values) in values.as_chunks().0.iter().enumerate() {
        let square = V::transposed(values);
        for lane in 0..LANES {
            rows[lane].as_chunks_mut().0[quarter] = square[lane].to_shorts();
        }
    }
}
