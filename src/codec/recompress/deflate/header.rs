//! Describes a dynamic block's header by how it differs from zlib's.

use super::stream::*;
use super::trees::{needed, needed_of_run_code, predicted_header, predicted_lengths, predicted_run_code};
use crate::codec::recompress::decisions::{BLOCK_FLAG, CODE_LENGTH, Channel, HEADER_COUNT, HEADER_RUN, HEADER_SYMBOL};
use crate::entropy::{Decoded, require};

/// Contexts of `BLOCK_FLAG`. Those before them describe the block itself.
const LENGTHS_DIFFER: usize = 8;
const RUNS_DIFFER: usize = 9;

/// A reader passes no header, and gets the one that was described.
pub fn code_header(channel: &mut impl Channel, counts: &Counts, actual: Option<&Header>) -> Decoded<Header> {
    let mut lengths = predicted_lengths(counts);
    if channel.flag(BLOCK_FLAG, LENGTHS_DIFFER, actual.is_some_and(|actual| actual.lengths != lengths)) {
        let wanted = actual.map_or(&Lengths::NONE, |actual| &actual.lengths);
        code_lengths(channel, 0, &mut lengths.literals, &wanted.literals);
        code_lengths(channel, 1, &mut lengths.distances, &wanted.distances);
    }
    let mut header = predicted_header(lengths);
    if !channel.flag(BLOCK_FLAG, RUNS_DIFFER, actual.is_some_and(|actual| *actual != header)) {
        return Ok(header);
    }
    let wanted = actual.unwrap_or(&header).clone();
    let mut count = |context, needed: usize, wanted: usize, most: usize| {
        channel.bounded(HEADER_COUNT, context, wanted.saturating_sub(needed), most - needed).map(|more| needed + more)
    };
    header.literal_count = count(0, needed(&header.lengths.literals, FIRST_LENGTH), wanted.literal_count, LITERALS)?;
    header.distance_count = count(1, needed(&header.lengths.distances, 1), wanted.distance_count, DISTANCES)?;
    let all = [&header.lengths.literals[..header.literal_count], &header.lengths.distances[..header.distance_count]];
    header.runs = code_runs(channel, &all.concat(), &wanted.runs)?;
    header.run_code = predicted_run_code(&header.runs);
    code_lengths(channel, 2, &mut header.run_code, &wanted.run_code);
    require(header.run_code.iter().all(|&length| length < 8), "a code for code lengths is too long")?;
    let needed = needed_of_run_code(&header.run_code);
    let more = wanted.run_code_count.saturating_sub(needed);
    header.run_code_count = needed + channel.bounded(HEADER_COUNT, 2, more, RUN_CODE_ORDER.len() - needed)?;
    Ok(header)
}

/// Turns the predicted lengths into the real ones.
fn code_lengths(channel: &mut impl Channel, alphabet: usize, lengths: &mut [u8], wanted: &[u8]) {
    for (length, &wanted) in lengths.iter_mut().zip(wanted) {
        let difference = usize::from(wanted.wrapping_sub(*length) % 16);
        *length = (*length + channel.tree(CODE_LENGTH, 16 * alphabet + usize::from(*length), difference) as u8) % 16;
    }
}

fn code_runs(channel: &mut impl Channel, lengths: &[u8], wanted: &[Run]) -> Decoded<Vec<Run>> {
    let mut runs = Vec::with_capacity(LITERALS);
    let mut at = 0;
    while let Some(&length) = lengths.get(at) {
        let wanted = wanted.get(runs.len()).copied().unwrap_or(Run { symbol: 0, count: 1 });
        let alike = lengths[at..].iter().take_while(|&&other| other == length).count();
        let repeats = at > 0 && lengths[at - 1] == length;
        let context = if length == 0 { 4 + 2 * usize::from(alike >= 11) } else { 2 } + usize::from(repeats);
        let kind = usize::from(wanted.symbol.saturating_sub(REPEAT - 1));
        let run = match if alike < 3 { 0 } else { channel.tree(HEADER_SYMBOL, context, kind) } {
            0 => Run { symbol: length, count: 1 },
            kind => {
                let (shortest, width) = RUN_SHAPES[kind - 1];
                let longest = alike.min(shortest + (1 << width) - 1);
                require(longest >= shortest, "a run of code lengths is too short")?;
                let less = longest.saturating_sub(wanted.count.into());
                let count = longest - channel.bounded(HEADER_RUN, 0, less, longest - shortest)?;
                Run { symbol: REPEAT + kind as u8 - 1, count: count as u8 }
            }
        };
        at += usize::from(run.count);
        runs.push(run);
    }
    Ok(runs)
}
