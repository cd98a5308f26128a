//! `arc history`.

use super::console::{self, Console};
use super::flags::Common;
use super::json;
use super::keys::KeyFlags;
use super::outcome::{self, Exit, Failure, Outcome};
use super::paths::store_at;
use super::times;
use arc::{Archive, Backup, Entry, ReadOptions, escaped};
use indicatif::DecimalBytes;
use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  arc history /mnt/backups
  arc history /mnt/backups www/index.html";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The store's directory or address
    store: PathBuf,
    /// Show this file's versions; its path is as `list` shows it
    path: Option<PathBuf>,
    #[command(flatten)]
    keys: KeyFlags,
}

#[derive(serde::Serialize)]
pub struct Row<'a> {
    id: &'a str,
    time: String,
    series: &'a str,
    host: Option<&'a str>,
    sources: Option<Vec<Cow<'a, str>>>,
    entries: Option<u64>,
    content_bytes: Option<u64>,
    added_bytes: u64,
    encrypted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<Version>,
}

/// A file as one backup has it.
#[derive(Clone, serde::Serialize)]
struct Version {
    size: u64,
    modified: Option<String>,
    /// Its size, time or mode differs from that in the series' backup before.
    changed: bool,
    #[serde(skip)]
    local_time: String,
}

#[derive(serde::Serialize)]
struct Report<'a> {
    backups: Vec<Row<'a>>,
    notices: Vec<json::Notice>,
}

impl<'a> Row<'a> {
    pub fn of(backup: &'a Backup) -> Self {
        let contents = backup.contents.as_ref();
        Self {
            id: &backup.id,
            time: times::universal(backup.time),
            series: &backup.series,
            host: contents.map(|contents| &contents.host[..]),
            sources: contents.map(|contents| contents.sources.iter().map(|path| path.to_string_lossy()).collect()),
            entries: contents.map(|contents| contents.entries),
            content_bytes: contents.map(|contents| contents.content_bytes),
            added_bytes: backup.added_bytes,
            encrypted: backup.is_encrypted,
            file: None,
        }
    }
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let console = Console::new(common);
    let mut options = common.read_options();
    options.keys = arguments.keys.keys()?.0;
    let (backups, summary) = store_at(&arguments.store)?.history(&options, &console)?;
    let mut exit = Exit::of(&summary);
    if backups.is_empty() && exit == Exit::Done {
        return Err(Failure::new(Exit::Failed, format!("{}: holds no backup", escaped(&arguments.store))));
    }
    let versions = arguments.path.map(|path| versions(&backups, &path, &options, &console, &mut exit)).transpose()?;
    let printed = if common.json {
        let rows = match &versions {
            None => backups.iter().map(Row::of).collect(),
            Some(all) => all.iter().map(|(backup, file)| Row { file: Some(file.clone()), ..Row::of(backup) }).collect(),
        };
        json::print(&Report { backups: rows, notices: console.take_notices() })
    } else if let Some(versions) = &versions {
        outcome::print(|out| print_versions(versions, out))
    } else {
        if !common.quiet
            && options.keys.identities.is_empty()
            && options.keys.passphrase.is_none()
            && backups.iter().any(|backup| backup.is_encrypted && backup.contents.is_none())
        {
            console::say("the hosts and sources of encrypted backups are shown with --identity or --passphrase");
        }
        outcome::print(|out| print_backups(&backups, out))
    };
    outcome::exit_after(printed, exit)
}

/// The backups that have the file.
fn versions<'a>(
    backups: &'a [Backup],
    path: &Path,
    options: &ReadOptions,
    console: &Console,
    exit: &mut Exit,
) -> Outcome<Vec<(&'a Backup, Version)>> {
    let mut last_in_series = std::collections::HashMap::new();
    let mut versions = Vec::new();
    for backup in backups {
        let (entry, summary) = Archive::open(&backup.path, options)?.entry(path, console)?;
        if summary.is_damaged() {
            *exit = Exit::Damaged;
        }
        let state = |entry: &Entry| (entry.kind(), entry.size(), entry.modified(), entry.mode());
        let before = last_in_series.insert(&backup.series, entry.as_ref().map(state)).flatten();
        versions.extend(entry.map(|entry| {
            let modified = entry.modified().map(times::universal);
            let local_time = entry.modified().map_or("-".into(), times::local);
            (backup, Version { size: entry.size(), modified, changed: before != Some(state(&entry)), local_time })
        }));
    }
    if versions.is_empty() && *exit == Exit::Done {
        let message = format!("{}: is in no backup; give its whole path as `arc list` shows it", escaped(path));
        return Err(Failure::new(Exit::Failed, message));
    }
    Ok(versions)
}

fn print_backups(backups: &[Backup], out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "{:<12}  {:<19} {:>9} {:>10} {:>10}  series    host and sources",
        "id", "time", "entries", "size", "added"
    )?;
    for backup in backups {
        let [entries, size, origin] = match &backup.contents {
            None => ["-".into(), "-".into(), "-".into()],
            Some(contents) => {
                let sources: Vec<_> = contents.sources.iter().map(|path| escaped(path).to_string()).collect();
                let origin = format!("{}: {}", escaped(&contents.host), sources.join(" "));
                [contents.entries.to_string(), DecimalBytes(contents.content_bytes).to_string(), origin]
            }
        };
        let added = DecimalBytes(backup.added_bytes).to_string();
        writeln!(
            out,
            "{:.12}  {} {entries:>9} {size:>10} {added:>10}  {:.8}  {origin}",
            backup.id,
            times::local(backup.time),
            backup.series
        )?;
    }
    Ok(())
}

fn print_versions(versions: &[(&Backup, Version)], out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{:<12}  {:<19}  series   {:>14}  modified", "id", "time", "bytes")?;
    for (backup, Version { size, local_time, changed, .. }) in versions {
        let remark = if *changed { "" } else { "  (as before)" };
        writeln!(
            out,
            "{:.12}  {}  {:.8} {size:>14}  {local_time}{remark}",
            backup.id,
            times::local(backup.time),
            backup.series
        )?;
    }
    Ok(())
}
