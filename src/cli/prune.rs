//! `arc prune`.

use super::console::{self, Console};
use super::flags::Common;
use super::numbers::count;
use super::outcome::{self, Exit, Outcome};
use super::paths::store_at;
use super::{json, times};
use arc::{PruneOptions, Pruned, Retention, Rule};
use indicatif::DecimalBytes;
use std::io::{self, Write};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  arc prune /mnt/backups --keep-daily 7 --keep-weekly 4 --keep-monthly 12
  arc prune /mnt/backups --keep-last 3 --dry-run

The rules apply to each host's set of sources on its own. With no rule, nothing is removed.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The store's directory or address
    store: PathBuf,
    #[command(flatten)]
    keep: KeepFlags,
    /// Say what would go, and remove nothing
    #[arg(long)]
    dry_run: bool,
}

#[derive(clap::Args)]
pub struct KeepFlags {
    /// Keep the N latest backups
    #[arg(long, value_name = "N")]
    keep_last: Option<usize>,
    /// Keep the latest of each of N hours with a backup
    #[arg(long, value_name = "N")]
    keep_hourly: Option<usize>,
    /// Keep the latest of each of N days with a backup
    #[arg(long, value_name = "N")]
    keep_daily: Option<usize>,
    /// Keep the latest of each of N weeks with a backup
    #[arg(long, value_name = "N")]
    keep_weekly: Option<usize>,
    /// Keep the latest of each of N months with a backup
    #[arg(long, value_name = "N")]
    keep_monthly: Option<usize>,
    /// Keep the latest of each of N years with a backup
    #[arg(long, value_name = "N")]
    keep_yearly: Option<usize>,
}

impl KeepFlags {
    pub fn retention(&self) -> Retention {
        let rules = [
            (Rule::Last, self.keep_last),
            (Rule::Hourly, self.keep_hourly),
            (Rule::Daily, self.keep_daily),
            (Rule::Weekly, self.keep_weekly),
            (Rule::Monthly, self.keep_monthly),
            (Rule::Yearly, self.keep_yearly),
        ];
        rules.into_iter().fold(Retention::default(), |all, (rule, count)| all.keeping(rule, count.unwrap_or(0)))
    }
}

#[derive(serde::Serialize)]
struct Row {
    id: String,
    time: String,
    series: String,
    kept: bool,
    reasons: Vec<String>,
}

#[derive(serde::Serialize)]
pub struct Report {
    backups: Vec<Row>,
    freed_bytes: u64,
    held_bytes: u64,
    dry_run: bool,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    let mut options = PruneOptions::default();
    options.retention = arguments.keep.retention();
    options.dry_run = arguments.dry_run;
    let pruned = store_at(&arguments.store)?.prune(&options, &Console::new(common))?;
    if options.retention.is_empty() {
        console::say("warning: no rule such as --keep-daily 7 was given, so nothing is removed");
    }
    let printed = if common.json || common.quiet { Ok(()) } else { outcome::print(|out| print_verdicts(&pruned, out)) };
    let report = conclude(&pruned, options.dry_run, common);
    outcome::exit_after(if common.json { json::print(&report) } else { printed }, Exit::Done)
}

fn print_verdicts(pruned: &Pruned, out: &mut dyn Write) -> io::Result<()> {
    let all_series = Vec::from_iter(pruned.verdicts.chunk_by(|a, b| a.backup.series == b.backup.series));
    for series in &all_series {
        if all_series.len() > 1 {
            writeln!(out, "series {:.8}", series[0].backup.series)?;
        }
        for verdict in *series {
            let reasons: Vec<_> = verdict.reasons.iter().map(Rule::to_string).collect();
            let action = if verdict.is_kept { "keep" } else { "remove" };
            let line = format!(
                "{action:<7} {:.12}  {}  {}",
                verdict.backup.id,
                times::local(verdict.backup.time),
                reasons.join(", ")
            );
            writeln!(out, "{}", line.trim_end())?;
        }
    }
    Ok(())
}

/// Says the closing line, and gives the same as JSON.
pub fn conclude(pruned: &Pruned, dry_run: bool, common: &Common) -> Report {
    let kept = pruned.verdicts.iter().filter(|verdict| verdict.is_kept).count();
    let removed = count((pruned.verdicts.len() - kept) as u64, "backup", "backups");
    let [remove, free] = if dry_run { ["would remove", "free"] } else { ["removed", "freed"] };
    let mut line = format!("{remove} {removed} and {free} {}; {kept} kept", DecimalBytes(pruned.freed_bytes));
    if pruned.held_bytes > 0 {
        line += &format!(", with content in {} of older archives", DecimalBytes(pruned.held_bytes));
    }
    if !common.quiet {
        console::say(&line);
    }
    let rows = pruned.verdicts.iter().map(|verdict| Row {
        id: verdict.backup.id.clone(),
        time: times::universal(verdict.backup.time),
        series: verdict.backup.series.clone(),
        kept: verdict.is_kept,
        reasons: verdict.reasons.iter().map(Rule::to_string).collect(),
    });
    Report { backups: rows.collect(), freed_bytes: pruned.freed_bytes, held_bytes: pruned.held_bytes, dry_run }
}
