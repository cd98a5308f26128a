//! Keeps track of unfinished files, so that a signal can be answered by removing them.

use crate::lock;
use rustix::fs::{AtFlags, RenameFlags};
use rustix::io::Errno;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard};

type Removal = Box<dyn FnOnce() + Send>;

static REMOVALS: Mutex<BTreeMap<u64, Removal>> = Mutex::new(BTreeMap::new());
/// Shared by steps that must not be cut in the middle; taken for good by the clean-up.
static STEPS: RwLock<()> = RwLock::new(());

/// Holds off the clean-up until it is dropped. A thread takes one at a time.
pub struct Uninterrupted(#[allow(dead_code)] RwLockReadGuard<'static, ()>);

pub fn uninterrupted() -> Uninterrupted {
    Uninterrupted(STEPS.read().unwrap_or_else(PoisonError::into_inner))
}

/// Removes the temporary files of every operation in this process, and stops those operations for good at their next
/// step. For a program that is about to exit on a signal; call it from an ordinary thread, not from the handler.
pub fn remove_temporary_files() {
    std::mem::forget(STEPS.write());
    std::mem::take(&mut *lock(&REMOVALS)).into_values().for_each(|remove| remove());
}

/// A temporary file, which is removed on drop unless it is kept.
pub struct Temporary(u64);

impl Temporary {
    /// Calls `create` with fresh hidden names until one is free. `remove` undoes it.
    pub fn create<T>(
        _step: &Uninterrupted,
        mut create: impl FnMut(&[u8]) -> io::Result<T>,
        remove: impl FnOnce(&[u8]) + Send + 'static,
    ) -> io::Result<(Self, T)> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        loop {
            let number = NEXT.fetch_add(1, Ordering::Relaxed);
            let name = name_of(number);
            match create(&name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                created => {
                    let created = created?;
                    lock(&REMOVALS).insert(number, Box::new(move || remove(&name)));
                    return Ok((Self(number), created));
                }
            }
        }
    }

    pub fn name(&self) -> Vec<u8> {
        name_of(self.0)
    }

    /// Gives the file its final name in the same folder. Unless `replace`, that name must be free.
    pub fn keep_as(self, folder: BorrowedFd, name: &[u8], replace: bool) -> io::Result<()> {
        let temporary = self.name();
        match replace {
            true => rustix::fs::renameat(folder, &temporary, folder, name)?,
            false => match rustix::fs::renameat_with(folder, &temporary, folder, name, RenameFlags::NOREPLACE) {
                Err(Errno::INVAL | Errno::NOSYS) => move_by_link(folder, &temporary, name)?,
                other => other?,
            },
        }
        lock(&REMOVALS).remove(&self.0);
        Ok(())
    }
}

/// For NFS and others whose rename cannot refuse to replace, though their link can.
fn move_by_link(folder: BorrowedFd, from: &[u8], to: &[u8]) -> Result<(), Errno> {
    match rustix::fs::linkat(folder, from, folder, to, AtFlags::empty()) {
        Ok(()) => rustix::fs::unlinkat(folder, from, AtFlags::empty()),
        Err(Errno::EXIST) => Err(Errno::EXIST),
        // With no links either, looking first is all that is left.
        Err(_) => match rustix::fs::statat(folder, to, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => rustix::fs::renameat(folder, from, folder, to),
            found => Err(found.err().unwrap_or(Errno::EXIST)),
        },
    }
}

fn name_of(number: u64) -> Vec<u8> {
    format!(".arc-{}-{number}.part", std::process::id()).into()
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut removals = lock(&REMOVALS);
        if let Some(remove) = removals.remove(&self.0) {
            remove();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::fd::AsFd;

    #[test]
    fn moving_by_link_replaces_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let (folder, path) = (std::fs::File::open(&scratch).unwrap(), |name| scratch.path().join(name));
        ["new", "old"].into_iter().for_each(|name| std::fs::write(path(name), name).unwrap());
        assert_eq!(move_by_link(folder.as_fd(), b"new", b"old"), Err(Errno::EXIST));
        assert_eq!(move_by_link(folder.as_fd(), b"new", b"free"), Ok(()));
        let contents = ["new", "old", "free"].map(|name| std::fs::read_to_string(path(name)).unwrap_or_default());
        assert_eq!(contents, ["", "old", "new"]);
    }
}
