//! Estimates what recompression makes of a file, from a small first unit.

use super::{PIECE, PIECES, Trial, faulty, try_method};
use crate::codec::recompress::{
    Cutter, HEAD, LOOKAHEAD, Lane, Layout, Original, TAIL, ends_as_zip, expand, is_promising, rebuild,
};
use crate::error::Result;
use crate::storage::input::Input;
use std::time::Instant;

/// The most bytes that a method is tried on.
const SAMPLE: usize = (PIECES * PIECE) as usize;

/// `None` if `pack` would not look for streams in this file.
pub fn first_unit(input: &Input) -> Result<Option<Original>> {
    let mut buffer = [0; HEAD];
    let is_wanted = is_promising(input.read(0, &mut buffer)?)
        || ends_as_zip(input.read(input.len.saturating_sub(TAIL as u64), &mut buffer[..TAIL])?);
    if !is_wanted {
        return Ok(None);
    }
    let mut buffer = vec![0; input.len.min(LOOKAHEAD as u64) as usize];
    Ok(Some(Cutter::with_target(SAMPLE).next(input.read(0, &mut buffer)?)))
}

/// Corrects the `plain` trial on `sample` by what the same method gains on `unit` when it recompresses.
pub fn correct(plain: Trial, sample: &[u8], unit: &Original) -> Result<Trial> {
    let method = plain.method;
    let original = &unit.bytes[..unit.len];
    let start = Instant::now();
    let Some(expanded) = expand(unit, method.level()) else { return Ok(plain) };
    let expanding = start.elapsed();
    let start = Instant::now();
    rebuild(&expanded.bytes, unit.len).map_err(|_| faulty(method))?;
    let rebuilding = start.elapsed();

    let try_all = |bytes: &[u8]| -> Result<Trial> {
        let tried = pieces_of(bytes);
        Ok(scaled(try_method(method, &tried)?, bytes.len() as f64 / tried.len().max(1) as f64))
    };
    let compressible = Layout::of(&expanded.bytes).map_err(|_| faulty(method))?.before(Lane::Packed);
    let lanes = try_all(&expanded.bytes[compressible.clone()])?;
    let size = lanes.size + (expanded.bytes.len() - compressible.len()) as u64;
    // The rest of the file may be easier or harder than its start, so only the gain is carried over.
    let size_without = if original == sample { plain.size } else { try_all(original)?.size };
    let unit_trial = Trial { encoding: expanding + lanes.encoding, decoding: rebuilding + lanes.decoding, ..lanes };
    Ok(Trial {
        size: plain.size * size / size_without.max(1),
        recompression: Some(expanded.kinds),
        ..scaled(unit_trial, sample.len() as f64 / original.len() as f64)
    })
}

/// At most `SAMPLE` bytes from all over `bytes`.
fn pieces_of(bytes: &[u8]) -> Vec<u8> {
    let piece = PIECE as usize;
    let stretches = bytes.chunks(bytes.len().div_ceil(PIECES as usize).max(piece));
    stretches.map(|stretch| &stretch[..stretch.len().min(piece)]).collect::<Vec<_>>().concat()
}

fn scaled(trial: Trial, factor: f64) -> Trial {
    Trial {
        size: (trial.size as f64 * factor) as u64,
        encoding: trial.encoding.mul_f64(factor),
        decoding: trial.decoding.mul_f64(factor),
        ..trial
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Method;
    use std::io::Write;

    #[test]
    fn the_start_of_a_long_stream_stands_for_all_of_it() {
        let mut rng = fastrand::Rng::with_seed(1);
        let lines: Vec<_> = (0..4000).map(|_| format!("{} is worth {}\n", rng.u64(..), rng.u64(..))).collect();
        let text: String = (0..120_000).map(|_| lines[rng.usize(..lines.len())].as_str()).collect();
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        let gzip = encoder.finish().unwrap();
        let input = Input::spooled(&mut &gzip[..], "gzip".as_ref(), &std::env::temp_dir()).unwrap();
        let unit = first_unit(&input).unwrap().unwrap();
        assert!(unit.len < gzip.len() / 2);

        let method = Method::default();
        let sample = pieces_of(&gzip);
        let trial = correct(try_method(method, &sample).unwrap(), &sample, &unit).unwrap();
        let estimate = trial.size as f64 / sample.len() as f64;
        let whole: u64 = text.as_bytes().chunks(SAMPLE).map(|frame| try_method(method, frame).unwrap().size).sum();
        let truth = whole as f64 / gzip.len() as f64;
        assert!(truth < 0.5 && (estimate - truth).abs() < 0.03, "{estimate} for {truth}");
    }
}
