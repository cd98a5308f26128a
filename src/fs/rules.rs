//! Which names a walk leaves out.

use super::as_path;
use crate::error::{Error, ErrorKind, Result};
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use rustix::fs::{Mode, OFlags};
use std::io::{self, Read};
use std::os::fd::BorrowedFd;
use std::sync::Arc;

/// What to take of the folders among the sources. The default is everything.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Selection {
    /// Patterns to leave out, by gitignore's rules, anchored at each source.
    pub exclude: Vec<String>,
    /// Honour the `.gitignore` files in the tree.
    pub gitignore: bool,
    /// Leave out what lies beside a valid `CACHEDIR.TAG`.
    pub exclude_caches: bool,
    /// Store mount points as empty folders.
    pub one_file_system: bool,
    /// Store what symbolic links point to in their place.
    pub follow_links: bool,
    /// Store the folders among the sources without what they hold.
    pub no_recursion: bool,
}

pub fn compile_excludes(patterns: &[String]) -> Result<Gitignore> {
    let invalid = |error: ignore::Error| Error::general(ErrorKind::Usage, format!("bad exclude pattern: {error}"));
    let mut builder = GitignoreBuilder::new(".");
    for pattern in patterns {
        // By gitignore's rules `./build` would match nothing, which nobody means.
        let anchored = pattern.strip_prefix('.').filter(|rest| rest.starts_with('/'));
        builder.add_line(None, anchored.unwrap_or(pattern)).map_err(invalid)?;
    }
    builder.build().map_err(invalid)
}

/// The ignore files that apply in a folder, innermost first.
pub struct IgnoreFiles {
    rules: Gitignore,
    /// How much of a stored path lies above the folder of `rules`.
    prefix_len: usize,
    outer: Option<Arc<IgnoreFiles>>,
}

impl IgnoreFiles {
    pub const NAME: &[u8] = b".gitignore";

    pub fn read(folder: BorrowedFd, prefix_len: usize, outer: Option<Arc<Self>>) -> io::Result<Self> {
        let text = read_small(folder, Self::NAME, 16 << 20)?;
        let mut builder = GitignoreBuilder::new(".");
        for line in String::from_utf8_lossy(&text).trim_start_matches('\u{feff}').lines() {
            // As in git, a malformed line matches nothing.
            let _ = builder.add_line(None, line);
        }
        Ok(Self { rules: builder.build().map_err(io::Error::other)?, prefix_len, outer })
    }

    /// Whether the innermost rule that matches `stored` ignores it.
    pub fn ignore(&self, stored: &[u8], is_folder: bool) -> bool {
        std::iter::successors(Some(self), |files| files.outer.as_deref())
            .map(|files| files.rules.matched(as_path(&stored[files.prefix_len..]), is_folder))
            .find(|verdict| !verdict.is_none())
            .is_some_and(|verdict| verdict.is_ignore())
    }
}

pub const CACHE_TAG: &[u8] = b"CACHEDIR.TAG";

pub fn is_cache(folder: BorrowedFd) -> bool {
    const SIGNATURE: &[u8] = b"Signature: 8a477f597d28d172789f06886806bc55";
    read_small(folder, CACHE_TAG, SIGNATURE.len() as u64).is_ok_and(|start| start == SIGNATURE)
}

fn read_small(folder: BorrowedFd, name: &[u8], most: u64) -> io::Result<Vec<u8>> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let mut bytes = Vec::new();
    std::fs::File::from(rustix::fs::openat(folder, name, flags, Mode::empty())?).take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}
