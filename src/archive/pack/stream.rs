//! Sources that can be read only once, front to back.

use super::step::Step;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::fs::fill;
use std::io::Read;
use std::ops::Range;
use std::path::PathBuf;

pub trait Stream: Send {
    /// The next step. Content is put at the front of `room`, which is not empty.
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>>;
}

/// The entries of a tar, a zip or another archive.
pub struct Import<'a> {
    pub stream: Box<dyn Stream + 'a>,
    /// About how much content they have, if that is known.
    pub size: Option<u64>,
    /// The folder whose contents stand at the top.
    pub top: Option<Entry>,
}

/// One file's worth of bytes from a reader. An error from it fails the whole pack.
pub struct ReaderStream<'a> {
    begin: Option<Step>,
    name: PathBuf,
    /// Gone once it has ended.
    reader: Option<Box<dyn Read + Send + 'a>>,
}

impl<'a> ReaderStream<'a> {
    pub fn new(begin: Step, name: PathBuf, reader: Box<dyn Read + Send + 'a>) -> Self {
        Self { begin: Some(begin), name, reader: Some(reader) }
    }
}

impl Stream for ReaderStream<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>> {
        if self.begin.is_some() {
            return Ok(self.begin.take());
        }
        let Some(reader) = &mut self.reader else { return Ok(None) };
        let len = fill(room, |rest, _| reader.read(rest)).map_err(|error| Error::io(&self.name, "read", error))?;
        if len == 0 {
            self.reader = None;
            return Ok(Some(Step::End));
        }
        Ok(Some(Step::content(len)))
    }
}

/// A block device's content, with its runs of zeros as holes. An error from it fails the whole pack.
pub struct DeviceStream<'a> {
    stream: ReaderStream<'a>,
    buffer: Vec<u8>,
    /// What has been read into the buffer, and not yet given.
    pending: Range<usize>,
}

impl<'a> DeviceStream<'a> {
    /// Shorter runs of zeros compress to less than their extents would take.
    const SMALLEST_HOLE: usize = 64 << 10;

    pub fn new(stream: ReaderStream<'a>) -> Self {
        Self { stream, buffer: vec![0; 16 * Self::SMALLEST_HOLE], pending: 0..0 }
    }
}

impl Stream for DeviceStream<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>> {
        if self.pending.is_empty() {
            match self.stream.next(&mut self.buffer)? {
                Some(Step::Content(range, _)) => self.pending = range,
                other => return Ok(other),
            }
        }
        let start = self.pending.start;
        let rest = &self.buffer[start..self.pending.end.min((start + 1).next_multiple_of(Self::SMALLEST_HOLE))];
        if start.is_multiple_of(Self::SMALLEST_HOLE) && rest.iter().fold(0, |bits, byte| bits | byte) == 0 {
            self.pending.start += rest.len();
            return Ok(Some(Step::Hole(rest.len() as u64)));
        }
        let len = rest.len().min(room.len());
        room[..len].copy_from_slice(&rest[..len]);
        self.pending.start += len;
        Ok(Some(Step::content(len)))
    }
}
