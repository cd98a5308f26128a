//! Measures a file's entropy, and every codec and level on it.

mod recompressed;

use crate::codec::{Codec, Decoder, Encoder, Level, Method, Recompression};
use crate::error::{Error, ErrorKind, Result};
use crate::format::block::EncodedFrame;
use crate::format::frame::FrameKind;
use crate::report::Monitor;
use crate::storage::input::Input;
use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

/// The codecs get this many pieces from all over a large file, which together fit in any frame.
const PIECES: u64 = 4;
const PIECE: u64 = 1 << 19;
/// Entropy is measured on all of a file up to this size, and on the sample beyond it.
const MAX_COUNTED: u64 = 1 << 30;

/// What [`analyze`] measured.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Analysis {
    /// The file's size.
    pub size: u64,
    /// How much of it the codecs were tried on.
    pub sample_size: u64,
    /// How much of it the entropies were measured on.
    pub counted_size: u64,
    /// Shannon entropy in bits per byte, of a byte alone.
    pub order0: f64,
    /// Shannon entropy in bits per byte, given the byte before.
    pub order1: f64,
    /// Each codec, and then each level.
    pub trials: Vec<Trial>,
    /// The level to pick: each step up from the default has to save enough to be worth its time.
    pub level: Level,
}

/// One method's result on the sample, on one thread.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Trial {
    /// What was tried.
    pub method: Method,
    /// The size of the payloads. What a codec cannot shrink is stored.
    pub size: u64,
    /// The time to encode.
    pub encoding: Duration,
    /// The time to decode.
    pub decoding: Duration,
    /// The kinds of stream that the method recompresses at the start of the file, if any. The size and the times are then
    /// estimates, which take the rest of the file to gain as much.
    pub recompression: Option<Recompression>,
}

/// Analyzes `file`, which messages call `name`. The monitor advances by one sample for each trial.
pub fn analyze(file: File, name: &Path, monitor: &dyn Monitor) -> Result<Analysis> {
    let input = Input::new(file, name, &std::env::temp_dir())?.unchecked();
    let mut sample = Vec::new();
    let mut buffer = vec![0; PIECE as usize];
    let stride = (input.len.saturating_sub(PIECE) / (PIECES - 1)).max(PIECE);
    for piece in 0..PIECES {
        sample.extend_from_slice(input.read(piece * stride, &mut buffer)?);
    }
    let mut pairs = Pairs::new();
    if input.len <= MAX_COUNTED {
        for offset in (0..input.len).step_by(buffer.len()) {
            pairs.count(input.read(offset, &mut buffer)?);
        }
    } else {
        pairs.count(&sample);
    }

    let levels: Vec<_> = (0..=Level::MAX.number()).filter_map(Level::new).collect();
    let codecs = Codec::all().map(|codec| Method::Codec(codec, Level::default()));
    let methods: Vec<_> = codecs.chain(levels.iter().copied().map(Method::Level)).collect();
    monitor.begin(Some((methods.len() * sample.len()) as u64));
    let unit = recompressed::first_unit(&input)?;
    let mut trials = Vec::new();
    for method in methods {
        let plain = try_method(method, &sample)?;
        trials.push(match &unit {
            Some(unit) if method.recompresses() => recompressed::correct(plain, &sample, unit)?,
            _ => plain,
        });
        monitor.advance(sample.len() as u64);
    }
    let level = recommend(&levels, &trials[trials.len() - levels.len()..]);
    let (order0, order1) = pairs.entropies();
    Ok(Analysis {
        size: input.len,
        sample_size: sample.len() as u64,
        counted_size: pairs.total(),
        order0,
        order1,
        trials,
        level,
    })
}

fn try_method(method: Method, sample: &[u8]) -> Result<Trial> {
    let mut encoder = Encoder::new(method);
    let mut decoder = Decoder::default();
    let mut back = vec![0; sample.len()];
    let mut trial = Trial { method, size: 0, encoding: Duration::MAX, decoding: Duration::MAX, recompression: None };
    // A quick method is timed again, since its first run mostly measures page faults.
    for _ in 0..3 {
        let start = Instant::now();
        let frame = EncodedFrame::encode(FrameKind::DATA, 0, sample, &mut encoder, Vec::new(), &mut drop);
        let encoded = Instant::now();
        let is_sound = frame.decode(&mut back, &mut decoder);
        (trial.encoding, trial.decoding) = (trial.encoding.min(encoded - start), trial.decoding.min(encoded.elapsed()));
        trial.size = frame.blocks.iter().map(|block| u64::from(block.stored_size)).sum();
        if !is_sound || back != sample {
            return Err(faulty(method));
        }
        if start.elapsed() > Duration::from_millis(50) {
            break;
        }
    }
    Ok(trial)
}

fn faulty(method: Method) -> Error {
    Error::general(ErrorKind::Io, format!("{method:?} does not round-trip: faulty memory, or a bug in arc"))
}

/// Goes by sizes alone, so that a busy machine gives the same advice.
fn recommend(levels: &[Level], trials: &[Trial]) -> Level {
    /// What one step up must save, in percent.
    const STEP: u64 = 4;
    let size = |level: Level| trials[level.number() as usize].size;
    let default = Level::default();
    if levels.iter().all(|&level| 100 * size(level) >= 99 * size(levels[0])) {
        return levels[0];
    }
    // Where only recompression gains anything, the levels between the default and it are no steps on the way.
    let recompresses = |level: Level| trials[level.number() as usize].recompression.is_some();
    let is_idle = |&&level: &&Level| !recompresses(level) && 100 * size(level) > (100 - STEP) * size(default);
    let idle = levels.iter().filter(|&&level| level > default).take_while(is_idle).count() as i32;
    let steps = |level: Level| i32::from(level.number()) - if recompresses(level) { idle } else { 0 };
    let weighted = |&level: &Level| size(level) as f64 * (1.0 + STEP as f64 / 100.0).powi(steps(level));
    levels
        .iter()
        .copied()
        .filter(|&level| level >= default)
        .min_by(|a, b| weighted(a).total_cmp(&weighted(b)))
        .unwrap_or(default)
}

/// How often each byte follows each other, and the last byte seen.
struct Pairs(Vec<[u64; 256]>, Option<u8>);

impl Pairs {
    /// The row of the first byte, which follows none.
    const START: usize = 256;

    fn new() -> Self {
        Self(vec![[0; 256]; Self::START + 1], None)
    }

    fn count(&mut self, data: &[u8]) {
        for &byte in data {
            self.0[self.1.replace(byte).map_or(Self::START, usize::from)][byte as usize] += 1;
        }
    }

    fn total(&self) -> u64 {
        self.0.as_flattened().iter().sum()
    }

    fn entropies(&self) -> (f64, f64) {
        let bits = |counts: &[u64; 256]| {
            let total: u64 = counts.iter().sum();
            counts
                .iter()
                .filter(|&&count| count > 0)
                .fold(0.0, |sum, &count| sum + count as f64 * (total as f64 / count as f64).log2())
        };
        let singles = std::array::from_fn(|byte| self.0.iter().map(|row| row[byte]).sum());
        (
            bits(&singles) / self.total().max(1) as f64,
            self.0.iter().map(bits).sum::<f64>() / self.total().saturating_sub(1).max(1) as f64,
        )
    }
}
