//! `arc analyze`.

use super::console::Console;
use super::flags::Common;
use super::json;
use super::outcome::{self, Exit, Outcome};
use super::paths::open_file;
use arc::{Analysis, Method, Trial, escaped};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  arc analyze dump.sql")]
pub struct Arguments {
    /// The file to measure; - for stdin
    file: PathBuf,
}

#[derive(serde::Serialize)]
struct Row {
    #[serde(skip_serializing_if = "Option::is_none")]
    codec: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    level: Option<u8>,
    size: u64,
    bits_per_byte: f64,
    encode_mb_per_s: f64,
    decode_mb_per_s: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    recompression: Option<String>,
}

#[derive(serde::Serialize)]
struct Report {
    size: u64,
    sample_size: u64,
    entropy_order0: f64,
    entropy_order1: f64,
    codecs: Vec<Row>,
    levels: Vec<Row>,
    recommended_level: u8,
}

fn row(trial: &Trial, sample_size: u64) -> Row {
    let speed = |time: std::time::Duration| sample_size as f64 / 1e6 / time.as_secs_f64().max(1e-9);
    Row {
        codec: if let Method::Codec(codec, _) = trial.method { Some(codec.to_string()) } else { None },
        level: if let Method::Level(level) = trial.method { Some(level.number()) } else { None },
        size: trial.size,
        bits_per_byte: 8.0 * trial.size as f64 / sample_size.max(1) as f64,
        encode_mb_per_s: speed(trial.encoding),
        decode_mb_per_s: speed(trial.decoding),
        recompression: trial.recompression.map(|kinds| kinds.to_string()),
    }
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let analysis = arc::analyze(open_file(&arguments.file)?, &arguments.file, &Console::new(common))?;
    let Analysis { size, sample_size, counted_size, order0, order1, .. } = analysis;
    let rows = analysis.trials.iter().map(|trial| row(trial, sample_size));
    let recommended_level = analysis.level.number();
    if common.json {
        let (codecs, levels) = rows.partition(|row| row.codec.is_some());
        let report = Report {
            size,
            sample_size,
            entropy_order0: order0,
            entropy_order1: order1,
            codecs,
            levels,
            recommended_level,
        };
        return json::print(&report).map(|()| Exit::Done);
    }
    let basis = |used: u64| if used < size { format!(", on a sample of {used} bytes") } else { String::new() };
    outcome::print(|out| {
        writeln!(out, "{}: {size} bytes", escaped(&arguments.file))?;
        writeln!(out, "entropy in bits per byte{}: order 0 {order0:.3}, order 1 {order1:.3}", basis(counted_size))?;
        writeln!(out, "\nOne thread{}. What a codec cannot shrink is stored.", basis(sample_size))?;
        writeln!(
            out,
            "{:<16} {:>10} {:>9} {:>12} {:>12}",
            "codec", "bytes", "bits/byte", "encode MB/s", "decode MB/s"
        )?;
        let mut notes = String::new();
        for Row { codec, level, size, bits_per_byte, encode_mb_per_s, decode_mb_per_s, recompression } in rows {
            let name = codec.or(level.map(|level| format!("--level {level}"))).unwrap_or_default();
            writeln!(
                out,
                "{name:<16} {size:>10} {bits_per_byte:>9.3} {encode_mb_per_s:>12.1} {decode_mb_per_s:>12.1}"
            )?;
            if let Some(kinds) = recompression {
                notes +=
                    &format!("{name} recompresses: {kinds}. Its figures are estimated from the start of the file.\n");
            }
        }
        writeln!(out, "\n{notes}Pick --level {recommended_level}.")
    })?;
    Ok(Exit::Done)
}
