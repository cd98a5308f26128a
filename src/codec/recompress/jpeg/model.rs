//! Models the coefficients, one component after another and block by block.
//!
//! A block's 49 *inner* coefficients come first, then the 14 of its first row and column, its *edges*, and last its DC.
//! The picture is smooth across blocks, so with the inner ones known, the edges and the DC can be predicted, and only the
//! error is coded. How large each number will be is a weighted sum of the magnitudes around it. All weights learn.

use super::learning::{Features, Weights, gradient};
use super::segments::{Block, Frame, ZIGZAG};
use crate::codec::recompress::symbols::{Distribution, SCALES, SymbolCoder, magnitude_at, scale_of};
use crate::entropy::Decoded;

/// Everything here is kept in the order of coding, by *lane*: the top row from 1, the DC, the left column from 1, an
/// unused lane, and then the inner coefficients by diagonals, with seven more unused lanes.
const LANES: usize = 72;
const DC: usize = 7;
const FIRST_INNER: usize = 16;
const NOTHING: usize = 15;
const DIAGONALS: usize = 13;

/// For each lane, its row and column.
const PLACES: [(usize, usize); LANES] = {
    let mut places = [(8, 8); LANES];
    let mut step = 1;
    while step < 8 {
        places[step - 1] = (0, step);
        places[step + 7] = (step, 0);
        step += 1;
    }
    places[DC] = (0, 0);
    let mut lane = FIRST_INNER;
    let mut index = 0;
    while index < 8 * 15 {
        let sum = index / 8;
        let row = index % 8;
        if row >= 1 && sum > row && sum - row < 8 {
            places[lane] = (row, sum - row);
            lane += 1;
        }
        index += 1;
    }
    places
};

const fn lane_at(row: usize, column: usize) -> u8 {
    let mut lane = 0;
    while lane < LANES && row < 8 && column < 8 {
        if PLACES[lane].0 == row && PLACES[lane].1 == column {
            return lane as u8;
        }
        lane += 1;
    }
    NOTHING as u8
}

/// For each lane, those near it that are coded earlier: the two nearest, and three more.
const NEIGHBOURS: [[u8; 5]; LANES] = {
    const fn inner(row: usize, column: usize) -> u8 {
        if row == 0 || column == 0 { NOTHING as u8 } else { lane_at(row, column) }
    }
    let mut all = [[NOTHING as u8; 5]; LANES];
    let mut lane = 0;
    while lane < LANES {
        all[lane] = match PLACES[lane] {
            (8, _) => all[lane],
            (0, 0) => [lane_at(0, 1), lane_at(1, 0), lane_at(1, 1), lane_at(0, 2), lane_at(2, 0)],
            (0, 1) => [lane_at(1, 1), NOTHING as u8, lane_at(1, 2), lane_at(2, 1), NOTHING as u8],
            (1, 0) => [lane_at(1, 1), lane_at(0, 1), lane_at(2, 1), lane_at(1, 2), NOTHING as u8],
            (0, x) => [lane_at(1, x), lane_at(0, x - 1), lane_at(1, x + 1), lane_at(2, x), lane_at(1, x - 1)],
            (y, 0) => [lane_at(y, 1), lane_at(y - 1, 0), lane_at(y + 1, 1), lane_at(y, 2), lane_at(y - 1, 1)],
            (y, x) => [
                inner(y - 1, x),
                inner(y, x - 1),
                inner(y - 1, x - 1),
                inner(y.wrapping_sub(2), x),
                inner(y, x.wrapping_sub(2)),
            ],
        };
        lane += 1;
    }
    all
};

/// The lane after each number of diagonals.
const DIAGONAL_ENDS: [usize; DIAGONALS + 1] = [16, 17, 19, 22, 26, 31, 37, 44, 50, 55, 59, 62, 64, 65];

/// For each place in the file's order, its lane.
const LANE_OF: [u8; 64] = {
    let mut lanes = [0; 64];
    let mut index = 0;
    while index < 64 {
        lanes[index] = lane_at(ZIGZAG[index] as usize / 8, ZIGZAG[index] as usize % 8);
        index += 1;
    }
    lanes
};

