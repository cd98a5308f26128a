//! Probabilities that learn, and the mixing of them (spec/adaptive.md). All of it is integer arithmetic.
//!
//! A probability is that of a one, in 65536ths. Its *stretch* is the log of its odds, in 256ths.

use super::range::BitCoder;
use super::{LOG_FRACTION, log2_fixed};

/// The largest stretch.
pub const REACH: i32 = 3071;
/// An input that never changes, and so lets a mixer lean to one side.
pub const BIAS: i32 = 256;
/// The highest limit of a `Counter`, at which it forgets most slowly.
pub const LONGEST_MEMORY: u32 = 1023;

static SQUASHED: [u16; 8192] = {
    /// e^(-1/256), in 32 fraction bits.
    const DECAY: u64 = 4_278_222_805;
    let mut table = [0; 8192];
    let mut odds_against = 1u64 << 32;
    let mut stretch = 0;
    while stretch <= REACH as usize {
        let probability = (1 << 48) / ((1 << 32) + odds_against);
        table[4096 + stretch] = probability as u16;
        table[4096 - stretch] = (65536 - probability) as u16;
        odds_against = (odds_against * DECAY) >> 32;
        stretch += 1;
    }
    table
};

static STRETCHED: [i16; 4096] = {
    let mut table = [0; 4096];
    let mut index = 0;
    let mut stretch = -REACH;
    while index < 4096 {
        while (SQUASHED[(4096 + stretch) as usize] as usize) < 16 * index + 8 {
            stretch += 1;
        }
        table[index] = stretch as i16;
        index += 1;
    }
    table
};

/// The probability of a stretch within the reach; never 0.
#[inline(always)]
pub fn squash(stretch: i32) -> u32 {
    SQUASHED[(4096 + stretch) as usize % SQUASHED.len()].into()
}

/// A price is this many times the bits.
pub const PRICE_PER_BIT: u32 = 64;

/// The price of an event that has `count` chances in `total`.
#[inline]
pub const fn price_of_share(count: u32, total: u32) -> u32 {
    ((log2_fixed(total) - log2_fixed(count)) * PRICE_PER_BIT) >> LOG_FRACTION
}

/// Something that can be mixed. What `speed` means is its own.
pub trait Estimate {
    fn stretch(&self) -> i32;
    fn update(&mut self, bit: bool, speed: u32);
}

/// A probability that moves towards each bit by a fixed share, 2^-speed. It is quicker to update than a `Counter`.
#[derive(Clone, Copy)]
pub struct Decaying(pub u16);

impl Default for Decaying {
    fn default() -> Self {
        Self(1 << 15)
    }
}

impl Estimate for Decaying {
    #[inline(always)]
    fn stretch(&self) -> i32 {
        STRETCHED[self.0 as usize >> 4].into()
    }

    #[inline(always)]
    fn update(&mut self, bit: bool, speed: u32) {
        self.0 = (i32::from(self.0) + (((-i32::from(bit) & 0xffff) - i32::from(self.0)) >> speed)) as u16;
    }
}

/// A probability of 22 bits, and below it how often it has been updated. It moves fast at first.
#[derive(Clone, Copy)]
pub struct Counter(u32);

impl Default for Counter {
    fn default() -> Self {
        Self(1 << 31)
    }
}

impl Estimate for Counter {
    #[inline(always)]
    fn stretch(&self) -> i32 {
        STRETCHED[self.0 as usize >> 20].into()
    }

    /// Moves towards `bit` by 1 / (count + 1.5). The count stops at `limit`, at most `LONGEST_MEMORY`.
    #[inline(always)]
    fn update(&mut self, bit: bool, limit: u32) {
        static STEPS: [u16; 1024] = {
            let mut steps = [0; 1024];
            let mut count = 0;
            while count < 1024 {
                steps[count] = (131_072 / (2 * count + 3)) as u16;
                count += 1;
            }
            steps
        };
        let count = self.0 % 1024;
        let distance = i64::from(bit) * ((1 << 22) - 1) - i64::from(self.0 >> 10);
        let step = (distance * i64::from(STEPS[count as usize])) >> 16;
        self.0 = self.0.wrapping_add((step as u32) << 10) + u32::from(count < limit);
    }
}

impl Counter {
    #[inline(always)]
    pub fn probability(self) -> u32 {
        self.0 >> 16
    }

    /// Codes a bit with this probability alone.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl BitCoder, bit: bool, limit: u32) -> bool {
        let bit = coder.code(bit, self.probability() | 1);
        self.update(bit, limit);
        bit
    }

    #[inline(always)]
    pub fn price(self, bit: bool) -> u32 {
        static PRICES: [u16; 1024] = {
            let mut prices = [0; 1024];
            let mut index = 0;
            while index < 1024 {
                prices[index] = price_of_share(2 * index as u32 + 1, 2048) as u16;
                index += 1;
            }
            prices
        };
        PRICES[(self.0 as usize >> 22) ^ if bit { 0 } else { 1023 }].into()
    }
}

