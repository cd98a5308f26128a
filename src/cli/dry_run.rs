//! `--dry-run`: the paths that a command would deal with.

use super::console::Console;
use super::flags::Common;
use super::json;
use super::outcome::{self, Exit, Outcome};
use arc::{Monitor, Notice, Summary, escaped};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

struct Collector<'a> {
    console: &'a Console<'a>,
    paths: Mutex<Vec<PathBuf>>,
}

impl Monitor for Collector<'_> {
    fn entry(&self, path: &Path) {
        self.paths.lock().expect("nothing panics under this lock").push(path.into());
    }

    fn excluded(&self, path: &Path, reason: &str) {
        self.console.excluded(path, reason);
    }

    fn notice(&self, notice: &Notice) {
        self.console.notice(notice);
    }
}

#[derive(serde::Serialize)]
struct Plan<'a> {
    #[serde(flatten)]
    report: json::Report,
    paths: Vec<json::Bytes<'a>>,
}

/// `verb` starts the closing line, as "would pack" does.
pub fn run(
    work: impl FnOnce(&dyn Monitor) -> Outcome<Summary>,
    verb: &str,
    console: &Console,
    common: &Common,
) -> Outcome {
    let collector = Collector { console, paths: Mutex::default() };
    let summary = work(&collector)?;
    let paths = collector.paths.into_inner().expect("nothing panics under this lock");
    let exit = Exit::of(&summary);
    let printed = if common.json {
        let paths = paths.iter().map(|path| json::Bytes::path("path", path)).collect();
        json::print(&Plan { report: console.report(&summary, exit), paths })
    } else {
        outcome::print(|out| paths.iter().try_for_each(|path| writeln!(out, "{}", escaped(path))))
    };
    if printed.is_ok() {
        console.conclude(verb, &summary);
    }
    outcome::exit_after(printed, exit)
}
