//! An entry's metadata as the kernel takes it.

use crate::archive::Node;
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::format::extent::size_of_data;
use crate::fs::owners::Owners;
use fuser::{FileAttr, FileType, INodeNo};
use std::time::{Duration, SystemTime};

/// Programs size their buffers by this.
const BEST_READ: u32 = 128 << 10;
const SECTOR: u64 = 512;

pub struct Attributes {
    owners: Owners,
    /// For what has no time of its own.
    mounted: SystemTime,
}

impl Attributes {
    pub fn new(numeric_owner: bool) -> Self {
        Self { owners: Owners::new(numeric_owner), mounted: SystemTime::now() }
    }

    pub fn of_node(&self, node: Node, inode: INodeNo) -> FileAttr {
        FileAttr { nlink: node.link_count() as u32, ..self.of_entry(node.entry(), inode) }
    }

    /// A link count of 1 tells `find` that a folder's is unknown.
    pub fn of_entry(&self, entry: &Entry, inode: INodeNo) -> FileAttr {
        let (uid, gid) = self.owners.ids(&entry.owner);
        let time = entry.modified().and_then(system_time).unwrap_or(self.mounted);
        FileAttr {
            ino: inode,
            size: entry.link_target().map_or_else(|| entry.size(), |target| target.as_os_str().len() as u64),
            blocks: size_of_data(&entry.extents).div_ceil(SECTOR),
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind: file_type(entry.kind()),
            perm: entry.mode() as u16,
            nlink: 1,
            uid,
            gid,
            rdev: entry.device().map_or(0, |(major, minor)| libc::makedev(major, minor) as u32),
            blksize: BEST_READ,
            flags: 0,
        }
    }
}

pub fn file_type(kind: EntryKind) -> FileType {
    match kind {
        EntryKind::File => FileType::RegularFile,
        EntryKind::Directory => FileType::Directory,
        EntryKind::Symlink => FileType::Symlink,
        EntryKind::Fifo => FileType::NamedPipe,
        EntryKind::CharDevice => FileType::CharDevice,
        EntryKind::BlockDevice => FileType::BlockDevice,
    }
}

fn system_time(time: Timestamp) -> Option<SystemTime> {
    let seconds = Duration::from_secs(time.seconds.unsigned_abs());
    let whole = match time.seconds {
        ..0 => SystemTime::UNIX_EPOCH.checked_sub(seconds),
        _ => SystemTime::UNIX_EPOCH.checked_add(seconds),
    };
    whole?.checked_add(Duration::from_nanos(time.nanoseconds.into()))
}
