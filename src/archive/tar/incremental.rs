//! What an import loses of a tar made with `--listed-incremental`.
//!
//! There each folder has a listing: names that end in a NUL, each after a letter that says what became of it. Whatever
//! a listing does not name has been deleted since the tar before.

use crate::error::escaped;
use crate::fs::as_path;
use crate::report::{Notice, NoticeKind};

#[derive(Default)]
pub struct Listings {
    is_incremental: bool,
    unchanged_files: u64,
}

impl Listings {
    /// Takes in a folder's listing, and gives a warning for each rename in it.
    pub fn add(&mut self, listing: &[u8]) -> Vec<Notice> {
        self.is_incremental = true;
        let mut renames = Vec::new();
        let mut old_name: &[u8] = b"";
        // In a cycle of renames, one folder goes by way of a temporary name, which is written as an empty one.
        let mut set_aside: &[u8] = b"";
        for line in listing.split(|&byte| byte == 0) {
            match line {
                [b'N', ..] => self.unchanged_files += 1,
                [b'R'] => old_name = std::mem::take(&mut set_aside),
                [b'R', name @ ..] => old_name = name,
                [b'T'] => set_aside = std::mem::take(&mut old_name),
                [b'T', name @ ..] if !old_name.is_empty() => {
                    let message = format!("its renaming to {} is not kept", escaped(as_path(name)));
                    renames.push(Notice::new(NoticeKind::Warning, as_path(std::mem::take(&mut old_name)), message));
                }
                _ => {}
            }
        }
        renames
    }

    /// The warning about the whole tar.
    pub fn warning(&self) -> Option<String> {
        const NOT_KEPT: &str = "the tar is incremental, and the deletions and renames that it records are not kept";
        match self.unchanged_files {
            _ if !self.is_incremental => None,
            0 => Some(NOT_KEPT.into()),
            count => Some(format!("{NOT_KEPT}; nor are the unchanged files that only earlier tars hold ({count})")),
        }
    }
}
