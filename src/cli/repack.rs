//! `arc repack`.

use super::arguments::{ArchiveInput, Common};
use super::console::Console;
use super::writing::{WritingFlags, target};
use super::{Exit, Outcome, signals};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  arc repack friday.arc week.arc --level 8 --snapshot")]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
    /// The archive to write; - for stdout
    #[arg(help_heading = None)]
    output: PathBuf,
    #[command(flatten)]
    writing: WritingFlags,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let (target, read_options) = (target(&arguments.output, common.json)?, arguments.input.options(common)?);
    let options = arguments.writing.options(read_options.keys.clone(), common)?;
    let (archive, console) = (arguments.input.open_with(&read_options)?, Console::new(common));
    signals::clean_up_on_signals();
    let summary = archive.repack(target, &options, &console)?;
    super::repair::suggest(&archive, &summary);
    console.finish("packed", &summary, Exit::of(&summary))
}