/// Larger magnitudes count as this one, so that sums of products fit.
const LARGEST: i32 = 255;
/// Features: from the blocks around, from the block itself, and for predicting an edge.
const OUTER: usize = 8;
const INNER: usize = 4;
const SMOOTH: usize = 6;

/// What a coded block leaves for its neighbours.
#[derive(Clone, Copy)]
struct Trace {
    /// In sixteenths: of what was coded, which for the edges and the DC is the error.
    magnitudes: [i32; LANES],
    /// A running mean of those over the blocks above and to the left.
    wide: [i32; LANES],
    /// The coefficients of the first sixteen lanes, in sixteenths.
    edges: [i32; 16],
    /// The block's bottom and right side, for the block beyond each.
    far_side: Side,
    diagonals: usize,
    energy: i32,
}

/// For each frequency along a side of a block, in the first sixteen lanes: the level of the last samples, and how that
/// has changed from the samples before. The DC has a lane for each direction.
#[derive(Clone, Copy, Default)]
struct Side {
    level: [i32; 16],
    slope: [i32; 16],
}

impl Trace {
    const NONE: Self = Self {
        magnitudes: [0; _],
        wide: [0; _],
        edges: [0; _],
        far_side: Side { level: [0; _], slope: [0; _] },
        diagonals: 0,
        energy: 0,
    };
}

/// What a block leaves for the later components.
#[derive(Clone, Copy)]
struct Summary {
    magnitudes: [u8; 64],
    errors: [i8; 16],
}

pub struct Planes<'a> {
    pub frame: &'a Frame,
    pub planes: &'a mut [Vec<Block>],
    pub is_thorough: bool,
}

struct Model {
    outer: Weights<OUTER, LANES>,
    inner: Weights<INNER, LANES>,
    smooth: Weights<SMOOTH, 16>,
    diagonals_by_blocks: Vec<Distribution>,
    diagonals_by_energy: Vec<Distribution>,
    by_scale: Vec<[Distribution; SCALES]>,
    by_lane: Vec<[Distribution; SCALES / 4]>,
    /// The quantiser's steps by row and column, and for the first sixteen lanes, 2^16 over them.
    steps: [i32; LANES],
    inverse_steps: [i32; 16],
    blocks_done: u32,
}

/// The kinds of `by_scale`: for an inner coefficient by how near the end it is, and for an error by its fraction.
const ENDINGS: usize = 6;
const FRACTIONS: usize = 4;

/// The low bits that are left out of the symbol at a scale.
#[inline(always)]
fn shift_at(scale: usize, is_folded: bool) -> u32 {
    (scale as u32 / 4).saturating_sub(if is_folded { 6 } else { 7 })
}

#[inline(always)]
pub fn code_planes(coder: &mut impl SymbolCoder, Planes { frame, planes, is_thorough }: Planes) -> Decoded {
    let _ = is_thorough;
    let mut summaries: Vec<Vec<Summary>> = Vec::new();
    for (number, plane) in planes.iter_mut().enumerate() {
        let component = &frame.components[number];
        let width = component.size[0];
        let mut model = Model::new(frame.quantiser(number));
        let is_needed_later = number + 1 < frame.components.len();
        let mut own_summaries = Vec::with_capacity(if is_needed_later { plane.len() } else { 0 });
        let mut rows = [vec![Trace::NONE; width + 2], vec![Trace::NONE; width + 2]];
        for (y, blocks) in plane.chunks_mut(width).enumerate() {
            coder.check()?;
            rows.swap(0, 1);
            let [above, row] = &mut rows;
            for (x, block) in blocks.iter_mut().enumerate() {
                let mut features = [[0; LANES]; OUTER];
                let mut errors = [0; 16];
                for (earlier, feature) in [number.wrapping_sub(1), number.wrapping_sub(2)].into_iter().zip(5..) {
                    let Some(summaries) = summaries.get(earlier) else { break };
                    let other = &frame.components[earlier];
                    let span = |axis: usize, at: usize| {
                        let first = at * other.sampling[axis] / component.sampling[axis];
                        [first, first + usize::from(other.sampling[axis] >= 2 * component.sampling[axis])]
                    };
                    let [left, right] = span(0, x);
                    let [top, bottom] = span(1, y);
                    for index in
                        [(top, left), (top, right), (bottom, left), (bottom, right)].map(|(y, x)| y * other.size[0] + x)
                    {
                        let summary = &summaries[index];
                        for lane in 0..64 {
                            features[feature][lane] += 4 * i32::from(summary.magnitudes[lane]);
                        }
                    }
                    if feature == 5 {
                        errors = summaries[top * other.size[0] + left].errors.map(|error| 16 * i32::from(error));
                    }
                }
                let (before, here) = row.split_at_mut(x + 1);
                let up = if y > 0 { &above[x + 1] } else { &before[x] };
                let left = if x > 0 { &before[x] } else { up };
                let around = Around { up, left, corners: [&above[x], &above[x + 2]], errors };
                let errors = model.code_block(coder, block, &around, &mut features, &mut here[0]);
                if is_needed_later {
                    let magnitudes = std::array::from_fn(|lane| (here[0].magnitudes[lane] >> 4) as u8);
                    own_summaries
                        .push(Summary { magnitudes, errors: errors.map(|error| error.clamp(-127, 127) as i8) });
                }
            }
        }
        summaries.push(own_summaries);
    }
    Ok(())
}

