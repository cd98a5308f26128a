//! What each inode of a mount stands for. Numbers are worked out and not handed out, so nothing is kept for them.

use super::attributes::{Attributes, file_type};
use super::backups::{Backup, Backups};
use super::loader::{LONGEST_NAME, Loader};
use crate::archive::access::made_up;
use crate::archive::{Node, Tree};
use crate::error::Error;
use crate::format::entry::{Entry, EntryKind, Extras};
use fuser::{Errno, FileAttr, FileType, INodeNo};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub type Answer<T> = Result<T, Errno>;

const LATEST: &str = "latest";
/// How long the kernel may keep what it is told: of an archive, and of a backup's folder, which may be pruned.
const FOR_GOOD: Duration = Duration::from_secs(1 << 30);
const BRIEFLY: Duration = Duration::from_secs(1);

pub enum Shown {
    Archive(Tree),
    Store(Box<Backups>),
}

/// An inode's number has its backup's, or 0, above that of its node, which counts from 1.
const NODE_BITS: u32 = 32;
/// Stands in for a node's number. The link has an inode for each backup, since the kernel keeps a link's target.
const LINK_TO_BACKUP: u64 = (1 << NODE_BITS) - 1;

fn inode_of(backup: u64, node: u64) -> INodeNo {
    INodeNo(backup << NODE_BITS | node)
}

enum Meaning<'a> {
    StoreTop(&'a Backups),
    Latest(Arc<Backup>),
    BackupTop(&'a Backups, Arc<Backup>),
    Node,
}

pub struct Status {
    pub attributes: FileAttr,
    pub valid_for: Duration,
}

/// One name in a folder.
pub struct Listed<'a> {
    pub name: &'a OsStr,
    pub inode: INodeNo,
    pub kind: FileType,
    /// Where the listing goes on.
    pub next: u64,
    /// If it costs nothing.
    pub status: Option<Status>,
}

pub struct View {
    pub shown: Shown,
    pub loader: Arc<Loader>,
    pub attributes: Attributes,
}

