//! `arc completions` and `arc man`, which come from the definitions of the arguments.

use super::outcome::{self, Exit, Outcome};
use std::path::PathBuf;

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  arc completions bash > ~/.local/share/bash-completion/completions/arc
  arc completions zsh > ~/.zfunc/_arc
  arc completions fish > ~/.config/fish/completions/arc.fish";

#[derive(clap::Args)]
#[command(after_help = COMPLETIONS_EXAMPLES)]
pub struct CompletionsArguments {
    /// The shell that is to read the script
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  arc man ~/.local/share/man/man1")]
pub struct ManArguments {
    /// Where to write arc.1, arc-pack.1 and the rest; created if missing. Older pages are replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn completions(CompletionsArguments { shell }: CompletionsArguments, mut root: clap::Command) -> Outcome {
    // The generator panics if its writer fails.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut root, "arc", &mut script);
    outcome::print(|out| out.write_all(&script)).map(|()| Exit::Done)
}

pub fn man_pages(ManArguments { folder }: ManArguments, root: clap::Command) -> Outcome {
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(root, &folder))
        .map_err(|error| arc::Error::io(&folder, "write the man pages", error))?;
    Ok(Exit::Done)
}