struct Around<'a> {
    up: &'a Trace,
    left: &'a Trace,
    corners: [&'a Trace; 2],
    /// Those of the same block in the component before, in sixteenths.
    errors: [i32; 16],
}

/// One block while it is coded.
struct Work {
    values: [i32; LANES],
    magnitudes: [i32; 128],
    /// The part of each expected magnitude that comes from other blocks.
    outer: [i32; LANES],
    features: Features<INNER, LANES>,
    gradients: [i32; LANES],
    energy: i32,
}

/// The cosines of the first sample in 256ths, times the root of two, and how the second differs from them.
const FIRST_SAMPLE: [i32; 8] = [256, 355, 334, 301, 256, 201, 139, 71];
const INWARD_SLOPE: [i32; 8] = [0, -54, -196, -372, -512, -556, -473, -272];

impl Model {
    fn new(quantiser: &[u16; 64]) -> Self {
        let mut steps = [1; LANES];
        for (&lane, &step) in LANE_OF.iter().zip(quantiser) {
            steps[usize::from(lane)] = i32::from(step.clamp(1, 255));
        }
        steps[NOTHING] = steps[DC];
        let first = |scale: usize, is_folded: bool| {
            Distribution::falling((magnitude_at(scale) << u32::from(is_folded)) >> shift_at(scale, is_folded))
        };
        let by_scale = [false, true].map(|is_folded| std::array::from_fn(|scale| first(scale, is_folded)));
        let by_lane = [false, true].map(|is_folded| std::array::from_fn(|octave| first(4 * octave + 2, is_folded)));
        Self {
            outer: Weights::new([8, 8, 2, 16, 0, 0, 0, 1]),
            inner: Weights::new([8, 8, 3, 2]),
            smooth: Weights::new([56, 16, 16, 0, 0, 0]),
            diagonals_by_blocks: vec![Distribution::falling(2048); 256],
            diagonals_by_energy: vec![Distribution::falling(2048); SCALES * 8],
            by_scale: (0..ENDINGS + 2 * FRACTIONS).map(|kind| by_scale[usize::from(kind >= ENDINGS)]).collect(),
            by_lane: (0..2 * LANES).map(|lane| by_lane[usize::from(lane % LANES < FIRST_INNER)]).collect(),
            steps,
            inverse_steps: std::array::from_fn(|lane| (1 << 16) / steps[lane]),
            blocks_done: 0,
        }
    }

