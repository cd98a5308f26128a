//! Looks at a frame, and plans each block's codec and filter.

use super::content::is_text;
use super::level::Settings;
use super::meter::Meter;
use super::recast::{Lane, Recast};
use super::{Codec, Filter, bwt, dna, lzh, lzrc, rle};
use crate::entropy::stream::looks_random;
use crate::entropy::{Histogram, entropy_bits, sampled_histogram};
use std::ops::Range;

/// The kind of data is judged for stretches of this size.
const STRETCH: usize = 1 << 18;
/// Between `bwt` and `lzrc`, one trial decides for up to this many stretches.
const STRETCHES_PER_TRIAL: usize = 16;
/// Something this short between two stretches of DNA joins them, so that matches reach across it.
const LONGEST_DNA_GAP: usize = 2;

pub struct PlannedBlock {
    pub codec: Codec,
    pub filter: Filter,
    pub content: Range<usize>,
}

/// `trial` is an encoder to try filters with.
pub fn plan(frame: &[u8], settings: &Settings, trial: &mut lzh::Encoder) -> Vec<PlannedBlock> {
    let mut classify = |stretch: &[u8]| match stretch {
        _ if dna::looks_like_dna(stretch) => (Codec::DNA, Filter::NONE),
        _ if rle::run_length(stretch) == stretch.len() => (Codec::RLE, Filter::NONE),
        _ => match Filter::probe(stretch, trial) {
            // Only repeats can shrink it, and a quick search finds them as well as any.
            Filter::NONE if looks_random(stretch) => (Codec::LZH, Filter::NONE),
            // The model has the records as contexts, which tell it more than their differences would.
            filter if settings.codec == Codec::CM2 && filter.is_delta() => (Codec::CM2, Filter::NONE),
            filter => (settings.codec, filter),
        },
    };
    let mut kinds: Vec<_> = frame.chunks(STRETCH).map(&mut classify).collect();
    let with_dna: Vec<_> = (0..kinds.len()).filter(|&index| kinds[index].0 == Codec::DNA).collect();
    for pair in with_dna.windows(2).filter(|pair| pair[1] - pair[0] <= 1 + LONGEST_DNA_GAP) {
        kinds[pair[0]..pair[1]].fill((Codec::DNA, Filter::NONE));
    }
    if settings.codec == Codec::LZRC {
        choose_sorting(frame, settings, &mut kinds);
    }
    let mut planned = Vec::new();
    let mut start = 0;
    for alike in kinds.chunk_by(|a, b| a == b) {
        let (codec, filter) = alike[0];
        let end = frame.len().min(start + alike.len() * STRETCH);
        planned.extend(blocks(codec, frame, start..end).into_iter().map(|content| PlannedBlock {
            codec,
            filter,
            content,
        }));
        start = end;
    }
    planned
}

/// Plans the blocks of a `recast` block's lanes.
pub fn plan_lanes(recast: &Recast, settings: &Settings, trial: &mut lzh::Encoder) -> Vec<PlannedBlock> {
    let usual = |range| {
        settings.codec.blocks(range).map(|content| PlannedBlock {
            codec: settings.codec,
            filter: Filter::NONE,
            content,
        })
    };
    let mut planned = Vec::new();
    for (lane, piece) in recast.pieces.iter().cloned() {
        if lane != Lane::Plain {
            planned.extend(usual(piece));
            continue;
        }
        // This lane comes first, so its places are those of the whole.
        for block in plan(&recast.content[piece], settings, trial) {
            if block.codec == Codec::DNA { planned.extend(usual(block.content)) } else { planned.push(block) }
        }
    }
    planned
}

/// Cuts a part of a frame into blocks for a codec.
pub fn blocks(codec: Codec, frame: &[u8], range: Range<usize>) -> Vec<Range<usize>> {
    if codec != Codec::BWT {
        return codec.blocks(range).collect();
    }
    let samples = frame[range.clone()].chunks(STRETCH).map(sampled_histogram).collect::<Vec<_>>();
    let mut cuts = vec![0];
    cut_between_kinds(&samples, 0, &mut cuts);
    cuts.windows(2)
        .map(|pair| range.start + pair[0] * STRETCH..range.end.min(range.start + pair[1] * STRETCH))
        .collect()
}

