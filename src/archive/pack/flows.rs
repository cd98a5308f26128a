//! Sources that are read once, front to back, by the feed itself.

use super::describe::Step;
use super::feed::{LARGE, OpenFile};
use crate::archive::read::Archive;
use crate::archive::read::plan::{Plan, placed_extents, report_lost};
use crate::archive::read::sequence::Sequence;
use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::Entry;
use crate::format::limits::MAX_FILE_SIZE;
use crate::fs::fill;
use crate::report::Reporter;
use std::collections::{HashMap, VecDeque};
use std::io::{self, Read};
use std::ops::Range;
use std::path::PathBuf;

pub enum Event {
    Step(Step),
    /// This many more bytes of content, at the front of the room that was given.
    Content(usize),
}

pub trait Flow: Send {
    /// `room` is not empty.
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Event>>;
}

/// One file's worth of bytes from a reader. An error from it fails the whole pack.
pub struct StreamFlow<'a> {
    pub begin: Option<Step>,
    pub name: PathBuf,
    pub reader: Option<Box<dyn Read + Send + 'a>>,
}

impl Flow for StreamFlow<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Event>> {
        let Some(reader) = self.reader.as_mut().filter(|_| self.begin.is_none()) else {
            return Ok(self.begin.take().map(Event::Step));
        };
        let len = fill(room, |rest, _| reader.read(rest)).map_err(|error| Error::io(&self.name, "read", error))?;
        if len == 0 {
            self.reader = None;
        }
        Ok(Some(if len == 0 { Event::Step(Step::End) } else { Event::Content(len) }))
    }
}

/// A block device's content, with its runs of zeros as holes. An error from it fails the whole pack.
pub struct DeviceFlow<'a> {
    stream: StreamFlow<'a>,
    buffer: Vec<u8>,
    /// What has been read into the buffer, and not yet given.
    pending: Range<usize>,
}

impl<'a> DeviceFlow<'a> {
    /// Shorter runs of zeros compress to less than their extents would take.
    const SMALLEST_HOLE: usize = 64 << 10;

    pub fn new(stream: StreamFlow<'a>) -> Self {
        Self { stream, buffer: vec![0; 16 * Self::SMALLEST_HOLE], pending: 0..0 }
    }
}

impl Flow for DeviceFlow<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Event>> {
        if self.pending.is_empty() {
            match self.stream.next(&mut self.buffer)? {
                Some(Event::Content(len)) => self.pending = 0..len,
                other => return Ok(other),
            }
        }
        let start = self.pending.start;
        let rest = &self.buffer[start..self.pending.end.min((start + 1).next_multiple_of(Self::SMALLEST_HOLE))];
        if start.is_multiple_of(Self::SMALLEST_HOLE) && rest.iter().fold(0, |bits, byte| bits | byte) == 0 {
            self.pending.start += rest.len();
            return Ok(Some(Event::Step(Step::Hole(rest.len() as u64))));
        }
        let len = rest.len().min(room.len());
        room[..len].copy_from_slice(&rest[..len]);
        self.pending.start += len;
        Ok(Some(Event::Content(len)))
    }
}

/// The most that is read of a file in /proc or /sys. The longer ones show a whole address space.
pub const MAX_MADE_UP: u64 = 64 << 20;

pub fn endless() -> io::Error {
    io::Error::other("the kernel makes it up, and it goes on for over 64 MiB")
}

/// The content of a file that turned out far longer than it was said to be.
pub struct LateFile {
    open: OpenFile,
    left: u64,
    /// The steps that are due once reading has ended.
    closing: Option<VecDeque<Step>>,
}