    /// Gives the errors of the first sixteen lanes.
    #[inline(always)]
    fn code_block(
        &mut self,
        coder: &mut impl SymbolCoder,
        block: &mut Block,
        around: &Around,
        features: &mut Features<OUTER, LANES>,
        trace: &mut Trace,
    ) -> [i32; 16] {
        let Around { up, left, corners, .. } = around;
        let mut work = Work {
            values: [0; _],
            magnitudes: [0; _],
            outer: [0; _],
            features: [[0; _]; _],
            gradients: [0; _],
            energy: 0,
        };
        for index in 0..64 {
            work.values[usize::from(LANE_OF[index])] = block[index].into();
        }
        let diagonals = self.code_diagonals(coder, &work.values, around, &features[5]);
        let lanes = DIAGONAL_ENDS[diagonals].next_multiple_of(8);
        let energy = (up.energy + left.energy) / 64;
        for lane in 0..LANES {
            features[0][lane] = up.magnitudes[lane];
            features[1][lane] = left.magnitudes[lane];
            features[2][lane] = (corners[0].magnitudes[lane] + corners[1].magnitudes[lane]) >> 1;
            features[3][lane] = (up.wide[lane] + left.wide[lane] + corners[1].wide[lane] + corners[1].wide[lane]) >> 2;
            features[4][lane] = energy;
            features[7][lane] = 16;
        }
        work.outer = self.outer.sums(features, lanes);
        self.code_inner(coder, &mut work, diagonals);
        let errors = self.code_edges(coder, &mut work, around, trace);

        self.blocks_done += 1;
        let slowness = (self.blocks_done.ilog2() / 2).min(6) + 1;
        self.outer.learn(features, &work.gradients, lanes, slowness);
        self.inner.learn(&work.features, &work.gradients, lanes, slowness);
        for lane in 0..LANES {
            trace.magnitudes[lane] = work.magnitudes[lane];
            trace.wide[lane] = (3 * features[3][lane] + work.magnitudes[lane] + 2) >> 2;
        }
        trace.diagonals = diagonals;
        trace.energy = work.energy;
        for index in 0..64 {
            block[index] = work.values[usize::from(LANE_OF[index])] as i16;
        }
        errors
    }

    /// Codes how many diagonals of inner coefficients come before those that are all zero.
    #[inline(always)]
    fn code_diagonals(
        &mut self,
        coder: &mut impl SymbolCoder,
        values: &[i32; LANES],
        around: &Around,
        earlier: &[i32; LANES],
    ) -> usize {
        let mut actual = 0;
        for lane in FIRST_INNER..LANES {
            actual = actual.max(if values[lane] != 0 { (PLACES[lane].0 + PLACES[lane].1 - 1) as i32 } else { 0 });
        }
        let Around { up, left, corners, .. } = around;
        let energy = up.energy + left.energy + (corners[0].energy + corners[1].energy) / 2;
        let earlier = earlier[FIRST_INNER..].iter().sum::<i32>();
        let other = if earlier > 0 {
            (scale_of(earlier) / 6).min(7)
        } else {
            (corners[0].diagonals + corners[1].diagonals) / 4
        };
        let distributions = [
            &mut self.diagonals_by_blocks[16 * up.diagonals + left.diagonals],
            &mut self.diagonals_by_energy[8 * scale_of(energy) + other],
        ];
        coder.symbol(distributions, actual as usize).min(DIAGONALS)
    }

    /// The scale of a lane, and its expected magnitude in 256ths. `extra` is its last feature.
    #[inline(always)]
    fn expect(&self, work: &mut Work, lane: usize, extra: i32) -> (usize, i32) {
        let [a, b, c, d, e] = NEIGHBOURS[lane].map(|other| work.magnitudes[usize::from(other) % 128]);
        let mut sum = work.outer[lane];
        for (feature, value) in [a, b, (c + d + e) >> 1, extra].into_iter().enumerate() {
            work.features[feature][lane] = value;
            sum = sum.wrapping_add(self.inner.term(feature, lane, value));
        }
        let expected = (sum >> 8).max(0);
        (scale_of(expected), expected)
    }

    #[inline(always)]
    fn note(work: &mut Work, lane: usize, coded: i32, (scale, expected): (usize, i32)) -> i32 {
        let magnitude = 16 * coded.abs().min(LARGEST);
        work.magnitudes[lane] = magnitude;
        work.gradients[lane] = gradient(16 * magnitude - expected, scale);
        magnitude
    }

