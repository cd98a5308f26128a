//! Gives each source its stored name.

use super::PackOptions;
use crate::error::{Error, ErrorKind, Result, escaped};
use crate::format::entry::EntryKind;
use crate::format::path;
use crate::fs::walk::{Root, Tree};
use crate::fs::{as_bytes, as_path};
use crate::report::{NoticeKind, Reporter};
use std::io::Read;
use std::path::{Path, PathBuf};

/// Something to pack.
pub struct Source<'a>(Kind<'a>);

enum Kind<'a> {
    Path(PathBuf),
    Listed(PathBuf),
    Stream(PathBuf, Box<dyn Read + Send + 'a>),
}

impl<'a> Source<'a> {
    /// A file or folder, stored under its last component. `.` stores what the current folder holds.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        Self(Kind::Path(path.into()))
    }

    /// One of a list of names. It keeps its path as given, less its root, and exclude patterns see all of that path.
    pub fn listed(path: impl Into<PathBuf>) -> Self {
        Self(Kind::Listed(path.into()))
    }

    /// A file called `name`, private to the current user, with all that `reader` gives. An error from the reader fails
    /// the whole pack.
    pub fn stream(name: impl Into<PathBuf>, reader: impl Read + Send + 'a) -> Self {
        Self(Kind::Stream(name.into(), Box::new(reader)))
    }
}

impl std::fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Kind::Path(name) | Kind::Listed(name) | Kind::Stream(name, _)) = &self.0;
        f.debug_tuple("Source").field(name).finish()
    }
}

pub struct Stream<'a> {
    pub stored: Vec<u8>,
    pub reader: Box<dyn Read + Send + 'a>,
}

pub fn resolve<'a>(
    sources: Vec<Source<'a>>,
    options: &PackOptions,
    reporter: &Reporter,
) -> Result<(Vec<Root>, Vec<Stream<'a>>)> {
    let (mut roots, mut streams) = (Vec::new(), Vec::new());
    for Source(kind) in sources {
        match kind {
            Kind::Listed(typed) => {
                roots.push(Root {
                    disk: as_bytes(&typed).into(),
                    stored: without_root(as_bytes(&typed)),
                    listed: true,
                });
            }
            Kind::Path(typed) => roots.push(named_root(typed, options, reporter)?),
            Kind::Stream(name, reader) => {
                let stored = path::normalise(as_bytes(&name));
                if path::danger(&stored).is_some() || stored.contains(&0) || !path::is_within_limits(&stored) {
                    return Err(Error::new(ErrorKind::Usage, name, "cannot be the name of a stored file"));
                }
                streams.push(Stream { stored, reader });
            }
        }
    }
    Ok((roots, streams))
}

fn named_root(typed: PathBuf, options: &PackOptions, reporter: &Reporter) -> Result<Root> {
    let failed = |error| Error::io(&typed, "read", error);
    let normal = path::normalise(as_bytes(&typed));
    let stored = match path::split(&normal).1 {
        _ if options.full_paths => without_root(&normal),
        b".." => path::split(as_bytes(&typed.canonicalize().map_err(failed)?)).1.into(),
        name => name.into(),
    };
    let root = Root { disk: as_bytes(&typed).into(), stored, listed: false };
    if root.status(options.selection.follow_links).map_err(failed)?.is(EntryKind::Symlink) && typed.is_dir() {
        let message = "is a link, and is stored as one; add a slash to store the folder that it points to";
        reporter.say(NoticeKind::Warning, &typed, message);
    }
    warn_of_excludes_from_outside(&root, &typed, options, reporter);
    Ok(root)
}

/// With tar, `--exclude dir/tmp` leaves out a part of `dir`. Here it would silently pack it.
fn warn_of_excludes_from_outside(root: &Root, typed: &Path, options: &PackOptions, reporter: &Reporter) {
    let starts = [path::normalise(&root.disk), root.stored.clone()];
    for pattern in options.selection.exclude.iter().filter(|pattern| pattern.contains('/')) {
        let names = path::normalise(pattern.as_bytes());
        let first = path::components(&names).next().unwrap_or_default();
        let start = starts.iter().find(|start| !start.is_empty() && path::is_inside(&names, start));
        if let Some(start) = start.filter(|_| typed.join(as_path(first)).symlink_metadata().is_err()) {
            let (pattern, meant) = (escaped(pattern), escaped(as_path(&names[start.len()..])));
            let message = format!(
                "the pattern {pattern} matches nothing here, since patterns start inside the source; write {meant}"
            );
            reporter.say(NoticeKind::Warning, typed, message);
        }
    }
}

/// A path from after its last `..`, with no leading slash.
fn without_root(typed: &[u8]) -> Vec<u8> {
    let mut names: Vec<_> = path::components(typed).rev().take_while(|&name| name != b"..").collect();
    names.reverse();
    path::normalise(&names.join(&b'/'))
}

/// Refuses a stream that could not be unpacked beside the rest.
pub fn check_stream_names(streams: &[Stream], tree: &Tree) -> Result<()> {
    for (index, Stream { stored, .. }) in streams.iter().enumerate() {
        let items = tree.items.iter().map(|item| (&item.stored[..], item.status.is(EntryKind::Directory)));
        let mut others = items.chain(streams[..index].iter().map(|stream| (&stream.stored[..], false)));
        if others.any(|(other, is_folder)| {
            other == stored || path::is_inside(other, stored) || (!is_folder && path::is_inside(stored, other))
        }) {
            return Err(Error::new(ErrorKind::Usage, as_path(stored), "two sources would be stored under this name"));
        }
    }
    Ok(())
}
