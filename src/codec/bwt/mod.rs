//! `bwt`: long repeats are taken out, the rest is block sorted, and its runs are modelled (spec/bwt.md).

mod model;
mod repeats;
mod runs;
mod transform;

use super::Description;
use super::content::is_text;
use super::copy::copy_match_exactly;
use super::effort::Effort;
use super::meter::Meter;
use crate::entropy::bytes::{Cursor, put_varint};
use crate::entropy::{Decoded, numbers, require};

const SORTING_HALF_TIME_PER_BYTE: std::time::Duration = std::time::Duration::from_nanos(30);

/// The stages' shares of the time are those on text.
pub fn encode(effort: Effort, data: &[u8], out: &mut Vec<u8>, meter: &mut Meter) {
    let (repeats, literals) = meter.stage(0..5, |_| repeats::split(data));
    repeats.iter().for_each(|values| numbers::encode(values, out));
    let half_time = SORTING_HALF_TIME_PER_BYTE * literals.len() as u32;
    let (sorted, starts) = meter.stage(5..45, |meter| meter.by_the_clock(half_time, || transform::forward(&literals)));
    drop(literals);
    starts.into_iter().for_each(|row| put_varint(out, row.into()));
    // Other data has many more runs for each byte, and so the second opinion would take much longer.
    let is_thorough = effort == Effort::Utmost && is_text(data);
    meter.stage(45..100, |meter| runs::encode(&sorted, is_thorough, out, meter));
}

/// Each repeat's literals before it, length and offset; and how many literals there are in all.
fn read_repeats(input: &mut Cursor, len: usize) -> Decoded<([Vec<u32>; 3], usize)> {
    let mut next = || numbers::decode(input, len / repeats::SHORTEST);
    let [runs, lengths, offsets] = [next()?, next()?, next()?];
    require(runs.len() == lengths.len() && runs.len() == offsets.len(), "the parts of repeats differ in number")?;
    let repeated: u64 = lengths.iter().map(|&length| u64::from(length) + repeats::SHORTEST as u64).sum();
    require(repeated < len as u64, "repeats overfill their block")?;
    Ok(([runs, lengths, offsets], len - repeated as usize))
}

pub fn decode(payload: &[u8], out: &mut [u8], meter: &mut Meter) -> Decoded {
    let mut input = Cursor::new(payload);
    let ([runs, lengths, offsets], count) = read_repeats(&mut input, out.len())?;
    let starts = (0..transform::chains(count))
        .map(|_| input.bounded(count).map(|row| row as u32))
        .collect::<Decoded<Vec<_>>>()?;
    // The literals are put at the end, and move forward as the repeats go in between.
    let mut read = out.len() - count;
    let mut at = 0;
    let mut offset = 0;
    meter.stage(0..80, |meter| runs::decode(input.rest(), &mut out[read..], meter))?;
    transform::inverse(&mut out[read..], &starts)?;
    for ((&run, &length), &new_offset) in runs.iter().zip(&lengths).zip(&offsets) {
        require(run as usize <= out.len() - read, "repeats need more literals than there are")?;
        out.copy_within(read..read + run as usize, at);
        read += run as usize;
        offset = if new_offset == 0 { offset } else { new_offset };
        at = copy_match_exactly(out, at + run as usize, offset as usize, length as usize + repeats::SHORTEST)?;
    }
    Ok(())
}

/// A link for each byte, and the model.
pub fn decoder_memory(len: usize) -> u64 {
    (4 * len + len / 2) as u64 + (4 << 20)
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let ([runs, ..], count) = read_repeats(&mut input, len)?;
    description.parameter("chains", transform::chains(count));
    description.part("long repeats", "numbers", runs.len(), 8 * (payload.len() - input.rest().len()));
    description.part("sorted bytes", "adaptive range", count, 8 * input.rest().len());
    Ok(())
}