/// Sorting shuffles a block, so unlike parts spoil each other's statistics. Adds the end of each part to `cuts`.
fn cut_between_kinds(samples: &[Histogram], first: usize, cuts: &mut Vec<usize>) {
    const FEWEST_STRETCHES: usize = 6;
    let sum = |samples: &[Histogram]| {
        samples.iter().fold([0; 256], |sum: Histogram, sample| std::array::from_fn(|byte| sum[byte] + sample[byte]))
    };
    let cost = |cut: &usize| entropy_bits(&sum(&samples[..*cut])) + entropy_bits(&sum(&samples[*cut..]));
    let best = (FEWEST_STRETCHES..=samples.len().saturating_sub(FEWEST_STRETCHES)).min_by_key(cost);
    // A cut has to save half a bit for each byte of the smaller part.
    let smaller = |cut: usize| u64::from(sum(&samples[..cut.min(samples.len() - cut)]).iter().sum::<u32>());
    match best.filter(|cut| cost(cut) + smaller(*cut) / 2 < cost(&0)) {
        Some(cut) => {
            cut_between_kinds(&samples[..cut], first, cuts);
            cut_between_kinds(&samples[cut..], first + cut, cuts);
        }
        None => cuts.push(first + samples.len()),
    }
}

/// Turns `lzrc` stretches into `bwt` ones where samples say so. Each codec learns only from its own blocks, so a change
/// has to save more than it costs.
fn choose_sorting(frame: &[u8], settings: &Settings, kinds: &mut [(Codec, Filter)]) {
    let is_open = |kind: &(Codec, Filter)| kind.0 == Codec::LZRC && (kind.1 == Filter::NONE || kind.1.is_delta());
    let mut start = 0;
    for region in kinds.chunk_by_mut(|a, b| is_open(a) == is_open(b)) {
        let bytes = &frame[start..frame.len().min(start + region.len() * STRETCH)];
        start += bytes.len();
        if !is_open(&region[0]) {
            continue;
        }
        let mut ending_in_lzrc = Route::default();
        let mut ending_in_bwt = Route::default();
        for (part, kinds) in bytes.chunks(STRETCHES_PER_TRIAL * STRETCH).zip(region.chunks(STRETCHES_PER_TRIAL)) {
            let sizes = estimate(part, settings, kinds[kinds.len() / 2].1, bytes.len());
            let to_lzrc = Route::cheaper(&ending_in_lzrc, &ending_in_bwt).then(false, sizes.with_lzrc);
            ending_in_bwt = Route::cheaper(&ending_in_bwt, &ending_in_lzrc).then(true, sizes.with_bwt);
            ending_in_lzrc = to_lzrc;
        }
        for (kinds, is_sorted) in
            region.chunks_mut(STRETCHES_PER_TRIAL).zip(ending_in_lzrc.min(ending_in_bwt).is_sorted)
        {
            if is_sorted {
                kinds.fill((Codec::BWT, Filter::NONE));
            }
        }
    }
}

/// A choice of codec for each part so far.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Route {
    size: u64,
    is_sorted: Vec<bool>,
}

impl Route {
    /// The bytes that a change of codec is taken to cost.
    const CHANGE_COST: u64 = 40_000;

    fn cheaper(staying: &Self, changing: &Self) -> Self {
        staying.clone().min(Self { size: changing.size + Self::CHANGE_COST, ..changing.clone() })
    }

    fn then(mut self, is_sorted: bool, size: u64) -> Self {
        self.is_sorted.push(is_sorted);
        self.size += size;
        self
    }
}

struct Estimate {
    with_lzrc: u64,
    with_bwt: u64,
}

/// What `part` would take with `lzrc` after `filter`, and with `bwt`, judging by its middle stretch.
fn estimate(part: &[u8], settings: &Settings, filter: Filter, region_len: usize) -> Estimate {
    let sample = part.chunks(STRETCH).nth(part.len().div_ceil(STRETCH) / 2).expect("the middle is there");
    let sample = if sample.len() < STRETCH { &part[..part.len().min(STRETCH)] } else { sample };
    let mut filtered = sample.to_vec();
    let mut with_lzrc = Vec::new();
    let mut with_bwt = Vec::new();
    filter.apply(&mut filtered, 0);
    lzrc::Encoder::new(sample.len()).encode(&filtered, 0, &mut with_lzrc);
    bwt::encode(settings.effort, sample, &mut with_bwt, &mut Meter::silent());
    // On text, block sorting gains more from a large block than a window does. Other data repeats from afar, which a sample
    // cannot show, and there a window does better.
    let percent = if is_text(sample) { 100 - u64::from((region_len / sample.len()).ilog2()) } else { 104 };
    let scaled =
        |coded: &[u8], percent: u64| percent * coded.len() as u64 * part.len() as u64 / sample.len() as u64 / 100;
    Estimate { with_lzrc: scaled(&with_lzrc, 100), with_bwt: scaled(&with_bwt, percent) }
}
