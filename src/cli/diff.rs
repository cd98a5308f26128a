//! `arc diff`.

use super::console::Console;
use super::flags::{ArchiveInput, Common, SelectionFlags, archive_path, open_archive};
use super::json;
use super::outcome::{self, Exit, Outcome};
use super::paths::is_stdio;
use arc::{Change, DiffOptions, Difference, escaped};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  arc diff www.arc /srv/www
  arc diff monday.arc tuesday.arc
  arc diff project.arc --exclude /target";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
    /// The directory that was packed, or the one that the archive was unpacked into; or a newer archive
    #[arg(value_name = "DIR|NEWER", default_value = ".")]
    other: PathBuf,
    /// The same as DIR, for those who come from tar
    #[arg(short = 'C', long, value_name = "DIR", conflicts_with = "other")]
    directory: Option<PathBuf>,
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
    let read_options = arguments.input.options(common)?;
    let archive = arguments.input.open_with(&read_options)?;
    let other = arguments.directory.as_ref().unwrap_or(&arguments.other);
    let comparison = if is_stdio(other) || arc::is_address(other) || (other.exists() && !other.is_dir()) {
        archive.diff_archive(&open_archive(&archive_path(other, None)?, &read_options)?, &options, &console)?
    } else {
        archive.diff(other, &options, &console)?
    };
    let exit = match Exit::of(&comparison.summary) {
        Exit::Done | Exit::LeftOut if !comparison.differences.is_empty() => Exit::Failed,
        exit => exit,
    };
    let printed = if common.json {
        let rows = comparison.differences.iter().map(|Difference { path, changes, .. }| Row {
            path: json::Bytes::path("path", path),
            changes: changes.iter().copied().map(json::Text).collect(),
        });
        json::print(&Report { summary: console.report(&comparison.summary, exit), differences: rows.collect() })
    } else {
        outcome::print(|out| {
            comparison.differences.iter().try_for_each(|difference| writeln!(out, "{}", describe(difference)))
        })
    };
    console.conclude("compared", &comparison.summary);
    outcome::exit_after(printed, exit)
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
