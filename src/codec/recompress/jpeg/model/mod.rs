//! Models a JPEG's coefficients, sixteen blocks at a time (spec/jpeg-model.md).
//!
//! A block starts with its *extent*, the last diagonal that is not all zero. Its coefficients follow in zigzag order, with
//! the DC last. Each has a *mean*, which is what would make the picture go on smoothly from the blocks above and to the left,
//! and a *size*, which is how far off that is likely to be. Both are weighted sums that learn. The size chooses the tally
//! that codes the error.

mod extent;
mod features;
mod learning;
mod network;
mod place;
mod trace;
mod wavefront;

pub use wavefront::code_planes;

use crate::codec::recompress::tallies::{Batch, Coder, EXACT_OCTAVES, SCALE_OFFSET, SCALE_SHIFT, SCALES, Tally};
use crate::entropy::lanes::{LANES, Lanes, OCTAVE};
use extent::Extents;
use features::{FIRST_MEAN_WEIGHTS, FIRST_SIZE_WEIGHTS, Known, Quantum};
use learning::{Forecast, Weights};
use network::Network;
use place::{DIAGONAL_ENDS, PLACES};
use trace::{Border, Trace};

/// No valid JPEG has a larger coefficient. One that does will not come back, and so is stored as it is.
const LARGEST: i32 = 4095;
/// In 256ths. A larger miss counts as this one, so that sums of products fit.
const LARGEST_MISS: i32 = 255 << 8;
/// Unless it is thorough, a model learns in each of its first steps, and then in one of a few.
const EAGER_STEPS: u32 = 1024;
const STEPS_PER_LESSON: u32 = 4;
const MEAN_SLOWNESS: i32 = 7 * OCTAVE;
const SIZE_SLOWNESS: i32 = 5 * OCTAVE;

/// Tallies are chosen by the kind of place, by where the mean lies, and by the size in quarters of a doubling.
const KINDS: usize = 7;
const LEANS: usize = 8;
/// The kind of a coefficient that cannot be zero.
const OWED_KIND: i32 = 6;

/// One block in each lane.
struct Step<V> {
    /// One where there is a block, and zero in a lane that rests.
    presence: V,
    values: [V; 64],
    /// What the component before has in the same place.
    guide: [V; 64],
}

struct Model<V> {
    trace: Trace<V>,
    extents: Extents<V>,
    means: [Weights<V>; 64],
    sizes: [Weights<V>; 64],
    network: Option<Box<Network<V>>>,
    tallies: Vec<Tally>,
    quantiser: [Quantum; 64],
    steps_done: u32,
}

impl<V: Lanes> Model<V> {
    fn new(quantiser: &[u16; 64], is_thorough: bool) -> Self {
        let first: [Tally; SCALES] = std::array::from_fn(Tally::at_scale);
        Self {
            trace: Trace::filled(V::zero()),
            extents: Extents::new(),
            means: PLACES.map(|place| Weights::new(&FIRST_MEAN_WEIGHTS[place.class])),
            sizes: PLACES.map(|place| Weights::new(&FIRST_SIZE_WEIGHTS[place.class])),
            network: is_thorough.then(|| Box::new(Network::new())),
            tallies: first.repeat(KINDS * LEANS),
            quantiser: quantiser.map(Quantum::new),
            steps_done: 0,
        }
    }

    /// `above` is the trace of the block above the first lane's. It is replaced by the last lane's.
    #[inline(always)]
    fn code_step<C: Coder>(&mut self, coder: &mut C, step: &mut Step<V>, above: &mut Trace<i32>) {
        let learns =
            self.network.is_some() || self.steps_done < EAGER_STEPS || self.steps_done.is_multiple_of(STEPS_PER_LESSON);
        self.steps_done += 1;
        let mut border = Border { trace: &mut self.trace, above };
        let extent = self.extents.code(coder, step, &mut border);
        let end = DIAGONAL_ENDS[extent.array().iter().copied().max().unwrap_or(0) as usize];
        let mut known = Known::new(&border, step.presence, extent);
        for place in &PLACES[end..] {
            step.values[place.index()] = V::zero();
            border.leave(place.index(), V::zero(), V::zero(), border.broad(place.index()));
        }
        for turn in 1..=end {
            let place = &PLACES[if turn < end { turn } else { 0 }];
            let index = place.index();
            let features = known.features(place, &border, step.guide[index], self.quantiser[index]);
            let offset = self.means[index].sum(&features.for_mean).down(8);
            let mean = Forecast::mean(features.base, offset);
            let for_size = known.for_size(place, &border, &features, mean);
            let plain = Forecast::new(mean, self.sizes[index].sum(&for_size).down(8));
            let forecast = match &mut self.network {
                Some(network) => network.correct(place, plain, offset, &features, &for_size),
                None => plain,
            };
            let mut kind = V::all(place.kind);
            if place.share_of_rest == 256 {
                kind = kind.max(known.owed.times(OWED_KIND));
            }
            let value = code_value(coder, &mut self.tallies, step.values[index], forecast, kind, features.is_coded);
            step.values[index] = value;
            let miss = ((value.up(8) - forecast.mean) * features.is_coded).abs().at_most(LARGEST_MISS);
            if learns {
                let [mean_pull, size_pull] = plain.pulls(value, miss, features.is_coded);
                self.means[index].learn(&features.for_mean, mean_pull, MEAN_SLOWNESS);
                self.sizes[index].learn(&for_size, size_pull, SIZE_SLOWNESS);
                if let Some(network) = &mut self.network {
                    network.learn(place, forecast.pulls(value, miss, features.is_coded), offset, plain.size);
                }
            }
            border.leave(index, value, miss, features.broad);
            known.add(place, &features, value, miss, self.quantiser[index]);
        }
        known.finish(&mut border);
    }
}

/// Codes a value's difference from the integer nearest its mean, as 0, 1, -1, 2 ..., with the likelier sign first.
#[inline(always)]
fn code_value<V: Lanes, C: Coder>(
    coder: &mut C,
    tallies: &mut [Tally],
    value: V,
    Forecast { mean, size, reach }: Forecast<V>,
    kind: V,
    is_coded: V,
) -> V {
    let whole = mean.rounded(8);
    let fraction = mean - whole.up(8);
    let sign = fraction.is_above(0).up(1).plus(-1);
    let lean = (fraction.abs() * reach.at_least(4096)).times(5).rounded(20).at_most(3);
    let row = kind.times(LEANS as i32) + whole.abs().is_above(0).up(2) + lean;
    let scale = size.log().down(SCALE_SHIFT).plus(-SCALE_OFFSET);
    let batch = Batch {
        lanes: is_coded.mask(),
        tallies: *(row.times(SCALES as i32) + scale).array(),
        shifts: *scale.down(2).plus(-(EXACT_OCTAVES as i32)).at_least(0).array(),
    };
    if C::IS_ENCODER {
        let value = value.within(LARGEST);
        let error = (value - whole).times_sign_of(sign);
        let mut numbers = *(error.abs().up(1) - error.is_above(0)).array();
        coder.batch(tallies, &batch, &mut numbers);
        return value;
    }
    let mut numbers = [0; LANES];
    coder.batch(tallies, &batch, &mut numbers);
    let folded = V::from_array(&numbers);
    let magnitude = folded.rounded(1);
    let is_odd = magnitude.up(1) - folded;
    (whole + magnitude.times_sign_of(is_odd.up(1).plus(-1)).times_sign_of(sign)).within(LARGEST) * is_coded
}
