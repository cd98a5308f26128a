//! Which of an archive's entries may be created, and which of those as hard links.

use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::report::{NoticeKind, Reporter};
use std::collections::HashMap;

/// Drops, and reports, the entries that must not be created. `entries` are in path order, and so is the result.
pub fn restorable(mut entries: Vec<Entry>, strip: usize, reporter: &Reporter) -> Vec<Entry> {
    let refuse =
        |entry: &Entry, reason: &str| reporter.say(NoticeKind::LeftOut, entry.path(), format!("refused: {reason}"));
    entries.retain(|entry| {
        let Some(reason) = path::danger(&entry.path) else { return true };
        refuse(entry, reason);
        false
    });
    if strip > 0 {
        entries.retain_mut(|entry| {
            let Some(rest) = stripped(&entry.path, strip) else { return false };
            entry.path = rest.into();
            true
        });
        entries.sort_by(|a, b| path::compare(&a.path, &b.path));
    }
    entries.dedup_by(|entry, kept| {
        let kept_is_folder = kept.kind == EntryKind::Directory;
        if entry.path == kept.path {
            // Stripping merges folders, and that loses nothing.
            if !(strip > 0 && kept_is_folder && entry.kind == EntryKind::Directory) {
                refuse(entry, "an earlier entry has the same name");
            }
            return true;
        }
        let through_other = !kept_is_folder && path::is_inside(&entry.path, &kept.path);
        if through_other {
            refuse(entry, &format!("its path leads through a {} in the archive", kept.kind));
        }
        through_other
    });
    unlink_strangers(&mut entries);
    entries
}

/// A path without its first `strip` components, if it has more.
pub fn stripped(path: &[u8], strip: usize) -> Option<&[u8]> {
    path.splitn(strip.saturating_add(1), |&byte| byte == b'/').nth(strip)
}

/// Takes an entry out of its link group if it is not the same thing as the group's first.
fn unlink_strangers(entries: &mut [Entry]) {
    let mut firsts = HashMap::new();
    for index in 0..entries.len() {
        let Some(group) = entries[index].link_group() else { continue };
        let (first, entry): (&Entry, _) = (&entries[*firsts.entry(group).or_insert(index)], &entries[index]);
        if (first.kind, &first.extents, &first.extras) != (entry.kind, &entry.extents, &entry.extras) {
            entries[index].extras.get_or_insert_default().link_group = 0;
        }
    }
}

/// Entries to create, and entries to make as hard links to them.
pub struct Round<'a> {
    pub originals: Vec<&'a Entry>,
    /// Each with the index of its original.
    pub links: Vec<(&'a Entry, usize)>,
}

impl<'a> Round<'a> {
    pub fn of(mut entries: Vec<&'a Entry>) -> Self {
        let mut groups = HashMap::new();
        let mut links = Vec::new();
        let mut count = 0;
        entries.retain(|&entry| {
            if let Some(group) = entry.link_group() {
                let index = *groups.entry(group).or_insert(count);
                if index != count {
                    links.push((entry, index));
                    return false;
                }
            }
            count += 1;
            true
        });
        Self { originals: entries, links }
    }
}
