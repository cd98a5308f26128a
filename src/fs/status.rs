//! The part of `stat` that arc uses.

use crate::format::entry::{EntryKind, Timestamp};
use rustix::fs::{AtFlags, FileType, Stat};
use std::io;
use std::os::fd::AsFd;

/// A device and an inode.
pub type Identity = (u64, u64);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Status {
    pub identity: Identity,
    /// The length of a file, or a device node's number.
    pub size: u64,
    seconds: [i64; 2],
    nanoseconds: [u32; 2],
    pub uid: u32,
    pub gid: u32,
    /// `None` for a socket.
    pub kind: Option<EntryKind>,
    pub mode: u16,
    pub has_other_names: bool,
    /// The file takes less room than its length.
    pub may_have_holes: bool,
}

impl Status {
    pub fn of(handle: impl AsFd) -> io::Result<Self> {
        Ok(rustix::fs::fstat(handle)?.into())
    }

    pub fn at(folder: impl AsFd, name: &[u8], follow: bool) -> io::Result<Self> {
        let flags = if follow { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW };
        Ok(rustix::fs::statat(folder, name, flags)?.into())
    }

    pub fn is(&self, kind: EntryKind) -> bool {
        self.kind == Some(kind)
    }

    pub fn modified(&self) -> Timestamp {
        Timestamp { seconds: self.seconds[0], nanoseconds: self.nanoseconds[0] }
    }

    pub fn device(&self) -> (u32, u32) {
        (rustix::fs::major(self.size), rustix::fs::minor(self.size))
    }

    /// Whether nothing was written between the two looks. The change time shows a write that hid its traces.
    pub fn is_unchanged_since(&self, earlier: &Self) -> bool {
        let marks = |status: &Self| (status.identity, status.size, status.seconds, status.nanoseconds);
        marks(self) == marks(earlier)
    }
}

impl From<Stat> for Status {
    // The fields' types differ between CPUs.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: Stat) -> Self {
        let kind = match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => Some(EntryKind::File),
            FileType::Directory => Some(EntryKind::Directory),
            FileType::Symlink => Some(EntryKind::Symlink),
            FileType::Fifo => Some(EntryKind::Fifo),
            FileType::CharacterDevice => Some(EntryKind::CharDevice),
            FileType::BlockDevice => Some(EntryKind::BlockDevice),
            FileType::Socket | FileType::Unknown => None,
        };
        Self {
            identity: (stat.st_dev as u64, stat.st_ino as u64),
            size: if kind.is_some_and(EntryKind::is_device) { stat.st_rdev as u64 } else { stat.st_size as u64 },
            seconds: [stat.st_mtime as i64, stat.st_ctime as i64],
            nanoseconds: [stat.st_mtime_nsec as u32, stat.st_ctime_nsec as u32],
            uid: stat.st_uid,
            gid: stat.st_gid,
            kind,
            mode: stat.st_mode as u16 & 0o7777,
            has_other_names: stat.st_nlink > 1 && kind != Some(EntryKind::Directory),
            may_have_holes: (stat.st_blocks as u64) < (stat.st_size as u64).div_ceil(512),
        }
    }
}
