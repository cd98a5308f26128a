//! Puts an entry's owner, mode, xattrs and time on what was created for it, and notes what could not be.

use super::handle_path;
use super::owners::{self, Ids, Owners};
use super::status::Status;
use super::xattrs::{ACCESS_ACL, DEFAULT_ACL, mode_without_acl};
use crate::error::cannot;
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::format::path;
use crate::lock;
use crate::report::{NoticeKind, Reporter};
use rustix::fs::{AtFlags, Gid, Mode, OFlags, Timespec, Timestamps, Uid, XattrFlags};
use rustix::io::Errno;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Something in the destination.
#[derive(Clone, Copy)]
pub enum Handle<'a> {
    Open(BorrowedFd<'a>),
    /// A link or node, which must be neither followed nor opened.
    Named(BorrowedFd<'a>, &'a [u8]),
}

impl Handle<'_> {
    fn chown(self, uid: Option<u32>, gid: u32) -> Result<(), Errno> {
        if uid == Some(u32::MAX) || gid == u32::MAX {
            return Err(Errno::INVAL);
        }
        let uid = uid.map(Uid::from_raw);
        let gid = Some(Gid::from_raw(gid));
        match self {
            Self::Open(file) => rustix::fs::fchown(file, uid, gid),
            Self::Named(folder, name) => rustix::fs::chownat(folder, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW),
        }
    }

    pub fn chmod(self, mode: u32) -> Result<(), Errno> {
        match self {
            Self::Open(file) => rustix::fs::fchmod(file, Mode::from_raw_mode(mode)),
            Self::Named(folder, name) => {
                // `fchmodat` would follow a link that someone had put there meanwhile.
                let pinned =
                    rustix::fs::openat(folder, name, OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC, Mode::empty())?;
                match rustix::fs::chmod(handle_path(&pinned), Mode::from_raw_mode(mode)) {
                    Err(Errno::NOENT) => chmod_without_proc(folder, name, Mode::from_raw_mode(mode)),
                    changed => changed,
                }
            }
        }
    }

    /// Sets an xattr, or with no value removes it.
    fn set_xattr(self, key: &[u8], value: Option<&[u8]>) -> Result<(), Errno> {
        let path = |folder, name| path::join(&handle_path(folder), name);
        let set = |handle| match (handle, value) {
            (Self::Open(file), Some(value)) => rustix::fs::fsetxattr(file, key, value, XattrFlags::empty()),
            (Self::Open(file), None) => rustix::fs::fremovexattr(file, key),
            (Self::Named(folder, name), Some(value)) => {
                rustix::fs::lsetxattr(path(folder, name), key, value, XattrFlags::empty())
            }
            (Self::Named(folder, name), None) => rustix::fs::lremovexattr(path(folder, name), key),
        };
        match (set(self), self) {
            (Err(Errno::NOENT), Self::Named(folder, name)) => {
                Handle::Open(open_harmlessly(folder, name)?.as_fd()).set_xattr(key, value)
            }
            (outcome, _) => outcome,
        }
    }

    pub fn set_time(self, time: Timestamp) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: rustix::fs::UTIME_OMIT },
            last_modification: Timespec { tv_sec: time.seconds, tv_nsec: time.nanoseconds.into() },
        };
        match self {
            Self::Open(file) => rustix::fs::futimens(file, &times)?,
            Self::Named(folder, name) => rustix::fs::utimensat(folder, name, &times, AtFlags::SYMLINK_NOFOLLOW)?,
        }
        // The kernel silently clamps a time to what the file system can hold. All hold 2 January 1980 to 2038.
        const HELD: std::ops::Range<i64> = 315_619_200..1 << 31;
        if !HELD.contains(&time.seconds) && self.status()?.modified().seconds != time.seconds {
            return Err(io::Error::other("the file system cannot hold the date"));
        }
        Ok(())
    }

    fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => Status::of(file),
            Self::Named(folder, name) => Status::at(folder, name, false),
        }
    }
}

/// Opens a FIFO or a folder, for when there is no /proc to reach it through. Opening a device may have effects.
fn open_harmlessly(folder: BorrowedFd, name: &[u8]) -> Result<OwnedFd, Errno> {
    let is_harmless = |status: Status| status.is(EntryKind::Fifo) || status.is(EntryKind::Directory);
    if !Status::at(folder, name, false).is_ok_and(is_harmless) {
        return Err(Errno::NOTSUP);
    }
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::NOCTTY | OFlags::CLOEXEC;
    let handle = rustix::fs::openat(folder, name, flags, Mode::empty())?;
    if Status::of(&handle).is_ok_and(is_harmless) { Ok(handle) } else { Err(Errno::NOTSUP) }
}

fn chmod_without_proc(folder: BorrowedFd, name: &[u8], mode: Mode) -> Result<(), Errno> {
    const WRITABLE_BY_OTHERS: u16 = 0o022;
    let is_ours_alone = |folder: Status| folder.uid == owners::current().0 && folder.mode & WRITABLE_BY_OTHERS == 0;
    let is_no_link = || Status::at(folder, name, false).is_ok_and(|status| !status.is(EntryKind::Symlink));
    match open_harmlessly(folder, name) {
        Ok(handle) => rustix::fs::fchmod(handle, mode),
        // Nobody else can put a link there.
        Err(_) if Status::of(folder).is_ok_and(is_ours_alone) && is_no_link() => {
            rustix::fs::chmodat(folder, name, mode, AtFlags::empty())
        }
        Err(errno) => Err(errno),
    }
}