impl View {
    fn meaning(&self, inode: INodeNo) -> Answer<Meaning<'_>> {
        let Shown::Store(backups) = &self.shown else { return Ok(Meaning::Node) };
        let backup = || backups.numbered(inode.0 >> NODE_BITS).ok_or(Errno::ENOENT);
        Ok(match inode.0 & LINK_TO_BACKUP {
            _ if inode == INodeNo::ROOT => Meaning::StoreTop(backups),
            1 => Meaning::BackupTop(backups, backup()?),
            LINK_TO_BACKUP => Meaning::Latest(backup()?),
            _ => Meaning::Node,
        })
    }

    /// Loads its backup, if need be.
    pub fn with_node<T>(&self, inode: INodeNo, answer: impl FnOnce(Node) -> Answer<T>) -> Answer<T> {
        let id = (inode.0 & LINK_TO_BACKUP).wrapping_sub(1);
        match &self.shown {
            Shown::Archive(tree) => answer(tree.node(id).ok_or(Errno::ENOENT)?),
            Shown::Store(backups) => {
                let backup = backups.numbered(inode.0 >> NODE_BITS).ok_or(Errno::ENOENT)?;
                let tree = backups.tree_of(&backup, &self.loader).map_err(|error| self.fail_backup(&backup, &error))?;
                answer(tree.node(id).ok_or(Errno::ENOENT)?)
            }
        }
    }

    fn fail_backup(&self, backup: &Backup, error: &Error) -> Errno {
        self.loader.report_failure(inode_of(backup.number, 1).0, || backup.name.clone().into(), error);
        Errno::EIO
    }

    /// Reports that a file cannot be read.
    pub fn fail(&self, inode: INodeNo, node: Node, error: &Error) -> Errno {
        let backup = match &self.shown {
            Shown::Store(backups) => backups.numbered(inode.0 >> NODE_BITS),
            Shown::Archive(_) => None,
        };
        let folder = || backup.map_or_else(PathBuf::new, |backup| Path::new(&backup.name).into());
        self.loader.report_failure(inode.0, || folder().join(node.entry().path()), error);
        Errno::EIO
    }

    pub fn with_entry<T>(&self, inode: INodeNo, answer: impl FnOnce(&Entry) -> Answer<T>) -> Answer<T> {
        match self.meaning(inode)? {
            Meaning::StoreTop(_) => answer(&made_up(b"", EntryKind::Directory, 0o755)),
            Meaning::Latest(backup) => {
                let mut link = made_up(LATEST.as_bytes(), EntryKind::Symlink, 0o777);
                link.set_extras(Extras { target: backup.name.clone().into(), ..Extras::default() });
                answer(&link)
            }
            // Its failure is reported when it is entered.
            Meaning::BackupTop(backups, backup) => answer(backups.top_of(&backup).unwrap_or(&backup.closed_top())),
            Meaning::Node => self.with_node(inode, |node| answer(node.entry())),
        }
    }

    pub fn status(&self, inode: INodeNo) -> Answer<Status> {
        let meaning = self.meaning(inode)?;
        if let Meaning::Node = meaning {
            return self.with_node(inode, |node| Ok(self.status_of(node, inode)));
        }
        let mut attributes = self.with_entry(inode, |entry| Ok(self.attributes.of_entry(entry, inode)))?;
        // A script may look for a backup that it has just made.
        let valid_for = if let Meaning::BackupTop(..) = meaning { BRIEFLY } else { Duration::ZERO };
        if let Meaning::StoreTop(backups) = meaning {
            self.refresh(backups);
            // A new time makes the kernel list it again.
            attributes.mtime = backups.listed().changed;
        }
        Ok(Status { attributes, valid_for })
    }

    /// `relative` is any inode of the same tree.
    fn status_of(&self, node: Node, relative: INodeNo) -> Status {
        let inode = inode_of(relative.0 >> NODE_BITS, node.id() + 1);
        // Any of a file's names may stand for all, but it must always be the same one.
        Status { attributes: self.attributes.of_node(node.first_link(), inode), valid_for: FOR_GOOD }
    }

    fn refresh(&self, backups: &Backups) {
        if let Err(error) = backups.refresh() {
            self.loader.report_failure(INodeNo::ROOT.0, || ".".into(), &error);
        }
    }

    pub fn lookup(&self, folder: INodeNo, name: &OsStr) -> Answer<Status> {
        let Meaning::StoreTop(backups) = self.meaning(folder)? else {
            return self.with_node(folder, |node| Ok(self.status_of(node.child(name).ok_or(Errno::ENOENT)?, folder)));
        };
        self.refresh(backups);
        let listed = backups.listed();
        let inode = match name == LATEST {
            true => listed.latest.as_ref().map(|backup| inode_of(backup.number, LINK_TO_BACKUP)),
            false => listed.named(name).map(|backup| inode_of(backup.number, 1)),
        };
        self.status(inode.ok_or(Errno::ENOENT)?)
    }

    /// Gives `add` the names from `offset` on, until it says that it is full.
    pub fn list(&self, folder: INodeNo, offset: u64, mut add: impl FnMut(Listed) -> bool) -> Answer<()> {
        const AFTER_DOTS: u64 = 2;
        let mut offer = |name: &OsStr, inode, kind, next, status| {
            next > offset && name.len() <= LONGEST_NAME && add(Listed { name, inode, kind, next, status })
        };
        let dots = |parent| [(".", folder, 1), ("..", parent, AFTER_DOTS)];
        if let Meaning::StoreTop(backups) = self.meaning(folder)? {
            let listed = backups.listed();
            let folders =
                listed.current.iter().map(|at| (&at.name[..], inode_of(at.number, 1), AFTER_DOTS + at.number));
            let is_full = dots(folder)
                .into_iter()
                .chain(folders)
                .any(|(name, inode, next)| offer(name.as_ref(), inode, FileType::Directory, next, None));
            if let Some(latest) = listed.latest.as_ref().filter(|_| !is_full) {
                offer(LATEST.as_ref(), inode_of(latest.number, LINK_TO_BACKUP), FileType::Symlink, 1 << 30, None);
            }
            return Ok(());
        }
        self.with_node(folder, |node| {
            let parent = node.parent().map_or(INodeNo::ROOT, |parent| inode_of(folder.0 >> NODE_BITS, parent.id() + 1));
            if dots(parent)
                .into_iter()
                .any(|(name, inode, next)| offer(name.as_ref(), inode, FileType::Directory, next, None))
            {
                return Ok(());
            }
            let passed = offset.max(AFTER_DOTS);
            for (child, next) in node.children_from((passed - AFTER_DOTS) as usize).zip(passed + 1..) {
                let status = self.status_of(child, folder);
                if offer(child.name(), status.attributes.ino, file_type(child.entry().kind()), next, Some(status)) {
                    break;
                }
            }
            Ok(())
        })
    }
}
