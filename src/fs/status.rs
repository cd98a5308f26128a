//! The part of `stat` that arc uses.

use crate::format::entry::{EntryKind, Timestamp};
use rustix::fs::{AtFlags, FileType, Stat, StatxFlags};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, SystemTime};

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

    /// Like `at`, but a link that leads nowhere stays a link, even when links are followed.
    pub fn of_name(folder: BorrowedFd, name: &[u8], follow: bool) -> io::Result<Self> {
        Self::at(folder, name, follow).or_else(|error| if follow { Self::at(folder, name, false) } else { Err(error) })
    }

    /// What the kernel remembers of a folder. The file system mounted there is not asked, since it may be dead.
    pub fn of_mount_point(folder: BorrowedFd, name: &[u8]) -> Option<Self> {
        let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::NO_AUTOMOUNT | AtFlags::STATX_DONT_SYNC;
        // Another user's FUSE mount tells only its device, and only to a call that asks for nothing.
        let stat = rustix::fs::statx(folder, name, flags, StatxFlags::BASIC_STATS)
            .or_else(|_| rustix::fs::statx(folder, name, flags, StatxFlags::empty()))
            .ok()?;
        let mode = stat.stx_mode & 0o7777;
        Some(Self {
            identity: (rustix::fs::makedev(stat.stx_dev_major, stat.stx_dev_minor), stat.stx_ino),
            seconds: [stat.stx_mtime.tv_sec, stat.stx_ctime.tv_sec],
            nanoseconds: [stat.stx_mtime.tv_nsec, stat.stx_ctime.tv_nsec],
            uid: stat.stx_uid,
            gid: stat.stx_gid,
            kind: Some(EntryKind::Directory),
            mode: if mode == 0 { 0o700 } else { mode },
            ..Self::default()
        })
    }

    pub fn is(&self, kind: EntryKind) -> bool {
        self.kind == Some(kind)
    }

    pub fn modified(&self) -> Timestamp {
        Timestamp { seconds: self.seconds[0], nanoseconds: self.nanoseconds[0] }
    }

    /// When the file or its metadata last changed.
    pub fn changed(&self) -> Timestamp {
        Timestamp { seconds: self.seconds[1], nanoseconds: self.nanoseconds[1] }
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

/// Waits until any further write to these files must give them a new change time. File systems stamp with a coarse
/// clock, so a write just after a file was read could otherwise go unseen for good.
pub fn outwait<'a>(statuses: impl Iterator<Item = &'a Status>) {
    let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let wait = |changed: Timestamp| {
        // Whole seconds suggest a file system that keeps nothing finer; FAT keeps two.
        let tick = Duration::from_millis(if changed.nanoseconds == 0 { 2000 } else { 20 });
        Some(
            Duration::new(changed.seconds.try_into().ok()?, changed.nanoseconds)
                .saturating_add(tick)
                .saturating_sub(now)
                .min(tick),
        )
    };
    std::thread::sleep(statuses.filter_map(|status| wait(status.changed())).max().unwrap_or_default());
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
