//! The items that are being packed, and the entries and steps that stand for them.

use super::base::{BaseIndex, fingerprint};
use super::options::PackOptions;
use super::order::Order;
use super::step::Step;
use crate::error::cannot;
use crate::format::entry::{Entry, EntryKind, Extras, Timestamp, Xattrs};
use crate::fs::owners::{self, Owners};
use crate::fs::source::Opener;
use crate::fs::status::Status;
use crate::fs::tree::{Item, Tree};
use crate::fs::xattrs::Found;
use crate::fs::{as_path, folders};
use crate::report::{Notice, NoticeKind};
use std::io;

pub struct Items<'a> {
    pub tree: &'a Tree,
    pub order: &'a Order,
    pub base: &'a BaseIndex,
    pub options: &'a PackOptions,
    owners: Owners,
}

impl<'a> Items<'a> {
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
        if folders::is_gone(&error) {
            return Step::Stale(item);
        }
        Step::Unreadable(item, Notice::new(NoticeKind::LeftOut, as_path(&self.disk_path(item)), cannot(action, error)))
    }

    pub fn other_names(&self, item: usize) -> &'a [usize] {
        self.order.other_names.get(&item).map_or(&[], Vec::as_slice)
    }

    /// Checks what was opened against what was walked. If it differs, each of the item's names must lead to it now, by
    /// way of no folder handle that is kept.
    pub fn confirm(&self, item: usize, opened: &Status) -> io::Result<()> {
        let walked = &self.tree.items[item].status;
        if opened.is_unchanged_since(walked) {
            return Ok(());
        }
        let mut opener = Opener::new(self.tree);
        for &name in std::iter::once(&item).chain(self.other_names(item)) {
            if opened.kind != walked.kind || opener.status(&self.tree.items[name])?.identity != opened.identity {
                return Err(io::ErrorKind::NotFound.into());
            }
        }
        Ok(())
    }

    /// The steps for the folder whose contents stand at the top.
    pub fn top(&self) -> Vec<Step> {
        let Some(top) = &self.tree.top else { return Vec::new() };
        let (now, xattrs) = Opener::new(self.tree).look_at(top).unwrap_or_default();
        let mut steps = Vec::from_iter(self.xattr_failure(top, xattrs.failure));
        steps.push(Step::Top(self.entry(top, &top.status, Vec::new(), xattrs.xattrs)));
        if !now.is_unchanged_since(&top.status) {
            steps.push(Step::Unsettled);
        }
        steps
    }

    fn xattr_failure(&self, item: &Item, failure: Option<io::Error>) -> Option<Step> {
        let message = cannot("read all its xattrs, so it is stored without some", failure?);
        Some(Step::Notice(Notice::new(NoticeKind::Warning, as_path(&self.tree.disk_path(item)), message)))
    }

    fn entry(&self, item: &Item, status: &Status, target: Vec<u8>, xattrs: Xattrs) -> Entry {
        let kind = status.kind.expect("the walk leaves sockets out");
        let slice = self.tree.slice_of(item);
        let stored = slice.map_or(&item.stored, |slice| &slice.stored);
        let mut entry = Entry::new(stored, kind, status.mode, self.owners.owner((status.uid, status.gid)));
        entry.modified = Some(status.modified());
        entry.changed = slice.is_some_and(|slice| slice.changed != Some(status.changed()));
        let device = if kind.is_device() { status.device() } else { (0, 0) };
        entry.set_extras(Extras { target, device, link_group: 0, xattrs });
        entry
    }

    /// The steps that begin an item. Unreadable xattrs are reported, and the rest of it is still stored.
    pub fn begin(
        &self,
        item: usize,
        status: &Status,
        target: Vec<u8>,
        Found { xattrs, failure }: Found,
    ) -> impl Iterator<Item = Step> + use<> {
        let walked = &self.tree.items[item];
        let failure = self.xattr_failure(walked, failure);
        // A change since the walk may have come within the clock's tick, and then the next would not show.
        let is_settled = self.options.wants_snapshot()
            && status.is(EntryKind::File)
            && failure.is_none()
            && status.is_unchanged_since(&walked.status)
            && self.tree.file_system(status).has_true_change_time(status);
        let is_unsettled = match status.kind {
            Some(EntryKind::Directory) => !status.is_unchanged_since(&walked.status),
            _ => status.identity != walked.status.identity,
        };
        failure
            .into_iter()
            .chain(is_unsettled.then_some(Step::Unsettled))
            .chain([Step::Begin(self.entry(walked, status, target, xattrs), Some(item))])
            .chain(is_settled.then(|| Step::Looked(fingerprint(&walked.stored, status))))
    }

    /// A stream has no time of its own, and the clock's would make its archives differ. A device's content gets the
    /// device's owner and mode.
    pub fn begin_stream(&self, stored: &[u8], device: Option<&Status>) -> Step {
        let (mode, ids) = device.map_or((0o600, owners::current()), |device| (device.mode, (device.uid, device.gid)));
        Step::Begin(Entry::new(stored, EntryKind::File, mode, self.owners.owner(ids)), None)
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
