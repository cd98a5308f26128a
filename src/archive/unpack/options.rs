//! The choices of an unpack.

use crate::archive::part::Part;
use std::path::PathBuf;

/// How to unpack.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// Restore only what these paths or globs match, with all that a matching folder holds. One without a slash matches
    /// a name at any depth. One that is an entry's path is no glob, and one that matches nothing is an error.
    pub only: Vec<PathBuf>,
    /// More such patterns, from the lines of a file. Spaces around one are dropped, unless an entry has them.
    pub only_lines: Vec<PathBuf>,
    /// Drop this many leading components from each path, and the entries that have no more.
    pub strip_components: usize,
    /// Replace existing files, each once its new content is whole.
    pub overwrite: bool,
    /// Use the stored user and group numbers, and not the names.
    pub numeric_owner: bool,
    /// Refuse to start if the files add up to more than this many bytes, holes included.
    pub max_size: Option<u64>,
    /// Finish an unpack that was interrupted: keep what has the right content, replace what differs, and remove the
    /// temporary files of a run that was killed.
    pub resume: bool,
    /// Go on without a missing base, and write what is left of a damaged file as `NAME.partial`. Not for a tar.
    pub salvage: bool,
    /// Where the archive has a folder and the destination a link to a folder inside it, follow the link.
    pub keep_directory_links: bool,
    /// Patterns to leave out, by gitignore's rules, anchored at the top of the archive. They win over `only`.
    pub exclude: Vec<String>,
    /// The lines of a file of such patterns, where `#` starts a comment. They come before `exclude`.
    pub exclude_lines: Vec<String>,
    /// Only report the entries that would be restored, and those that are in the way. Nothing is decoded or written.
    pub dry_run: bool,
    /// Restore only this share of the entries, while other tasks restore theirs into the same destination. Folders that
    /// are there already get the archive's metadata. Not for a tar.
    pub part: Option<Part>,
    /// The step after all such tasks: restore no file, report those that are missing, and finish the folders.
    pub finish: bool,
    /// Compress a tar with gzip, xz, zstd or bzip2 if its name ends as such a file's does.
    pub compress_tar_by_name: bool,
}

impl UnpackOptions {
    pub(in crate::archive) fn has_patterns(&self) -> bool {
        !self.only.is_empty() || !self.only_lines.is_empty()
    }

    pub(super) fn replaces(&self) -> bool {
        self.overwrite || self.resume
    }
}
