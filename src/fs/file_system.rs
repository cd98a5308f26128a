//! What the type of a file system says about its files.

use super::status::Status;
use rustix::fs::{Mode, OFlags};
use std::collections::BTreeMap;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{PoisonError, RwLock};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileSystem {
    /// It stamps each change with the time. That includes those that pass on another's stamps, such as NFS.
    Stamping,
    /// It does so in whole seconds.
    StampingSeconds,
    /// It has no change time, and shows another date in its place.
    Unstamped,
    /// The kernel makes its files up as they are read, and some never end.
    Kernel,
    /// FUSE, and whatever else is not known.
    Other,
}

impl FileSystem {
    /// The numbers are those of statfs(2).
    fn of_type(magic: u32) -> Self {
        match magic {
            // ext2 to ext4, XFS, Btrfs, tmpfs, ZFS, F2FS, bcachefs, JFS, NILFS
            0xef53 | 0x5846_5342 | 0x9123_683e | 0x0102_1994 | 0x2fc1_2fc1 | 0xf2f5_2010 | 0xca45_1a4e
            | 0x3153_464a | 0x3434 => Self::Stamping,
            // overlayfs, NFS, Ceph, GFS2, OCFS2, GPFS
            0x794c_7630 | 0x6969 | 0x00c3_6400 | 0x0116_1970 | 0x7461_636f | 0x4750_4653 => Self::Stamping,
            // Lustre, BeeGFS
            0x0bd0_0bd0 | 0x1983_0326 => Self::StampingSeconds,
            // SquashFS, EROFS, cramfs, romfs, ISO 9660, UDF, FAT, exFAT
            0x7371_7368 | 0xe0f5_e1e2 | 0x28cd_3d45 | 0x7275 | 0x9660 | 0x1501_3346 | 0x4d44 | 0x2011_bab0 => {
                Self::Unstamped
            }
            // procfs, sysfs, cgroup 1 and 2, debugfs, tracefs, securityfs, selinuxfs, bpf
            0x9fa0 | 0x6265_6572 | 0x0027_e0eb | 0x6367_7270 | 0x6462_6720 | 0x7472_6163 | 0x7363_6673
            | 0xf97c_ff8c | 0xcafe_4a11 => Self::Kernel,
            _ => Self::Other,
        }
    }

    /// Whether a file's change time proves that it has not been written since.
    pub fn has_true_change_time(self, status: &Status) -> bool {
        // Whole seconds are the mark of an image that was built with fixed dates, even under an overlay.
        let is_fine = status.changed().nanoseconds != 0;
        match self {
            Self::Stamping => is_fine,
            Self::StampingSeconds => true,
            Self::Unstamped | Self::Kernel => false,
            // One that has no change time repeats the modification time.
            Self::Other => is_fine && status.changed() != status.modified(),
        }
    }
}

/// The file systems that have been met, by device.
#[derive(Default)]
pub struct FileSystems(RwLock<BTreeMap<u64, FileSystem>>);

impl FileSystems {
    fn known(&self, status: &Status) -> Option<FileSystem> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).get(&status.identity.0).copied()
    }

    pub fn of(&self, status: &Status) -> FileSystem {
        self.known(status).unwrap_or(FileSystem::Other)
    }

    /// The file system of `name` in `folder`, which has this status. Each device is asked once.
    pub fn learn(&self, folder: BorrowedFd, name: &[u8], follow: bool, status: &Status) -> FileSystem {
        let ask = || {
            let mut flags = OFlags::PATH | OFlags::CLOEXEC;
            flags.set(OFlags::NOFOLLOW, !follow);
            let handle = rustix::fs::openat(folder, name, flags, Mode::empty()).ok()?;
            Status::of(handle.as_fd()).ok().filter(|now| now.identity.0 == status.identity.0)?;
            let file_system = FileSystem::of_type(rustix::fs::fstatfs(&handle).ok()?.f_type as u32);
            self.0.write().unwrap_or_else(PoisonError::into_inner).insert(status.identity.0, file_system);
            Some(file_system)
        };
        self.known(status).or_else(ask).unwrap_or(FileSystem::Other)
    }
}
