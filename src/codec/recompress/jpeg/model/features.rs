//! What is known about a coefficient before it is coded.

use super::place::{CLASSES, DIAGONAL_ENDS, Place};
use super::trace::{Border, neighbours, replace};
use crate::entropy::lanes::Lanes;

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

/// What a coefficient of each frequency adds to a block's first sample, and how its second sample differs from that.
const FIRST_SAMPLE: [f32; 8] = [1.0, 1.387, 1.307, 1.176, 1.0, 0.786, 0.541, 0.276];
const INWARD_SLOPE: [f32; 8] = [0.0, -0.211, -0.765, -1.452, -2.0, -2.173, -1.848, -1.062];

/// A column or a row of the block's coefficients, as far as they are coded, in the units of the picture.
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
    /// What the weighted sum is added to. Only the DC has one.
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
    pub fn features(&mut self, place: &Place, border: &Border<V>, guide: V, quantiser: f32) -> Features<V> {
        let index = place.index();
        let inverse = 1.0 / quantiser;
        let [column, row] = [&self.lines[0][place.column()], &self.lines[1][place.row()]];
        let [has_up, has_left] = self.has;
        let mut gaps = [column.gap.times(inverse) * has_up, row.gap.times(inverse) * has_left];
        let mut values = neighbours!(border, values[index]);
        let mut from_guide = guide * self.agreement / self.guide_power.plus(4.0);
        let mut base = V::zero();
        let mut is_coded = self.extent.is_above(place.diagonal as f32 - 0.5);
        if index == 0 {
            base = (gaps[0] + gaps[1]) / (has_up + has_left).at_least(1.0);
            gaps = [(gaps[0] - base) * has_up, (gaps[1] - base) * has_left];
            values = [(values[0] - base) * has_up, (values[1] - base) * has_left];
            (from_guide, is_coded, self.owed) = (V::zero(), self.presence, V::zero());
        } else if index == DIAGONAL_ENDS[place.diagonal - 1] {
            self.owed = is_coded - self.extent.is_above(place.diagonal as f32 + 0.5);
        }
        let for_mean = [
            gaps[0],
            gaps[1],
            values[0],
            values[1],
            column.neighbours_slope.times(inverse),
            row.neighbours_slope.times(inverse),
            column.near_slope.times(inverse),
            row.near_slope.times(inverse),
            column.far_level.times(inverse),
            row.far_level.times(inverse),
            from_guide,
        ];
        let broad = border.broad(index);
        let [up, left] = neighbours!(border, misses[index]);
        Features { is_coded, base, for_mean, gaps, broad, expected: broad + (up + left).times(0.125), guide }
    }

    #[inline(always)]
    pub fn for_size(&self, place: &Place, border: &Border<V>, features: &Features<V>, mean: V) -> [V; SIZE_FEATURES] {
        let [up, left] = neighbours!(border, misses[place.index()]);
        let surprise = if place.index() == 0 { (features.gaps[0] - features.gaps[1]).abs() } else { mean.abs() };
        let [a, b, c, d, e] = place.near;
        let misses = &self.misses;
        [
            up,
            left,
            features.broad,
            features.guide.abs().times(0.25),
            V::all(0.25),
            surprise,
            (self.extent.plus(-(place.diagonal as f32)).at_most(5.0) * features.is_coded).times(0.125),
            self.owed.times(1.0 / place.left_in_diagonal as f32),
            misses[usize::from(a % 64)],
            misses[usize::from(b % 64)],
            misses[usize::from(c % 64)] + misses[usize::from(d % 64)] + misses[usize::from(e % 64)],
            misses[usize::from(place.before_in_diagonal % 64)],
            self.recent.times(0.0625),
            features.expected * self.energy.plus(1.0) / self.expected.plus(1.0),
        ]
    }

    #[inline(always)]
    pub fn add(&mut self, place: &Place, features: &Features<V>, value: V, miss: V, quantiser: f32) {
        self.misses[place.index()] = miss;
        self.owed = (self.owed - value.abs()).at_least(0.0);
        self.energy = self.energy.times(0.96875) + miss;
        self.recent = self.recent.times(0.75) + miss;
        self.expected = self.expected.times(0.96875) + features.expected * features.is_coded;
        self.agreement = self.agreement.times(0.875) + value * features.guide;
        self.guide_power = self.guide_power.times(0.875) + features.guide * features.guide;
        let real = value.times(quantiser);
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
        let [level, slope] = [real.times(FIRST_SAMPLE[frequency]), real.times(INWARD_SLOPE[frequency])];
        self.gap = self.gap - level;
        self.near_slope = self.near_slope + slope;
        // A wave of an odd frequency ends with the other sign than it starts with.
        let sign = [1.0, -1.0][frequency % 2];
        self.far_level = self.far_level + level.times(sign);
        self.far_slope = self.far_slope - slope.times(sign);
    }
}
