//! Looks at a frame, and plans each block's codec and filter.

use super::level::Settings;
use super::{Codec, Filter, bwt, dna, lzh, lzrc, rle};
use crate::entropy::stream::looks_random;
use crate::entropy::{Histogram, entropy_bits, sampled_entropy, sampled_histogram};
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

/// What a sample of a file suggests that it is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    /// DNA too: a sample of short contigs looks like any text, and must not part them from their relatives.
    #[default]
    Text,
    Binary,
    Random,
}

impl Content {
    pub fn of(sample: &[u8]) -> Self {
        match sample {
            _ if super::is_text(sample) => Self::Text,
            _ if sampled_entropy(sample) > 770 => Self::Random,
            _ => Self::Binary,
        }
    }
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
            filter if settings.codec == Codec::CM && filter.is_delta() => (Codec::CM, Filter::NONE),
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
    let (mut planned, mut start) = (Vec::new(), 0);
    for alike in kinds.chunk_by(|a, b| a == b) {
        let ((codec, filter), end) = (alike[0], frame.len().min(start + alike.len() * STRETCH));
        planned.extend(
            blocks(codec, frame, std::mem::replace(&mut start, end)..end).into_iter().map(|content| PlannedBlock {
                codec,
                filter,
                content,
            }),
        );
    }
    planned
}

/// Cuts a part of a frame into blocks for a codec.
pub fn blocks(codec: Codec, frame: &[u8], range: Range<usize>) -> Vec<Range<usize>> {
    if codec != Codec::BWT {
        return codec.blocks(range).collect();
    }
    let (samples, mut cuts) =
        (frame[range.clone()].chunks(STRETCH).map(sampled_histogram).collect::<Vec<_>>(), vec![0]);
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
    const CHANGE_COST: u64 = 40_000;
    let is_open = |kind: &(Codec, Filter)| kind.0 == Codec::LZRC && (kind.1 == Filter::NONE || kind.1.is_delta());
    let mut start = 0;
    for region in kinds.chunk_by_mut(|a, b| is_open(a) == is_open(b)) {
        let bytes = &frame[start..frame.len().min(start + region.len() * STRETCH)];
        start += bytes.len();
        if !is_open(&region[0]) {
            continue;
        }
        // The cheapest choices so far that end in `lzrc`, and in `bwt`.
        let mut best = [(0, Vec::new()), (0, Vec::new())];
        for (part, kinds) in bytes.chunks(STRETCHES_PER_TRIAL * STRETCH).zip(region.chunks(STRETCHES_PER_TRIAL)) {
            let estimates = estimate(part, settings, kinds[kinds.len() / 2].1, bytes.len());
            best = [0, 1].map(|sorted| {
                let (cost, mut choices) =
                    best[sorted].clone().min((best[1 - sorted].0 + CHANGE_COST, best[1 - sorted].1.clone()));
                choices.push(sorted == 1);
                (cost + estimates[sorted], choices)
            });
        }
        let (_, choices) = best.into_iter().min().expect("there are two");
        for (kinds, _) in region.chunks_mut(STRETCHES_PER_TRIAL).zip(choices).filter(|&(_, sorted)| sorted) {
            kinds.fill((Codec::BWT, Filter::NONE));
        }
    }
}

/// What `part` would take with `lzrc` after `filter`, and with `bwt`, judging by its middle stretch.
fn estimate(part: &[u8], settings: &Settings, filter: Filter, region_len: usize) -> [u64; 2] {
    let sample = part.chunks(STRETCH).nth(part.len().div_ceil(STRETCH) / 2).expect("the middle is there");
    let sample = if sample.len() < STRETCH { &part[..part.len().min(STRETCH)] } else { sample };
    let (mut filtered, [mut with_lzrc, mut with_bwt]) = (sample.to_vec(), [Vec::new(), Vec::new()]);
    filter.apply(&mut filtered, 0);
    lzrc::Encoder::new(sample.len()).encode(&filtered, 0, &mut with_lzrc);
    bwt::encode(settings, sample, &mut with_bwt);
    // Block sorting gains more from a large block than a window does.
    let percent = 100 - u64::from((region_len / sample.len()).ilog2());
    [100 * with_lzrc.len() as u64, percent * with_bwt.len() as u64]
        .map(|size| size * part.len() as u64 / sample.len() as u64 / 100)
}
