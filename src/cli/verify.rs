//! `arc verify`.

use super::arguments::{ArchiveInput, Common};
use super::console::Console;
use super::{Exit, Outcome};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  arc verify -q backup.arc || echo 'the backup is not sound'")]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let console = Console::new(common);
    let summary = arguments.input.open(&common.read_options())?.verify(&console)?;
    console.finish("verified", &summary, Exit::of(&summary))
}
