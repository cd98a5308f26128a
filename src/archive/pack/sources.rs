//! Gives each source its stored name.

use super::options::PackOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::EntryKind;
use crate::format::path;
use crate::fs::status::Status;
use crate::fs::tree::{Root, Tree};
use crate::fs::{as_bytes, as_path};
use crate::report::{NoticeKind, Reporter};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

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

    /// What tells one series of backups from another. Lists change from day to day, so their names all count as one.
    pub(crate) fn origin(&self) -> PathBuf {
        match &self.0 {
            Kind::Path(path) => std::path::absolute(path).unwrap_or_else(|_| path.clone()).components().collect(),
            Kind::Listed(_) => "(a list of names)".into(),
            Kind::Stream(name, _) => as_path(&path::normalise(as_bytes(name))).into(),
        }
    }
}

impl std::fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (Kind::Path(name) | Kind::Listed(name) | Kind::Stream(name, _)) = &self.0;
        f.debug_tuple("Source").field(name).finish()
    }
}

/// A source that is read like a pipe.
pub struct NamedReader<'a> {
    pub stored: Vec<u8>,
    pub reader: Box<dyn Read + Send + 'a>,
    /// The block device that it reads, with the content's length for its size.
    pub device: Option<Status>,
}

pub fn resolve<'a>(
    sources: Vec<Source<'a>>,
    options: &PackOptions,
    reporter: &Reporter,
) -> Result<(Vec<Root>, Vec<NamedReader<'a>>)> {
    let mut roots = Vec::new();
    let mut readers = Vec::new();
    for Source(kind) in sources {
        let root = match kind {
            Kind::Listed(typed) => Root::new(as_bytes(&typed).into(), without_root(as_bytes(&typed)), true),
            Kind::Path(typed) => named_root(typed, options, reporter)?,
            Kind::Stream(name, reader) => {
                let stored = path::normalise(as_bytes(&name));
                if path::danger(&stored).is_some() || stored.contains(&0) || !path::is_within_limits(&stored) {
                    return Err(Error::new(ErrorKind::Usage, name, "cannot be the name of a stored file"));
                }
                readers.push(NamedReader { stored, reader, device: None });
                continue;
            }
        };
        match options.read_devices && leads_to(&root, EntryKind::BlockDevice) {
            true => readers.push(open_device(root)?),
            false => roots.push(root),
        }
    }
    Ok((roots, readers))
}

fn named_root(typed: PathBuf, options: &PackOptions, reporter: &Reporter) -> Result<Root> {
    let failed = |error| Error::io(&typed, "read", error);
    let normal = path::normalise(as_bytes(&typed));
    let stored = match path::split(&normal).1 {
        _ if options.full_paths => without_root(&normal),
        b".." => path::split(as_bytes(&typed.canonicalize().map_err(failed)?)).1.into(),
        name => name.into(),
    };
    let root = Root::new(as_bytes(&typed).into(), stored, false);
    let status = root.status(options.selection.follow_links).map_err(failed)?;
    let is_link = status.is(EntryKind::Symlink);
    let message = if is_link && typed.is_dir() {
        "is a link, and is stored as one; add a slash to store the folder that it points to"
    } else if !options.read_devices
        && (is_link || status.is(EntryKind::BlockDevice))
        && leads_to(&root, EntryKind::BlockDevice)
    {
        "is a block device, and none of its data is stored; --read-devices stores its content"
    } else if status.is(EntryKind::CharDevice) || status.is(EntryKind::Fifo) {
        "is stored as a node, and none of its data; to store that, give - as the source and redirect stdin from it"
    } else {
        return Ok(root);
    };
    reporter.say(NoticeKind::Warning, &typed, message);
    Ok(root)
}

/// Disks mostly go by links, such as `/dev/mapper/home`.
fn leads_to(root: &Root, kind: EntryKind) -> bool {
    root.status(true).is_ok_and(|status| status.is(kind))
}

fn open_device<'a>(root: Root) -> Result<NamedReader<'a>> {
    let open = || {
        let mut file = File::open(as_path(&root.disk))?;
        let size = file.seek(SeekFrom::End(0))?;
        file.rewind()?;
        let mut device = Status::of(&file)?;
        device.size = size;
        std::io::Result::Ok((file, device))
    };
    let (file, device) = open().map_err(|error| Error::io(as_path(&root.disk), "read", error))?;
    Ok(NamedReader { stored: root.stored, reader: Box::new(file), device: Some(device) })
}

/// A path from after its last `..`, with no leading slash.
fn without_root(typed: &[u8]) -> Vec<u8> {
    let mut names: Vec<_> = path::components(typed).rev().take_while(|&name| name != b"..").collect();
    names.reverse();
    path::normalise(&names.join(&b'/'))
}

/// Refuses a reader that could not be unpacked beside the rest.
pub fn check_reader_names(readers: &[NamedReader], tree: &Tree) -> Result<()> {
    for (index, NamedReader { stored, .. }) in readers.iter().enumerate() {
        let items = tree.items.iter().map(|item| (&item.stored[..], item.status.is(EntryKind::Directory)));
        let mut others = items.chain(readers[..index].iter().map(|reader| (&reader.stored[..], false)));
        if others.any(|(other, is_folder)| {
            other == stored || path::is_inside(other, stored) || (!is_folder && path::is_inside(stored, other))
        }) {
            return Err(Error::new(ErrorKind::Usage, as_path(stored), "two sources would be stored under this name"));
        }
    }
    Ok(())
}
