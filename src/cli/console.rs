//! What goes to stderr: progress, notices and the closing summary.

use super::flags::Common;
use super::json;
use super::numbers::{count, ratio};
use super::outcome::{self, Exit, Outcome};
use arc::{FileCounts, Monitor, Notice, NoticeKind, Summary, escaped};
use indicatif::{DecimalBytes, ProgressBar, ProgressStyle};
use std::collections::BTreeMap;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// A notice is shown for this many paths, and then counted.
const REPEATS_SHOWN: u64 = 10;

/// Prints a line on stderr. A closed stderr must not stop a backup.
pub fn say(message: &str) {
    let _ = std::io::stderr().write_all(format!("arc: {message}\n").as_bytes());
}

pub fn label_of(kind: NoticeKind) -> &'static str {
    match kind {
        NoticeKind::LeftOut => "left out",
        NoticeKind::Damage => "damage",
        NoticeKind::Lost => "lost",
        _ => "warning",
    }
}

pub struct Console<'a> {
    common: &'a Common,
    bar: ProgressBar,
    started: Instant,
    /// Kept for the JSON result.
    notices: Mutex<Vec<Notice>>,
    /// How often each line has come, apart from its path.
    repeats: Mutex<BTreeMap<(&'static str, String), u64>>,
    sums_up_left_out: bool,
}

impl<'a> Console<'a> {
    pub fn new(common: &'a Common) -> Self {
        let shown = !common.quiet && std::io::stderr().is_terminal();
        let bar = if shown { ProgressBar::no_length() } else { ProgressBar::hidden() };
        Self {
            common,
            bar,
            started: Instant::now(),
            notices: Mutex::default(),
            repeats: Mutex::default(),
            sums_up_left_out: false,
        }
    }

    /// For a restore. The archive still has what is left out, so not every name need be shown.
    pub fn for_restoring(common: &'a Common) -> Self {
        let mut console = Self::new(common);
        console.sums_up_left_out = true;
        console
    }

    /// Whether a notice has come so often that it is only counted.
    fn is_repeat(&self, label: &'static str, notice: &Notice) -> bool {
        let may_be_summed_up = match notice.kind {
            NoticeKind::Warning | NoticeKind::Remark => true,
            NoticeKind::LeftOut => self.sums_up_left_out,
            _ => false,
        };
        if self.common.verbose || !may_be_summed_up {
            return false;
        }
        let mut repeats = self.repeats.lock().expect("nothing panics under this lock");
        let times = repeats.entry((label, notice.message.clone())).or_default();
        *times += 1;
        *times > REPEATS_SHOWN
    }

    fn sum_up_repeats(&self) {
        self.bar.finish_and_clear();
        let repeats = std::mem::take(&mut *self.repeats.lock().expect("nothing panics under this lock"));
        for ((label, message), times) in repeats.into_iter().filter(|&(_, times)| times > REPEATS_SHOWN) {
            say(&format!("{label}: {} more, which -v names: {message}", times - REPEATS_SHOWN));
        }
    }

    pub fn take_notices(&self) -> Vec<json::Notice> {
        self.notices.lock().expect("nothing panics under this lock").drain(..).map(json::Notice).collect()
    }

    /// The closing line: what was done, such as "packed", and what went wrong.
    pub fn conclude(&self, verb: &str, summary: &Summary) {
        self.conclude_with(verb, summary, "");
    }

    pub fn conclude_backup(&self, summary: &Summary, is_encrypted: bool) {
        self.conclude_with("backed up", summary, if is_encrypted { "; encrypted" } else { "; not encrypted" });
    }

    fn conclude_with(&self, verb: &str, summary: &Summary, remark: &str) {
        self.sum_up_repeats();
        if self.common.quiet {
            return;
        }
        let Summary { content_bytes: content, archive_bytes: archive, .. } = *summary;
        let (one, many) = if verb.ends_with("store of") { ("backup", "backups") } else { ("entry", "entries") };
        let mut line = format!("{verb} {}, {}", count(summary.entries, one, many), DecimalBytes(content));
        if verb == "backed up" {
            line += &format!(", adding {}", DecimalBytes(archive));
        } else if verb == "packed" || verb == "joined" {
            line += &format!(" into {} (ratio {:.2})", DecimalBytes(archive), ratio(content, archive));
        }
        line += &format!(" in {:.2} s{remark}", self.seconds());
        if let Some(FileCounts { new, changed, unchanged, removed, .. }) = summary.files {
            line += &format!("; files: {new} new, {changed} changed, {unchanged} unchanged, {removed} removed");
        }
        for (number, what) in [
            (summary.already_restored, "already in place"),
            (summary.excluded, "excluded"),
            (summary.changed - summary.vanished, "changed while read"),
            (summary.vanished, "vanished"),
            (summary.left_out, "left out"),
            (summary.lost, "lost"),
        ] {
            if number > 0 {
                line += &format!("; {number} {what}");
            }
        }
        if !summary.skipped_mounts.is_empty() {
            let names: Vec<_> = summary.skipped_mounts.iter().map(|path| escaped(path).to_string()).collect();
            line += &format!("; {} not entered: {}", count(names.len() as u64, "mount", "mounts"), names.join(", "));
        }
        if summary.is_damaged() {
            line += if one == "backup" { "; the store is DAMAGED" } else { "; the archive is DAMAGED" };
        }
        say(&line);
    }

    /// Concludes, and prints the JSON summary if asked.
    pub fn finish(&self, verb: &str, summary: &Summary, exit: Exit) -> Outcome {
        self.conclude(verb, summary);
        if self.common.json {
            return outcome::exit_after(json::print(&self.report(summary, exit)), exit);
        }
        Ok(exit)
    }

    /// The summary as JSON, with the notices so far.
    pub fn report(&self, summary: &Summary, exit: Exit) -> json::Report {
        json::Report::new(summary, self.take_notices(), self.seconds(), exit)
    }

    fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }
}

impl Drop for Console<'_> {
    fn drop(&mut self) {
        self.sum_up_repeats();
    }
}

impl Monitor for Console<'_> {
    fn begin(&self, total_bytes: Option<u64>) {
        if self.bar.is_hidden() {
            return;
        }
        let template = match total_bytes {
            Some(_) => "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left",
            None => "{spinner} {decimal_bytes}, {decimal_bytes_per_sec}",
        };
        self.bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
        if let Some(total) = total_bytes {
            self.bar.set_length(total);
        }
        self.bar.enable_steady_tick(Duration::from_millis(200));
    }

    fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
    }

    fn entry(&self, path: &Path) {
        if self.common.verbose {
            self.bar.suspend(|| _ = std::io::stderr().write_all(format!("{}\n", escaped(path)).as_bytes()));
        }
    }

    fn excluded(&self, path: &Path, reason: &str) {
        if self.common.verbose {
            self.bar
                .suspend(|| say(&format!("excluded: {}: by {}", escaped(path), reason.replace(char::is_control, "?"))));
        }
    }

    fn notice(&self, notice: &Notice) {
        let label = label_of(notice.kind);
        let is_muted = self.common.quiet && notice.kind == NoticeKind::Remark;
        if !is_muted && !self.is_repeat(label, notice) {
            self.bar.suspend(|| say(&format!("{label}: {notice}")));
        }
        if self.common.json {
            self.notices.lock().expect("nothing panics under this lock").push(notice.clone());
        }
    }
}
