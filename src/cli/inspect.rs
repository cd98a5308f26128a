//! `arc inspect`.

use super::console::Console;
use super::flags::{ArchiveInput, Common};
use super::json;
use super::outcome::{self, Exit, Outcome};
use arc::{Archive, BlockDetails, CodeTable, StreamSize};
use serde_json::json;
use std::io::Write;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  arc inspect photos.arc\n  arc inspect photos.arc --block 0")]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
    /// Show this block, numbered as in `list`: its parameters, streams and code tables
    #[arg(long, value_name = "N")]
    block: Option<usize>,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let mut options = arguments.input.options(common)?;
    options.all_headers = true;
    let archive = arguments.input.open_with(&options)?;
    let exit = Exit::of(&archive.report_opening(&Console::new(common)));
    let printed = match arguments.block.map(|number| archive.inspect_block(number)).transpose()? {
        Some(details) if common.json => json::print(&block_json(&details)),
        Some(details) => outcome::print(|out| block_text(&details, out)),
        None if common.json => json::print(&frames_json(&archive)),
        None => outcome::print(|out| frames_text(&archive, out)),
    };
    outcome::exit_after(printed, exit)
}

fn frames_json(archive: &Archive) -> serde_json::Value {
    let frames = archive.frames().iter().map(|frame| {
        json!({
            "frame": frame.number(), "offset": frame.offset(), "kind": frame.kind().to_string(),
            "skippable": frame.kind().is_skippable(), "flags": frame.flags(), "tag": frame.tag(),
            "position": frame.position(), "raw_size": frame.raw_size(), "stored_size": frame.stored_size(),
            "body_crc": frame.body_crc(), "blocks": frame.block_count(),
        })
    });
    json!({ "archive_bytes": archive.size(), "frames": frames.collect::<Vec<_>>() })
}

fn frames_text(archive: &Archive, out: &mut dyn Write) -> std::io::Result<()> {
    writeln!(
        out,
        " frame       offset kind        flags      tag     position  raw bytes stored bytes body crc blocks"
    )?;
    for frame in archive.frames() {
        write!(
            out,
            "{:>6} {:>12} {:<11} {:>#5x} {:08x} ",
            frame.number(),
            frame.offset(),
            frame.kind(),
            frame.flags(),
            frame.tag()
        )?;
        write!(
            out,
            "{:>12} {:>10} {:>12} {:08x} ",
            frame.position(),
            frame.raw_size(),
            frame.stored_size(),
            frame.body_crc()
        )?;
        writeln!(out, "{:>6}{}", frame.block_count(), if frame.kind().is_skippable() { " (skippable)" } else { "" })?;
    }
    Ok(())
}

fn block_json(BlockDetails { block, stored_crc, content_crc, description, .. }: &BlockDetails) -> serde_json::Value {
    let streams = (description.streams.iter())
        .map(|StreamSize { name, coding, symbols, bits, .. }| json!({ "name": name, "coding": coding, "symbols": symbols, "bits": bits }));
    let tables = description.tables.iter().map(|CodeTable { name, codes, .. }| {
        json!({ "name": name, "codes": codes.iter().map(|(symbol, code)| json!({ "symbol": symbol, "code": code })).collect::<Vec<_>>() })
    });
    json!({
        "frame": block.frame, "offset": block.offset, "codec": block.codec.to_string(),
        "filter": block.filter.map(|filter| filter.to_string()), "raw_size": block.raw_size,
        "stored_size": block.stored_size, "stored_crc": stored_crc, "content_crc": content_crc,
        "parameters": description.parameters.iter().cloned().collect::<std::collections::BTreeMap<_, _>>(),
        "streams": streams.collect::<Vec<_>>(), "tables": tables.collect::<Vec<_>>(),
    })
}

fn block_text(
    BlockDetails { block, stored_crc, content_crc, description, .. }: &BlockDetails,
    out: &mut dyn Write,
) -> std::io::Result<()> {
    writeln!(out, "codec: {}\nframe: {}\noffset: {}", block.codec, block.frame, block.offset)?;
    writeln!(
        out,
        "raw bytes: {} (crc {content_crc:08x})\nstored bytes: {} (crc {stored_crc:08x})",
        block.raw_size, block.stored_size
    )?;
    block.filter.map_or(Ok(()), |filter| writeln!(out, "filter: {filter}"))?;
    description.parameters.iter().try_for_each(|(name, value)| writeln!(out, "{name}: {value}"))?;
    if !description.streams.is_empty() {
        writeln!(out, "\n{:<32} {:<14} {:>10} {:>10} {:>11}", "stream", "coding", "symbols", "bytes", "bits/symbol")?;
    }
    for StreamSize { name, coding, symbols, bits, .. } in &description.streams {
        let each = if *symbols > 0 { format!("{:.3}", *bits as f64 / *symbols as f64) } else { "-".into() };
        writeln!(out, "{name:<32} {coding:<14} {symbols:>10} {:>10} {each:>11}", bits.div_ceil(8))?;
    }
    for CodeTable { name, codes, .. } in &description.tables {
        writeln!(out, "\ntable: {name}")?;
        for (symbol, code) in codes {
            let shown = u8::try_from(*symbol).ok().filter(|byte| (b' '..=b'~').contains(byte));
            writeln!(
                out,
                "{symbol:>5} {:<3} {code}",
                shown.map_or(String::new(), |byte| format!("'{}'", byte as char))
            )?;
        }
    }
    Ok(())
}
