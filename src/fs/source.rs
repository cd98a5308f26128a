//! Reads the files of a tree that may be changing.

use super::folders::{self, FolderCache};
use super::status::Status;
use super::walk::split_disk_path;
use super::{fill, map, xattrs};
use crate::format::entry::EntryKind;
use rustix::fs::{Mode, OFlags, SeekFrom};
use rustix::io::Errno;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

/// Below this, setting up a map costs more than it can save.
const MIN_MAPPED: usize = 1 << 20;

/// Opens things by their path on disk, relative to the handles of recent folders.
pub struct Opener {
    folders: FolderCache,
    follow_links: bool,
}

impl Opener {
    pub fn new(follow_links: bool) -> Self {
        Self { folders: FolderCache::default(), follow_links }
    }

    /// Opens what the walk saw as a file. Should it be a FIFO by now, this does not wait.
    pub fn open(&mut self, disk: &[u8]) -> io::Result<SourceFile> {
        let (folder, name) = split_disk_path(disk);
        let mut flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
        flags.set(OFlags::NOFOLLOW, !self.follow_links);
        let folder = self.folders.get(folder, folders::open)?;
        let file = match rustix::fs::openat(folder, name, flags, Mode::empty()) {
            // A file server's lease is being broken, and that is worth waiting for.
            Err(Errno::WOULDBLOCK) => rustix::fs::openat(folder, name, flags - OFlags::NONBLOCK, Mode::empty()),
            other => other,
        };
        Ok(SourceFile(file?.into()))
    }

    pub fn link_target(&mut self, disk: &[u8]) -> io::Result<Vec<u8>> {
        let (folder, name) = split_disk_path(disk);
        Ok(rustix::fs::readlinkat(self.folders.get(folder, folders::open)?, name, Vec::new())?.into_bytes())
    }

    /// The xattrs of something that is not opened.
    pub fn xattrs(&mut self, disk: &[u8], status: &Status) -> io::Result<xattrs::Found> {
        let folder = self.folders.get(split_disk_path(disk).0, folders::open)?;
        Ok(xattrs::of_path(disk, folder, self.follow_links && !status.is(EntryKind::Symlink)))
    }
}

pub struct SourceFile(File);

/// What `read_whole` found.
pub enum Whole {
    /// This many bytes, the status after them, and whether the file changed under every attempt.
    Read { len: usize, status: Status, changed: bool },
    /// The file does not fit.
    TooLong,
}

impl SourceFile {
    pub fn status(&self) -> io::Result<Status> {
        let status = Status::of(&self.0)?;
        if status.is(EntryKind::File) { Ok(status) } else { Err(io::Error::other("it is no longer a regular file")) }
    }

    pub fn xattrs(&self) -> xattrs::Found {
        xattrs::of_file(self.0.as_fd())
    }

    /// Reads to the end, whatever `stat` says, and once more if the file changed since `before`.
    pub fn read_whole(&self, mut before: Status, out: &mut [u8]) -> io::Result<Whole> {
        let mut attempts = 3;
        loop {
            // A read that stops just at the expected size has found the end, which saves asking again.
            let len = fill(out, |rest, done| match done {
                1.. if done == before.size => Ok(0),
                _ => self.0.read_at(rest, done),
            })?;
            let status = self.status()?;
            let changed = !status.is_unchanged_since(&before);
            attempts -= 1;
            if len == out.len() {
                return Ok(Whole::TooLong);
            } else if !changed || attempts == 0 {
                return Ok(Whole::Read { len, status, changed });
            }
            before = status;
        }
    }

    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        fill(out, |rest, done| self.0.read_at(rest, offset + done))
    }

    /// Like `read_at`, through a map where that is possible and worthwhile.
    pub fn read_mapped(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let end = offset + out.len() as u64;
        if out.len() >= MIN_MAPPED && map::copy_mapped(&self.0, offset, out) && self.status()?.size >= end {
            return Ok(out.len());
        }
        self.read_at(offset, out)
    }

    /// The first stretch within `range` that is no hole; an empty one at its end if there is none.
    pub fn next_data(&self, range: Range<u64>) -> Range<u64> {
        let start = match rustix::fs::seek(&self.0, SeekFrom::Data(range.start)) {
            Ok(start) => start.clamp(range.start, range.end),
            // Past the end of a file that has shrunk there is no hole either: reading there finds that out.
            Err(Errno::NXIO) => self.status().map_or(range.start, |status| status.size.clamp(range.start, range.end)),
            Err(_) => return range,
        };
        let hole = rustix::fs::seek(&self.0, SeekFrom::Hole(start)).ok().filter(|&hole| hole > start);
        start..hole.map_or(range.end, |hole| hole.min(range.end))
    }
}

impl io::Read for SourceFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out)
    }
}
