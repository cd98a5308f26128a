//! What is known about a coefficient before it is coded.

use super::place::{CLASSES, DIAGONAL_ENDS, Place};
use super::trace::{Border, mean_of, neighbours, replace};
use crate::entropy::lanes::{Lanes, OCTAVE};

pub const MEAN_FEATURES: usize = 11;
pub const SIZE_FEATURES: usize = 14;

/// In 64ths: what the weights usually come to in photographs.
pub const FIRST_MEAN_WEIGHTS: [[i8; MEAN_FEATURES]; CLASSES] = [
    [-2, 2, -2, -2, 3, 3, 3, 4, 0, -1, 0],
    [14, 0, 5, 0, -1, -2, 10, 0, 0, 0, 32],
    [6, 0, 0, 0, 0, 0, 5, 0, 0, 0, 32],
    [0, 13, 0, 4, -1, 0, 0, 10, 0, 0, 27],
    [0, 5, 0, -1, 0, 0, 0, 5, 0, 0, 32],
    [6, 7, 0, 0, 0, 1, 0, 0, 0, 0, 30],
    [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 32],
];
pub const FIRST_SIZE_WEIGHTS: [[i8; SIZE_FEATURES]; CLASSES] = [
    [1, 1, 16, 0, 33, 5, 45, 0, 2, 2, 4, 2, 8, 1],
    [4, 2, 8, 4, 50, 9, 55, 8, 6, 6, 2, 2, 0, 8],
    [2, 0, 13, 0, 5, 20, 5, 4, 6, 5, 2, 2, 3, 8],
    [2, 4, 13, 4, 48, 10, 47, 5, 6, 6, 2, 2, 9, 3],
    [0, 2, 13, 0, 6, 22, 7, 4, 5, 6, 2, 2, 3, 8],
    [0, 0, 13, 1, 27, 11, 18, 24, 3, 3, 1, 4, 5, 3],
    [0, 0, 13, 0, 3, 13, 2, 3, 5, 5, 2, 2, 2, 11],
];

/// In 256ths: what a coefficient of each frequency adds to a block's first sample, and how its second sample differs.
const FIRST_SAMPLE: [i32; 8] = [256, 355, 334, 301, 256, 201, 139, 71];
const INWARD_SLOPE: [i32; 8] = [0, -54, -196, -372, -512, -556, -473, -272];

/// A step of the quantiser, and 2^13 over it.
#[derive(Clone, Copy)]
pub struct Quantum(i32, i32);

impl Quantum {
    pub fn new(step: u16) -> Self {
        let step = i32::from(step.clamp(1, 255));
        Self(step, ((1 << 13) + step / 2) / step)
    }

    #[inline(always)]
    fn in_steps<V: Lanes>(self, value: V) -> V {
        value.times(self.1).down(13)
    }
}

/// A column or a row of the block's coefficients, as far as they are coded, in sixteenths of the picture's unit.
#[derive(Clone, Copy)]
struct Line<V> {
    /// The neighbour's last samples, less this block's first ones.
    gap: V,
    neighbours_slope: V,
    near_slope: V,
    far_level: V,
    far_slope: V,
}

pub struct Known<V> {
    presence: V,
    /// Of the upper and the left neighbour.
    has: [V; 2],
    extent: V,
    /// The columns, which go on from the upper neighbour, and the rows, which go on from the left one.
    lines: [[Line<V>; 8]; 2],
    /// Zero until they are coded.
    misses: [V; 64],
    /// One in the last diagonal, until that has had a value that is not zero.
    pub owed: V,
    /// Fading sums: of the misses, slowly and quickly; and of what the neighbours led us to expect of them.
    energy: V,
    recent: V,
    expected: V,
    /// Likewise of the values times their guides, and of the guides' squares.
    agreement: V,
    guide_power: V,
}

pub struct Features<V> {
    /// One in the lanes whose extent reaches this far.
    pub is_coded: V,
    /// What the weighted sum is added to. Only the DC has one. These three are in sixteenths.
    pub base: V,
    pub for_mean: [V; MEAN_FEATURES],
    /// What would close the gap to the upper and to the left neighbour.
    pub gaps: [V; 2],
    pub broad: V,
    expected: V,
    guide: V,
}

impl<V: Lanes> Known<V> {
    #[inline(always)]
    pub fn new(border: &Border<V>, presence: V, extent: V) -> Self {
        let zero = V::zero();
        let mut lines =
            [[Line { gap: zero, neighbours_slope: zero, near_slope: zero, far_level: zero, far_slope: zero }; 8]; 2];
        for (side, lines) in lines.iter_mut().enumerate() {
            for (number, line) in lines.iter_mut().enumerate() {
                line.gap = neighbours!(border, levels[8 * side + number])[side];
                line.neighbours_slope = neighbours!(border, slopes[8 * side + number])[side];
            }
        }
        Self {
            presence,
            has: neighbours!(border, presence),
            extent,
            lines,
            misses: [zero; _],
            owed: zero,
            energy: zero,
            recent: zero,
            expected: zero,
            agreement: zero,
            guide_power: zero,
        }
    }

