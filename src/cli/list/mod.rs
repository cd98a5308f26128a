//! `arc list`.

mod json;
mod tables;

use super::console::Console;
use super::flags::{ArchiveInput, Common};
use super::{Exit, Outcome};
use arc::{Codec, Listing};
use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;

const EXAMPLES: &str = "\
Examples:
  arc list photos.arc
  arc list --json photos.arc | jq '.blocks[].ratio'
  arc list -0 photos.arc | xargs -0 -n1 echo";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
    /// Show only the entries
    #[arg(long)]
    files: bool,
    /// Show only the blocks
    #[arg(long, conflicts_with = "files")]
    blocks: bool,
    /// Print only the paths, exactly, each followed by a NUL
    #[arg(short = '0', long, conflicts_with_all = ["blocks", "json"])]
    null: bool,
}

#[derive(Default)]
struct CodecTotal {
    blocks: u64,
    raw_size: u64,
    stored_size: u64,
}

fn totals(listing: &Listing) -> BTreeMap<Codec, CodecTotal> {
    let mut totals = BTreeMap::<_, CodecTotal>::new();
    for block in &listing.blocks {
        let total = totals.entry(block.codec).or_default();
        total.blocks += 1;
        total.raw_size += block.raw_size;
        total.stored_size += block.stored_size;
    }
    totals
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let console = Console::new(common);
    let archive = arguments.input.open(common)?;
    let listing = archive.list(&console)?;
    let exit = Exit::of(&listing.summary);
    if common.json {
        return super::exit_after(json::print(&listing, &archive, &arguments, &console, exit), exit);
    }
    let printed = super::print(|out| match arguments {
        Arguments { null: true, .. } => (listing.entries.iter()).try_for_each(|entry| {
            out.write_all(entry.path().as_os_str().as_bytes()).and_then(|()| out.write_all(&[0]))
        }),
        Arguments { files: true, .. } => tables::entries(&listing, out),
        Arguments { blocks: true, .. } => tables::blocks(&listing, out),
        _ => tables::everything(&listing, out),
    });
    super::exit_after(printed, exit)
}
