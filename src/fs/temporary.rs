//! Keeps track of unfinished files, so that a signal can be answered by removing them.

use crate::lock;
use std::collections::BTreeMap;
use std::io;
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
    pub fn keep_as(self, folder: std::os::fd::BorrowedFd, name: &[u8], replace: bool) -> io::Result<()> {
        use rustix::fs::{RenameFlags, renameat, renameat_with};
        use rustix::io::Errno;
        let temporary = self.name();
        let flags = if replace { RenameFlags::empty() } else { RenameFlags::NOREPLACE };
        match renameat_with(folder, &temporary, folder, name, flags) {
            // NFS, among others, cannot refuse to replace.
            Err(Errno::INVAL | Errno::NOSYS) if !replace && super::status::Status::at(folder, name, false).is_ok() => {
                return Err(Errno::EXIST.into());
            }
            Err(Errno::INVAL | Errno::NOSYS) => renameat(folder, &temporary, folder, name)?,
            other => other?,
        }
        lock(&REMOVALS).remove(&self.0);
        Ok(())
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
