//! `arc verify`.

use super::console::Console;
use super::flags::{ArchiveInput, Common};
use super::outcome::{Exit, Outcome};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  arc verify -q backup.arc || echo 'the backup is not sound'")]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let console = Console::new(common);
    let whole_store = arguments.input.store().filter(|_| arguments.input.at.is_none());
    let summary = match &whole_store {
        Some(store) => store.verify(&arguments.input.options(common)?, &console)?,
        None => arguments.input.open(common)?.verify(&console)?,
    };
    if summary.is_damaged() {
        super::console::say(match summary.repairable {
            Some(true) => "the damage can be repaired: run `arc repair` on each archive named above",
            Some(false) => {
                "the damage cannot be repaired: it is more than the recovery data covers; `arc repair` may mend a part"
            }
            None if whole_store.is_some() => "`arc verify` on an archive named above says whether it can be repaired",
            None => "the damage cannot be repaired: there is no recovery data",
        });
    }
    console.finish(if whole_store.is_some() { "verified a store of" } else { "verified" }, &summary, Exit::of(&summary))
}