/// Learns what a first estimate really means, as a line through `KNOTS` points. A place on it has 16 fraction bits.
#[derive(Clone, Copy)]
pub struct Refiner<const KNOTS: usize>(pub [Decaying; KNOTS]);

impl<const KNOTS: usize> Refiner<KNOTS> {
    /// One that starts by giving back the probability that is spread over its knots.
    pub fn linear() -> Self {
        Self(std::array::from_fn(|knot| Decaying((knot * 65536 / (KNOTS - 1)).min(65535) as u16)))
    }

    #[inline(always)]
    pub fn refine(&self, place: u32) -> u32 {
        let knot = place as usize >> 16;
        let weight = place >> 8 & 255;
        (u32::from(self.0[knot].0) * (256 - weight) + u32::from(self.0[knot + 1].0) * weight) >> 8
    }

    /// Only the nearer knot learns.
    #[inline(always)]
    pub fn update(&mut self, place: u32, bit: bool, speed: u32) {
        self.0[(place as usize + (1 << 15)) >> 16].update(bit, speed);
    }
}

/// Codes the low `width` bits of `value`, highest first, each with the counter for the bits before it.
#[inline(always)]
pub fn code_tree(tree: &mut [Counter], coder: &mut impl BitCoder, value: usize, width: u32, limit: u32) -> usize {
    let mut node = 1;
    for shift in (0..width).rev() {
        node = 2 * node + usize::from(tree[node].code(coder, value >> shift & 1 == 1, limit));
    }
    node - (1 << width)
}

/// Fills `prices` with that of each value in a tree of as many leaves.
pub fn price_tree(tree: &[Counter], prices: &mut [u32]) {
    prices[0] = 0;
    for level in 0..prices.len().ilog2() {
        for prefix in (0..1 << level).rev() {
            let counter = tree[(1 << level) + prefix];
            let so_far = prices[prefix];
            prices[2 * prefix] = so_far + counter.price(false);
            prices[2 * prefix + 1] = so_far + counter.price(true);
        }
    }
}

/// Weights for `N` stretches, with 16 fraction bits, that learn by gradient descent.
#[derive(Clone, Copy)]
pub struct Mixer<const N: usize>([i32; N]);

impl<const N: usize> Mixer<N> {
    pub fn new(weight: i32) -> Self {
        Self([weight; N])
    }

    pub fn favouring_first(first: i32, others: i32) -> Self {
        Self(std::array::from_fn(|index| if index == 0 { first } else { others }))
    }

    /// The mixed stretch.
    #[inline(always)]
    pub fn mix(&self, inputs: &[i32; N]) -> i32 {
        let mut sum = 0i32;
        for index in 0..N {
            sum = sum.wrapping_add((self.0[index] >> 4).wrapping_mul(inputs[index]));
        }
        (sum >> 12).clamp(-REACH, REACH)
    }

    /// Learns from having given `probability` to what turned out to be `bit`. `rate` is at most 64.
    #[inline(always)]
    pub fn update(&mut self, inputs: &[i32; N], probability: u32, bit: bool, rate: i32) {
        let error = (((i32::from(bit) << 16) - probability as i32) * rate) >> 4;
        for index in 0..N {
            self.0[index] = self.0[index].wrapping_add((inputs[index] * error + (1 << 15)) >> 16);
        }
    }

    /// Codes a bit with the mix of these counters, and updates it all.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl BitCoder,
        bit: bool,
        counters: [&mut impl Estimate; N],
        speeds: [u32; N],
        rate: i32,
    ) -> bool {
        let mut inputs = [0; N];
        for index in 0..N {
            inputs[index] = counters[index].stretch();
        }
        let probability = squash(self.mix(&inputs));
        let bit = coder.code(bit, probability);
        self.update(&inputs, probability, bit, rate);
        for index in 0..N {
            counters[index].update(bit, speeds[index]);
        }
        bit
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn squash_is_the_logistic_function_and_stretch_its_inverse() {
        for stretch in -REACH..=REACH {
            let real = 65536.0 / (1.0 + (-f64::from(stretch) / 256.0).exp());
            assert!((f64::from(squash(stretch)) - real).abs() <= 1.01 && squash(stretch) > 0, "{stretch}");
        }
        for probability in (8..65536).step_by(16) {
            assert!(squash(Decaying(probability as u16).stretch()).abs_diff(probability) <= 64);
        }
    }

    #[test]
    fn a_counter_finds_the_frequency_and_never_wraps() {
        let mut counter = Counter::default();
        (0..5000).for_each(|step| counter.update(step % 4 == 0, 1023));
        assert!(counter.probability().abs_diff(16384) < 200);
        let mut counter = Counter::default();
        for bit in [true, false] {
            (0..5000).for_each(|_| counter.update(bit, 2));
            assert_eq!(counter.probability(), if bit { 65535 } else { 0 });
        }
    }
}
