//! `arc diff`.

use super::console::Console;
use super::flags::{ArchiveInput, Common, SelectionFlags};
use super::{Exit, Outcome, json};
use arc::{Change, DiffOptions, Difference, escaped};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  arc pack /srv/www www.arc && arc diff www.arc /srv
  arc diff project.arc --exclude /target";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
    /// The folder that the archive would be unpacked into
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Compare owners by number, not by name
    #[arg(long)]
    numeric_owner: bool,
    #[command(flatten)]
    selection: SelectionFlags,
}

#[derive(serde::Serialize)]
struct Row<'a> {
    #[serde(flatten)]
    path: json::Bytes<'a>,
    changes: Vec<json::Text<Change>>,
}

#[derive(serde::Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    summary: json::Report,
    differences: Vec<Row<'a>>,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let console = Console::new(common);
    let mut options = DiffOptions::default();
    options.selection = arguments.selection.selection()?;
    options.numeric_owner = arguments.numeric_owner;
    let comparison = arguments.input.open(common)?.diff(&arguments.folder, &options, &console)?;
    let exit = match Exit::of(&comparison.summary) {
        Exit::Done | Exit::LeftOut if !comparison.differences.is_empty() => Exit::Failed,
        exit => exit,
    };
    console.conclude("compared", &comparison.summary);
    let printed = if common.json {
        let rows = comparison.differences.iter().map(|Difference { path, changes, .. }| Row {
            path: json::Bytes::path("path", path),
            changes: changes.iter().copied().map(json::Text).collect(),
        });
        json::print(&Report {
            summary: json::Report::new(&comparison.summary, &console, exit),
            differences: rows.collect(),
        })
    } else {
        super::print(|out| {
            comparison.differences.iter().try_for_each(|difference| writeln!(out, "{}", describe(difference)))
        })
    };
    super::exit_after(printed, exit)
}

fn describe(Difference { path, changes, .. }: &Difference) -> String {
    match changes[..] {
        [change @ (Change::Added | Change::Removed)] => format!("{change:<8} {}", escaped(path)),
        _ => {
            let changes: Vec<_> = changes.iter().map(Change::to_string).collect();
            format!("changed  {} ({})", escaped(path), changes.join(", "))
        }
    }
}
