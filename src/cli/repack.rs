//! `arc repack`.

use super::console::Console;
use super::flags::{ArchiveInput, Common};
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
    let target = target(&arguments.output, common.json)?;
    let (read_options, typed) = arguments.input.options_and_typed_passphrase(common)?;
    let options = arguments.writing.options(read_options.keys.clone(), common)?;
    let (archive, console) = (arguments.input.open_with(&read_options)?, Console::new(common));
    // A passphrase that has opened the archive has no slip in it.
    let is_proven = archive.is_encrypted() && read_options.keys.identities.is_empty();
    if let Some(typed) = typed.filter(|_| arguments.writing.takes_passphrase() && !is_proven) {
        typed.confirm()?;
    }
    signals::clean_up_on_signals();
    let summary = archive.repack(target, &options, &console)?;
    super::repair::suggest(&archive, &summary);
    console.finish("packed", &summary, Exit::of(&summary))
}