impl LateFile {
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

impl Flow for LateFile {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Event>> {
        if self.closing.is_none() {
            let mut reader = (&mut self.open.file).take(self.left);
            let outcome = match fill(room, |rest, _| reader.read(rest)) {
                Ok(0) if self.open.is_made_up && self.left == 0 => Some(Step::Failed(endless())),
                Ok(0) => (!self.open.is_unchanged()).then_some(Step::Changed),
                Ok(len) => {
                    self.left = reader.limit();
                    return Ok(Some(Event::Content(len)));
                }
                Err(error) => Some(Step::Failed(error)),
            };
            self.closing = Some(outcome.into_iter().chain([Step::End]).collect());
        }
        Ok(self.closing.as_mut().and_then(VecDeque::pop_front).map(Event::Step))
    }
}

/// The entries of another archive.
pub struct ArchiveFlow<'a> {
    archive: &'a Archive,
    reporter: &'a Reporter<'a>,
    /// In the order that they were packed in, which keeps near-duplicates together.
    entries: Vec<Entry>,
    sequence: Sequence<'a>,
    /// The path of each link group's first name.
    first_names: HashMap<u64, Box<[u8]>>,
    next_entry: usize,
    /// Within an entry: how much of it has been given, and what is left of the last piece.
    current: Option<(u64, VecDeque<u8>)>,
}

impl<'a> ArchiveFlow<'a> {
    /// `entries` are in path order. `reporter` gets the damage, and no progress.
    pub fn new(
        archive: &'a Archive,
        mut entries: Vec<Entry>,
        footprint: u64,
        reporter: &'a Reporter<'a>,
    ) -> Result<Self> {
        // An entry without content stays behind the one before it.
        let mut place = (std::cmp::Reverse(u32::MAX), 0);
        entries.sort_by_cached_key(|entry| {
            let first = placed_extents(entry).map(|(_, extent)| extent).find(|extent| !extent.is_hole());
            place = first.map_or(place, |extent| (std::cmp::Reverse(extent.source), extent.position));
            place
        });
        let plan = Plan::new(archive, &entries.iter().collect::<Vec<_>>(), footprint)?;
        plan.report_base_damage(reporter);
        let sequence = Sequence::new(plan, reporter)?;
        Ok(Self { archive, reporter, entries, sequence, first_names: HashMap::new(), next_entry: 0, current: None })
    }

    fn begin_next(&mut self) -> Result<Option<Step>> {
        while let Some(entry) = self.entries.get(self.next_entry) {
            self.next_entry += 1;
            if let Some(first) = entry.link_group().and_then(|group| self.first_names.get(&group)) {
                return Ok(Some(Step::Link { path: entry.path.clone(), to: first.clone() }));
            }
            if !self.sequence.start_if_intact(self.next_entry - 1)? {
                report_lost(entry, self.reporter);
                continue;
            }
            self.first_names.extend(entry.link_group().map(|group| (group, entry.path.clone())));
            let mut entry = Entry { extents: Box::default(), ..entry.clone() };
            entry.set_extras(crate::format::entry::Extras { link_group: 0, ..entry.extras().clone() });
            self.current = Some((0, VecDeque::new()));
            return Ok(Some(Step::Begin(entry, None)));
        }
        Ok(None)
    }
}

impl Flow for ArchiveFlow<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Event>> {
        let Some((given, pending)) = &mut self.current else { return Ok(self.begin_next()?.map(Event::Step)) };
        if pending.is_empty() {
            let (offset, bytes) = match self.sequence.next_piece(self.next_entry - 1)? {
                Some((piece, Some(bytes))) => (piece.file_offset, bytes),
                Some((_, None)) => {
                    return Err(self.archive.error(ErrorKind::Damaged, "a frame with valid checksums does not decode"));
                }
                None => (self.entries[self.next_entry - 1].size(), &[][..]),
            };
            pending.extend(bytes);
            if let hole @ 1.. = offset - std::mem::replace(given, offset + bytes.len() as u64) {
                return Ok(Some(Event::Step(Step::Hole(hole))));
            } else if bytes.is_empty() {
                self.current = None;
                return Ok(Some(Event::Step(Step::End)));
            }
        }
        Ok(Some(Event::Content(pending.read(room).expect("memory can be read"))))
    }
}
