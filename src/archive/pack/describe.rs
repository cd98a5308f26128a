//! Turns what is on disk into entries, and into the steps that the cataloguer takes.

use super::PackOptions;
use super::base::{BaseIndex, fingerprint};
use super::order::Order;
use crate::error::cannot;
use crate::format::bases::{Digest, Fingerprint};
use crate::format::entry::{Entry, EntryKind, Extent, Extras, Timestamp};
use crate::fs::as_path;
use crate::fs::owners::{self, Owners};
use crate::fs::status::Status;
use crate::fs::walk::{Item, Tree};
use crate::fs::xattrs::Found;
use crate::report::{Notice, NoticeKind};
use std::io;
use std::ops::Range;

/// One event in the making of the catalog. An entry's steps run from `Begin` to `End`, over any number of jobs.
pub enum Step {
    /// An entry without its content, and the item that it stands for, if any.
    Begin(Entry, Option<usize>),
    /// The next bytes of the file, in the job's buffer.
    /// With their hash, they are stored only if they are new.
    Content(Range<usize>, Option<Digest>),
    Hole(u64),
    /// Content that a base has.
    Reused(Box<[Extent]>),
    /// What the file looked like before it was read, for the snapshot.
    Looked(Fingerprint),
    Changed,
    /// The file ended early, so whatever is read after this is no part of it.
    CutShort,
    /// The file cannot be read to its end.
    Failed(io::Error),
    End,
    /// A hard link to an imported entry.
    Link {
        path: Box<[u8]>,
        to: Box<[u8]>,
    },
    /// An item cannot be stored, and so neither can its other names.
    Unreadable(usize, Notice),
    /// An item is far longer than it was said to be, and is read at the end.
    Postponed(usize),
    Notice(Notice),
}

pub struct Describer<'a> {
    pub tree: &'a Tree,
    pub order: &'a Order,
    pub base: &'a BaseIndex,
    pub options: &'a PackOptions,
    owners: Owners,
}

impl<'a> Describer<'a> {
    pub fn new(tree: &'a Tree, order: &'a Order, base: &'a BaseIndex, options: &'a PackOptions) -> Self {
        Self {
            tree,
            order,
            base,
            options,
            owners: Owners::new(options.numeric_owner || options.reproducible.is_some()),
        }
    }

    pub fn disk_path(&self, item: usize) -> Vec<u8> {
        self.tree.disk_path(&self.tree.items[item])
    }

    pub fn unreadable(&self, item: usize, action: &str, error: io::Error) -> Step {
        Step::Unreadable(item, crate::fs::walk::unreadable(&self.disk_path(item), action, error))
    }

    /// The steps that begin an item. Unreadable xattrs are reported, and the rest of it is still stored.
    pub fn begin(
        &self,
        item: usize,
        status: &Status,
        target: Vec<u8>,
        Found { xattrs, failure }: Found,
    ) -> impl Iterator<Item = Step> + use<> {
        let failure = failure.map(|error| {
            let message = cannot("read all its xattrs, so it is stored without some", error);
            Step::Notice(Notice::new(NoticeKind::Warning, as_path(&self.disk_path(item)), message))
        });
        let kind = status.kind.expect("the walk leaves sockets out");
        let Item { stored, status: walked, .. } = &self.tree.items[item];
        let mut entry = Entry::new(stored, kind, status.mode, self.owners.owner((status.uid, status.gid)));
        entry.modified = Some(status.modified());
        entry.set_extras(Extras {
            target,
            device: if kind.is_device() { status.device() } else { (0, 0) },
            link_group: 0,
            xattrs,
        });
        // A change since the walk may have come within the clock's tick, and then the next would not show.
        let is_settled = self.options.wants_snapshot()
            && kind == EntryKind::File
            && failure.is_none()
            && status.is_unchanged_since(walked);
        failure
            .into_iter()
            .chain([Step::Begin(entry, Some(item))])
            .chain(is_settled.then(|| Step::Looked(fingerprint(stored, status))))
    }

    /// A stream has no time of its own, and the clock's would make its archives differ.
    pub fn begin_stream(&self, stored: &[u8]) -> Step {
        Step::Begin(Entry::new(stored, EntryKind::File, 0o600, self.owners.owner(owners::current())), None)
    }

    /// Takes out of an entry what the options say not to store.
    pub fn redact(&self, entry: &mut Entry) {
        if let Some(seconds) = self.options.reproducible {
            entry.modified = entry.modified.map(|time| time.min(Timestamp { seconds, nanoseconds: 0 }));
            entry.owner = self.owners.owner((0, 0));
        } else if self.options.numeric_owner {
            entry.owner = self.owners.owner((entry.owner.uid, entry.owner.gid));
        }
    }
}