    #[inline(always)]
    fn code_inner(&mut self, coder: &mut impl SymbolCoder, work: &mut Work, diagonals: usize) {
        let mut recent = 0;
        for diagonal in 0..diagonals {
            let lanes = DIAGONAL_ENDS[diagonal]..DIAGONAL_ENDS[diagonal + 1].min(LANES);
            let after = diagonals - diagonal - 1;
            let mut sum = 0;
            for lane in lanes.clone() {
                // The last diagonal is known not to be all zero.
                let is_owed = after == 0 && sum == 0;
                let ending = if is_owed { 4 + usize::from(lane + 1 == lanes.end) } else { after.min(3) };
                let expectation = self.expect(work, lane, recent >> 3);
                let scale = expectation.0;
                let distributions = [
                    &mut self.by_scale[ending][scale],
                    &mut self.by_lane[lane + LANES * usize::from(is_owed)][scale / 4],
                ];
                work.values[lane] =
                    i32::from(coder.signed(distributions, shift_at(scale, false), work.values[lane]) as i16);
                sum += Self::note(work, lane, work.values[lane], expectation);
            }
            recent = recent / 2 + sum;
            work.energy += sum;
        }
    }

    /// The block's top and left side, and its bottom and right side, from the coefficients so far.
    #[inline(always)]
    fn sides(&self, values: &[i32; LANES], lanes: usize) -> [Side; 2] {
        // For each distance from the side, the coefficients along it, in the first sixteen lanes.
        let mut lines = [[0i32; 16]; 8];
        for lane in FIRST_INNER..lanes {
            let (row, column) = PLACES[lane];
            let value = values[lane] * self.steps[lane];
            lines[row % 8][(column - 1) % 16] = value;
            lines[column % 8][(row + 7) % 16] = value;
        }
        let mut sides = [Side::default(); 2];
        for distance in 1..8 {
            let sign = if distance % 2 == 0 { 1 } else { -1 };
            for lane in 0..16 {
                let level = FIRST_SAMPLE[distance].wrapping_mul(lines[distance][lane]);
                let slope = INWARD_SLOPE[distance].wrapping_mul(lines[distance][lane]);
                sides[0].level[lane] = sides[0].level[lane].wrapping_add(level);
                sides[0].slope[lane] = sides[0].slope[lane].wrapping_add(slope);
                sides[1].level[lane] = sides[1].level[lane].wrapping_add(level.wrapping_mul(sign));
                sides[1].slope[lane] = sides[1].slope[lane].wrapping_sub(slope.wrapping_mul(sign));
            }
        }
        sides
    }

    /// From 256ths of a sample's unit to sixteenths of a lane's coefficient.
    #[inline(always)]
    fn in_steps(&self, lane: usize, value: i32) -> i32 {
        ((i64::from(value) * i64::from(self.inverse_steps[lane])) >> 20).clamp(-1 << 16, 1 << 16) as i32
    }

    /// Codes a predicted coefficient. Gives its error, and the gradient for the prediction.
    #[inline(always)]
    fn code_predicted(
        &mut self,
        coder: &mut impl SymbolCoder,
        work: &mut Work,
        lane: usize,
        predicted: i32,
        extra: i32,
    ) -> (i32, i32) {
        let expectation = self.expect(work, lane, extra);
        let scale = expectation.0;
        let whole = (predicted + 128) >> 8;
        let fraction = predicted - (whole << 8);
        let flip = fraction >> 31;
        let kind =
            ENDINGS + FRACTIONS * usize::from(whole != 0) + (fraction.unsigned_abs() as usize / 32).min(FRACTIONS - 1);
        let distributions = [
            &mut self.by_scale[kind][scale],
            &mut self.by_lane[lane + LANES * usize::from(fraction.abs() > 64)][scale / 4],
        ];
        let error = i32::from(((work.values[lane] - whole) as i16 ^ flip as i16).wrapping_sub(flip as i16));
        let error = (coder.folded(distributions, shift_at(scale, true), error) ^ flip) - flip;
        work.values[lane] = i32::from((whole + error) as i16);
        Self::note(work, lane, error, expectation);
        (error, gradient((work.values[lane] << 8) - predicted, scale))
    }