    #[inline(always)]
    pub fn features(&mut self, place: &Place, border: &Border<V>, guide: V, quantum: Quantum) -> Features<V> {
        let index = place.index();
        let [column, row] = [&self.lines[0][place.column()], &self.lines[1][place.row()]];
        let [has_up, has_left] = self.has;
        let mut gaps = [quantum.in_steps(column.gap) * has_up, quantum.in_steps(row.gap) * has_left];
        let [up, left] = neighbours!(border, values[index]);
        let mut values = [up.up(4), left.up(4)];
        let likeness = (self.agreement.abs().log() - self.guide_power.plus(64).log()).at_most(2 * OCTAVE);
        let mut from_guide = (guide * likeness.plus(8 * OCTAVE).exp().times_sign_of(self.agreement)).down(4);
        let mut base = V::zero();
        let mut is_coded = self.extent.is_above(place.diagonal as i32 - 1);
        if index == 0 {
            base = mean_of(gaps[0], gaps[1], has_up * has_left);
            gaps = [(gaps[0] - base) * has_up, (gaps[1] - base) * has_left];
            values = [(values[0] - base) * has_up, (values[1] - base) * has_left];
            (from_guide, is_coded, self.owed) = (V::zero(), self.presence, V::zero());
        } else if index == DIAGONAL_ENDS[place.diagonal - 1] {
            self.owed = is_coded - self.extent.is_above(place.diagonal as i32);
        }
        let for_mean = [
            gaps[0],
            gaps[1],
            values[0],
            values[1],
            quantum.in_steps(column.neighbours_slope),
            quantum.in_steps(row.neighbours_slope),
            quantum.in_steps(column.near_slope),
            quantum.in_steps(row.near_slope),
            quantum.in_steps(column.far_level),
            quantum.in_steps(row.far_level),
            from_guide,
        ];
        let broad = border.broad(index);
        let [up, left] = neighbours!(border, misses[index]);
        Features { is_coded, base, for_mean, gaps, broad, expected: broad + (up + left).down(3), guide }
    }

    /// In 256ths, as `mean` is.
    #[inline(always)]
    pub fn for_size(&self, place: &Place, border: &Border<V>, features: &Features<V>, mean: V) -> [V; SIZE_FEATURES] {
        let [up, left] = neighbours!(border, misses[place.index()]);
        let surprise = if place.index() == 0 { (features.gaps[0] - features.gaps[1]).up(4) } else { mean };
        let [a, b, c, d, e] = place.near;
        let misses = &self.misses;
        [
            up,
            left,
            features.broad,
            features.guide.abs().up(6),
            V::all(64),
            surprise.abs(),
            (self.extent.plus(-(place.diagonal as i32)).at_most(5) * features.is_coded).up(5),
            self.owed.times(place.share_of_rest),
            misses[usize::from(a % 64)],
            misses[usize::from(b % 64)],
            misses[usize::from(c % 64)] + misses[usize::from(d % 64)] + misses[usize::from(e % 64)],
            misses[usize::from(place.before_in_diagonal % 64)],
            self.recent.down(4),
            (features.expected.log() + self.energy.plus(256).log() - self.expected.plus(256).log()).exp(),
        ]
    }

    #[inline(always)]
    pub fn add(&mut self, place: &Place, features: &Features<V>, value: V, miss: V, quantum: Quantum) {
        self.misses[place.index()] = miss;
        self.owed = (self.owed - value.abs()).at_least(0);
        self.energy = self.energy.faded(5) + miss;
        self.recent = self.recent.faded(2) + miss;
        self.expected = self.expected.faded(5) + features.expected * features.is_coded;
        self.agreement = self.agreement.faded(3) + value * features.guide.up(4);
        self.guide_power = self.guide_power.faded(3) + features.guide * features.guide.up(4);
        let real = value.times(quantum.0);
        let [columns, rows] = &mut self.lines;
        columns[place.column()].add(real, place.row());
        rows[place.row()].add(real, place.column());
    }

    #[inline(always)]
    pub fn finish(&self, Border { trace, above }: &mut Border<V>) {
        replace(&mut trace.presence, &mut above.presence, self.presence);
        replace(&mut trace.energy, &mut above.energy, self.energy);
        for (number, line) in self.lines.as_flattened().iter().enumerate() {
            replace(&mut trace.levels[number], &mut above.levels[number], line.far_level);
            replace(&mut trace.slopes[number], &mut above.slopes[number], line.far_slope);
        }
    }
}

impl<V: Lanes> Line<V> {
    #[inline(always)]
    fn add(&mut self, real: V, frequency: usize) {
        let [level, slope] = [real.times(FIRST_SAMPLE[frequency]).down(4), real.times(INWARD_SLOPE[frequency]).down(4)];
        self.gap = self.gap - level;
        self.near_slope = self.near_slope + slope;
        // A wave of an odd frequency ends with the other sign than it starts with.
        let sign = V::all([1, -1][frequency % 2]);
        self.far_level = self.far_level + level.times_sign_of(sign);
        self.far_slope = self.far_slope - slope.times_sign_of(sign);
    }
}