/// Whether an error casts doubt on the thing itself, and does not just mean that it cannot have some metadata.
fn is_failure_to_store(error: &io::Error) -> bool {
    let errors =
        [Errno::NOSPC, Errno::DQUOT, Errno::IO, Errno::ROFS, Errno::FBIG, Errno::MFILE, Errno::NFILE, Errno::NOMEM];
    Errno::from_io_error(error).is_some_and(|errno| errors.contains(&errno))
}

/// One kind of thing that could not be restored: how often, and the first case.
struct Shortfall {
    count: u64,
    path: PathBuf,
    message: String,
}

pub struct Applier {
    owners: Owners,
    user: Ids,
    /// Things may have, or inherit, an ACL that their entry does not have.
    pub inherits_acls: AtomicBool,
    shortfalls: Mutex<BTreeMap<&'static str, Shortfall>>,
}

impl Applier {
    pub fn new(numeric_owner: bool) -> Self {
        let (owners, user) = (Owners::new(numeric_owner), owners::current());
        Self { owners, user, inherits_acls: false.into(), shortfalls: Mutex::default() }
    }

    pub fn is_user(&self, uid: u32) -> bool {
        self.user.0 == uid
    }

    pub fn is_root(&self) -> bool {
        self.is_user(0)
    }

    /// Whether something belongs to the entry's owner, as far as this user can bring that about.
    pub fn has_owner(&self, entry: &Entry, status: &Status) -> bool {
        let (uid, gid) = self.owners.ids(&entry.owner);
        match self.is_root() || self.is_user(uid) {
            true => (status.uid, status.gid) == (uid, gid),
            false => self.is_user(status.uid),
        }
    }

    /// Changing the owner clears setuid and capabilities, and a mode overrides an ACL, hence the order. Only a failure
    /// to store is returned.
    pub fn apply(&self, entry: &Entry, handle: Handle) -> io::Result<()> {
        const SETUID: u32 = 0o4000;
        const SETGID: u32 = 0o2000;
        let (uid, gid) = self.owners.ids(&entry.owner);
        let mut mode = entry.mode();
        let is_root = self.is_root();
        let changed = handle.chown(is_root.then_some(uid), gid);
        let as_stored = changed.and(if is_root || uid == self.user.0 { Ok(()) } else { Err(Errno::PERM) });
        if as_stored.is_err() && entry.kind != EntryKind::Directory && mode & (SETUID | SETGID) != 0 {
            // These bits would lend out the rights of whoever unpacks.
            mode &= !(SETUID | SETGID);
            self.note("restore setuid and setgid bits", entry, Err(io::Error::other("the owner differs")))?;
        }
        self.note("restore owners", entry, as_stored)?;
        if self.inherits_acls.load(Relaxed) && entry.kind != EntryKind::Symlink {
            let _ = [ACCESS_ACL, DEFAULT_ACL].map(|name| handle.set_xattr(name, None));
        }
        let set_xattrs = |of_users: bool| {
            let mut xattrs = entry.xattrs().filter(|(name, _)| name.starts_with(b"user.") == of_users);
            xattrs.try_for_each(|(name, value)| match handle.set_xattr(name, Some(value)) {
                // This means that the value is too large for the file system, not that it is full.
                Err(Errno::NOSPC) => self.note("restore xattrs", entry, Err(Errno::TOOBIG)),
                outcome => self.note("restore xattrs", entry, outcome),
            })
        };
        // These need write permission, which the final mode may not give.
        set_xattrs(true)?;
        if entry.kind != EntryKind::Symlink {
            // Setting the ACL widens the group bits again. If that fails, the group has not gained the mask's rights.
            let acls = entry.xattrs().filter(|&(name, _)| name == ACCESS_ACL);
            self.note(
                "restore modes",
                entry,
                handle.chmod(acls.fold(mode, |mode, acl| mode_without_acl(mode, acl.1))),
            )?;
        }
        set_xattrs(false)?;
        // The kernel silently clears this bit for someone outside the group.
        if mode & SETGID != 0 && u32::from(handle.status()?.mode) & SETGID == 0 {
            self.note("restore setuid and setgid bits", entry, Err(Errno::PERM))?;
        }
        entry.modified.map_or(Ok(()), |time| self.note("restore times", entry, handle.set_time(time)))
    }

    /// Counts a failure of `action` towards the summary, unless it is one to store.
    fn note(&self, action: &'static str, entry: &Entry, outcome: Result<(), impl Into<io::Error>>) -> io::Result<()> {
        let Err(error) = outcome.map_err(Into::into) else { return Ok(()) };
        if is_failure_to_store(&error) {
            return Err(error);
        }
        self.fall_short(action, entry, error);
        Ok(())
    }

    /// Counts a failure of `action` towards the summary.
    pub fn fall_short(&self, action: &'static str, entry: &Entry, error: io::Error) {
        let path = if entry.path.is_empty() { Path::new(".") } else { entry.path() };
        let first = || Shortfall { count: 0, path: path.into(), message: cannot(action, error) };
        lock(&self.shortfalls).entry(action).or_insert_with(first).count += 1;
    }

    pub fn report_shortfalls(&self, reporter: &Reporter) {
        for Shortfall { count, path, message } in lock(&self.shortfalls).values() {
            let others = if *count > 1 { format!(" (here and in {} more cases)", count - 1) } else { String::new() };
            reporter.say(NoticeKind::Warning, path, format!("{message}{others}"));
        }
    }
}
