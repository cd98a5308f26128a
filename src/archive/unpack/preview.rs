//! What can be said of an unpack before anything is written.

use super::ledger::ALREADY_EXISTS;
use super::options::UnpackOptions;
use super::select::Chosen;
use crate::archive::read::plan::report_lost;
use crate::error::escaped;
use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::fs::{as_bytes, as_path};
use crate::report::{NoticeKind, Reporter};
use std::collections::HashSet;
use std::path::Path;

/// With tar, what follows the archive's name chooses entries. Here it is the destination.
pub fn warn_if_meant_as_pattern(destination: &Path, entries: &[Entry], reporter: &Reporter) {
    let typed = as_bytes(destination);
    let stored = path::normalise(typed);
    let entry = entries.binary_search_by(|entry| path::compare(&entry.path, &stored)).map(|index| &entries[index]);
    let (what, effect) = match entry {
        Ok(entry) if destination.is_relative() && entry.kind == EntryKind::Directory => {
            ("is a path in the archive", "restores just that folder")
        }
        Ok(_) if destination.is_relative() => ("is a path in the archive", "restores one file"),
        _ if typed.iter().any(|byte| b"*?[".contains(byte)) && !destination.exists() => {
            ("looks like a pattern", "restores what matches")
        }
        _ if !destination.exists() && entries.iter().any(|entry| path::split(&entry.path).1 == typed) => {
            ("is a name in the archive", "restores what has that name")
        }
        _ => return,
    };
    let message = format!(
        "{what}, but is taken as the folder to unpack everything into; --only {effect}: --only '{}'",
        escaped(as_path(&stored))
    );
    reporter.say(NoticeKind::Warning, destination, message);
}

/// Reports each entry as it would fare in `destination`, or in a tar.
pub fn report<'a>(
    chosen: &Chosen,
    lost: impl Iterator<Item = &'a Entry>,
    destination: Option<&Path>,
    options: &UnpackOptions,
    reporter: &Reporter,
) {
    let lost: HashSet<_> = lost.map(|entry| &entry.path).collect();
    // A folder that something else is in the place of. Nothing of the archive's lies behind that.
    let mut blocked: Option<&[u8]> = None;
    for entry in &chosen.catalog.entries {
        let is_folder = entry.kind == EntryKind::Directory;
        let is_blocked = blocked.is_some_and(|folder| path::is_inside(&entry.path, folder));
        let is_in_the_way = is_blocked || destination.is_some_and(|root| is_in_the_way(root, entry, options));
        if is_in_the_way && is_folder && !is_blocked {
            blocked = Some(&entry.path);
        }
        if lost.contains(&entry.path) {
            report_lost(entry, reporter);
        } else if is_blocked && !options.replaces() {
            reporter.say(NoticeKind::LeftOut, entry.path(), "its path leads through something that is no folder");
        } else if is_in_the_way && !options.replaces() {
            reporter.say(NoticeKind::LeftOut, entry.path(), ALREADY_EXISTS);
        } else if !chosen.on_the_way.contains(&entry.path) {
            reporter.entry(entry.path(), entry.size());
        }
    }
}

fn is_in_the_way(destination: &Path, entry: &Entry, options: &UnpackOptions) -> bool {
    let place = destination.join(entry.path());
    let Ok(found) = place.symlink_metadata() else { return false };
    let takes_folder = found.is_dir() || (options.keep_directory_links && place.is_dir());
    !(takes_folder && entry.kind == EntryKind::Directory)
}
