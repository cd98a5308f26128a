//! Files that are too large to be read in one go, and so are held open while their parts are read.

use super::items::Items;
use super::step::Step;
use super::stream::Stream;
use crate::error::Result;
use crate::format::limits::MAX_FILE_SIZE;
use crate::fs::file_system::FileSystem;
use crate::fs::fill;
use crate::fs::source::{Opener, SourceFile};
use crate::fs::status::Status;
use std::collections::VecDeque;
use std::io::{self, Read};

/// A file of at least this size is opened by the planner, and may be spread over frames.
pub const LARGE: u64 = 1 << 20;

/// The most that is read of a file in /proc or /sys. The longer ones show a whole address space.
const MAX_MADE_UP: u64 = 64 << 20;

fn endless() -> io::Error {
    io::Error::other("the kernel makes it up, and it goes on for over 64 MiB")
}

pub struct OpenFile {
    pub file: SourceFile,
    pub status: Status,
    /// The kernel makes it up as it is read. Mapping it could reach a device's memory, and it may have no end.
    pub is_made_up: bool,
}

impl OpenFile {
    pub fn open(items: &Items, item: usize, opener: &mut Opener) -> io::Result<Self> {
        let file = opener.open(&items.tree.items[item])?;
        let status = file.status()?;
        items.confirm(item, &status)?;
        let is_made_up = items.tree.file_system(&status) == FileSystem::Kernel;
        if status.size > MAX_FILE_SIZE {
            return Err(io::Error::other("it is larger than the format allows"));
        } else if is_made_up && status.size > MAX_MADE_UP {
            return Err(endless());
        }
        Ok(Self { file, status, is_made_up })
    }

    pub fn is_unchanged(&self) -> bool {
        self.file.status().is_ok_and(|now| now.is_unchanged_since(&self.status))
    }
}

/// A file that is read front to back, and to its real end, which may be far beyond what it was said to be.
pub struct WholeFile {
    open: OpenFile,
    left: u64,
    /// The steps that are due once reading has ended.
    closing: Option<VecDeque<Step>>,
}

impl WholeFile {
    pub fn new(open: OpenFile) -> Self {
        // A file that is growing must not be chased for ever; one with a false size is read to its end.
        let left = match open.status.size {
            _ if open.is_made_up => MAX_MADE_UP,
            LARGE.. => open.status.size,
            _ => MAX_FILE_SIZE,
        };
        Self { left, open, closing: None }
    }
}

impl Stream for WholeFile {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>> {
        if self.closing.is_none() {
            let mut reader = (&mut self.open.file).take(self.left);
            let outcome = match fill(room, |rest, _| reader.read(rest)) {
                Ok(0) if self.open.is_made_up && self.left == 0 => Some(Step::Failed(endless())),
                Ok(0) => (!self.open.is_unchanged()).then_some(Step::Changed),
                Ok(len) => {
                    self.left = reader.limit();
                    return Ok(Some(Step::content(len)));
                }
                Err(error) => Some(Step::Failed(error)),
            };
            self.closing = Some(outcome.into_iter().chain([Step::End]).collect());
        }
        Ok(self.closing.as_mut().and_then(VecDeque::pop_front))
    }
}