    #[inline(always)]
    fn code_edges(
        &mut self,
        coder: &mut impl SymbolCoder,
        work: &mut Work,
        around: &Around,
        trace: &mut Trace,
    ) -> [i32; 16] {
        let Around { up, left, .. } = around;
        let end = (FIRST_INNER..=DIAGONAL_ENDS[DIAGONALS])
            .rfind(|&end| end == FIRST_INNER || work.values[end - 1] != 0)
            .unwrap_or(FIRST_INNER);
        let [mut near, mut far] = self.sides(&work.values, end);
        // The top row goes on from the block above, and the left column from the block to the left.
        let across = |of: fn(&Trace) -> &[i32; 16]| -> [i32; 16] {
            std::array::from_fn(|lane| of(if lane < 8 { up } else { left })[lane])
        };
        let levels = across(|trace| &trace.far_side.level);
        let slopes = across(|trace| &trace.far_side.slope);
        let mut features = [[0; 16]; SMOOTH];
        for lane in 0..16 {
            features[0][lane] = self.in_steps(lane, levels[lane].wrapping_sub(near.level[lane]));
            features[1][lane] = self.in_steps(lane, slopes[lane]);
            features[2][lane] = self.in_steps(lane, near.slope[lane]);
        }
        features[3] = up.edges;
        features[4] = left.edges;
        features[5] = around.errors;
        let predictions = self.smooth.sums(&features, 16);
        let mut errors = [0; 16];
        let mut gradients = [0; 16];
        for step in 0..14 {
            let lane = step / 2 + 8 * (step % 2);
            let predicted = (predictions[lane] >> 8).clamp(-1 << 19, 1 << 19);
            let extra = (work.energy / 32 + features[0][lane].abs() / 4).min(16 * LARGEST);
            (errors[lane], gradients[lane]) = self.code_predicted(coder, work, lane, predicted, extra);
        }

        // The left column makes the rows differ, and so bears on the top side's mean. Likewise the top row on the left's.
        for (side, first) in [(DC, 8), (NOTHING, 0)] {
            for distance in 1..8 {
                let value = work.values[first + distance - 1] * self.steps[first + distance - 1];
                let sign = if distance % 2 == 0 { 1 } else { -1 };
                let level = FIRST_SAMPLE[distance].wrapping_mul(value);
                let slope = INWARD_SLOPE[distance].wrapping_mul(value);
                near.level[side] = near.level[side].wrapping_add(level);
                near.slope[side] = near.slope[side].wrapping_add(slope);
                far.level[side] = far.level[side].wrapping_add(level.wrapping_mul(sign));
                far.slope[side] = far.slope[side].wrapping_sub(slope.wrapping_mul(sign));
            }
        }
        let [from_above, from_left] =
            [DC, NOTHING].map(|side| self.in_steps(DC, levels[side].wrapping_sub(near.level[side])));
        let mean = (from_above + from_left) / 2;
        let dc_features = [
            (from_above - from_left) / 16,
            self.in_steps(DC, slopes[DC].wrapping_add(slopes[NOTHING])) / 2,
            self.in_steps(DC, near.slope[DC].wrapping_add(near.slope[NOTHING])) / 2,
            up.edges[DC] - mean,
            left.edges[DC] - mean,
            around.errors[DC],
        ];
        let mut sum = 0i32;
        for feature in 0..SMOOTH {
            features[feature][DC] = dc_features[feature];
            sum = sum.wrapping_add(self.smooth.term(feature, DC, dc_features[feature]));
        }
        let predicted = (16 * mean + (sum >> 8)).clamp(-1 << 19, 1 << 19);
        let extra = ((from_above - from_left).abs() / 2).min(16 * LARGEST);
        (errors[DC], gradients[DC]) = self.code_predicted(coder, work, DC, predicted, extra);
        let slowness = (self.blocks_done.max(1).ilog2() / 2).min(6) + 3;
        self.smooth.learn(&features, &gradients, 16, slowness);

        for lane in 0..16 {
            let value = work.values[if lane == NOTHING { DC } else { lane }];
            trace.edges[lane] = 16 * value;
            trace.far_side.level[lane] =
                far.level[lane].wrapping_add((value * self.steps[lane]).wrapping_mul(FIRST_SAMPLE[0]));
        }
        trace.far_side.slope = far.slope;
        errors
    }
}
