//! Keeps track of unfinished work, so that a signal can be answered by tidying it up.

use crate::lock;
use rustix::fs::{AtFlags, FileType, Mode, RenameFlags};
use rustix::io::Errno;
use rustix::process::Pid;
use std::collections::BTreeMap;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard};

type Removal = Box<dyn FnOnce() + Send>;

static REMOVALS: Mutex<BTreeMap<u64, Removal>> = Mutex::new(BTreeMap::new());
static LAST_STEPS: Mutex<BTreeMap<u64, Box<dyn FnOnce() + Send>>> = Mutex::new(BTreeMap::new());
static NEXT: AtomicU64 = AtomicU64::new(0);
/// Shared by steps that must not be cut in the middle; taken for good by the clean-up.
static STEPS: RwLock<()> = RwLock::new(());

/// Holds off the clean-up until it is dropped. A thread takes one at a time.
pub struct Uninterrupted(#[allow(dead_code)] RwLockReadGuard<'static, ()>);

pub fn uninterrupted() -> Uninterrupted {
    Uninterrupted(STEPS.read().unwrap_or_else(PoisonError::into_inner))
}

/// Removes the temporary files of every operation in this process, gives the folders that are being unpacked their
/// metadata, and stops those operations for good at their next step. For a program that is about to exit on a signal;
/// call it from an ordinary thread, not from the handler.
pub fn remove_temporary_files() {
    std::mem::forget(STEPS.write());
    std::mem::take(&mut *lock(&REMOVALS)).into_values().for_each(|remove| remove());
    std::mem::take(&mut *lock(&LAST_STEPS)).into_values().for_each(|step| step());
}

/// Something for the clean-up to do once the temporary files are gone. Dropping it calls that off.
pub struct LastStep(u64);

impl LastStep {
    pub fn new(step: impl FnOnce() + Send + 'static) -> Self {
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        lock(&LAST_STEPS).insert(number, Box::new(step));
        Self(number)
    }
}

impl Drop for LastStep {
    fn drop(&mut self) {
        lock(&LAST_STEPS).remove(&self.0);
    }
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
        // With no links either, an empty file holds the name, so that no other thread can take it meanwhile.
        Err(_) => {
            rustix::fs::mknodat(folder, to, FileType::RegularFile, Mode::RUSR | Mode::WUSR, 0)?;
            rustix::fs::renameat(folder, from, folder, to)
                .inspect_err(|_| _ = rustix::fs::unlinkat(folder, to, AtFlags::empty()))
        }
    }
}

fn name_of(number: u64) -> Vec<u8> {
    name_in(std::process::id(), number)
}

fn name_in(process: u32, number: u64) -> Vec<u8> {
    format!(".arc-{process}-{number}.part").into()
}

/// Whether this is the name of a temporary file whose maker is gone.
pub fn is_abandoned(name: &[u8]) -> bool {
    let parse = || {
        let (process, number) =
            str::from_utf8(name).ok()?.strip_prefix(".arc-")?.strip_suffix(".part")?.split_once('-')?;
        Some((process.parse::<u32>().ok()?, number.parse::<u64>().ok()?))
    };
    match parse().filter(|&(process, number)| name == name_in(process, number)) {
        // In a container, every run may have the same process id.
        Some((process, number)) if process == std::process::id() => !lock(&REMOVALS).contains_key(&number),
        Some((process, _)) => process.try_into().ok().and_then(Pid::from_raw).is_some_and(has_ended),
        None => false,
    }
}

fn has_ended(process: Pid) -> bool {
    // One that was killed stays in the table until its parent has asked for it.
    let is_zombie = |stat: String| stat.rsplit_once(") ").is_some_and(|(_, fields)| fields.starts_with('Z'));
    rustix::process::test_kill_process(process) == Err(Errno::SRCH)
        || std::fs::read_to_string(format!("/proc/{}/stat", process.as_raw_nonzero())).is_ok_and(is_zombie)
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
        let folder = std::fs::File::open(&scratch).unwrap();
        let path = |name| scratch.path().join(name);
        ["new", "old"].into_iter().for_each(|name| std::fs::write(path(name), name).unwrap());
        assert_eq!(move_by_link(folder.as_fd(), b"new", b"old"), Err(Errno::EXIST));
        assert_eq!(move_by_link(folder.as_fd(), b"new", b"free"), Ok(()));
        let contents = ["new", "old", "free"].map(|name| std::fs::read_to_string(path(name)).unwrap_or_default());
        assert_eq!(contents, ["", "old", "new"]);
    }
}
