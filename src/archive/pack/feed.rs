//! Plans one job after another: which files, and which parts of large ones, go into each frame.

use super::chunks::{SEARCHED, last_certain_cut};
use super::describe::{Describer, Step};
use super::flows::{Event, Flow, LateFile, MAX_MADE_UP, endless};
use super::order::content_size;
use crate::error::Result;
use crate::format::limits::MAX_FILE_SIZE;
use crate::fs::file_system::FileSystem;
use crate::fs::source::{Opener, SourceFile};
use crate::fs::status::Status;
use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

/// A file of at least this size is opened by the feed, and may be spread over frames.
pub const LARGE: u64 = 1 << 20;
/// A frame ends at most this much early to keep a file, or a family of them, together.
pub const MOST_UNUSED: u64 = 2 << 20;
/// The most files that one job holds open.
const MAX_OPEN: usize = 8;
/// The most tasks in a job for each MiB of its frame, however little content they have.
const TASKS_PER_MIB: usize = 1 << 11;

pub struct OpenFile {
    pub file: SourceFile,
    pub status: Status,
    /// The kernel makes it up as it is read. Mapping it could reach a device's memory, and it may have no end.
    pub is_made_up: bool,
}

pub enum Task {
    Ready(Step),
    /// Content that the feed has put in the buffer.
    Filled(Range<usize>),
    /// An item to read in one go.
    Whole(usize),
    Part(Arc<OpenFile>, Range<u64>),
    /// A look at whether a file changed, where it ends in a hole and no read comes last.
    Check(Arc<OpenFile>),
}

#[derive(Default)]
pub struct Job {
    pub tasks: Vec<Task>,
    /// The bytes that the feed itself has put in the buffer.
    pub filled: usize,
    planned: u64,
    files: usize,
    open: usize,
}

impl Job {
    fn push(&mut self, step: Step) {
        self.tasks.push(Task::Ready(step));
    }
}

/// A file of which `rest` is not yet planned. Up to `data_end` it has no hole.
struct Spread {
    open: Arc<OpenFile>,
    rest: Range<u64>,
    data_end: u64,
}

pub struct Feed<'a, 's> {
    describer: &'a Describer<'a>,
    opener: Opener<'a>,
    /// The steps that come before all others.
    opening: Vec<Step>,
    items: &'a [usize],
    pub postponed: VecDeque<usize>,
    flows: VecDeque<Box<dyn Flow + 's>>,
    spread: Option<Spread>,
    flow: Option<Box<dyn Flow + 's>>,
    /// What was read from the flow after the last job's last cut.
    carried: Vec<u8>,
    frame_size: u64,
    max_files: usize,
}

impl<'a, 's> Feed<'a, 's> {
    pub fn new(
        describer: &'a Describer,
        opening: Vec<Step>,
        flows: Vec<Box<dyn Flow + 's>>,
        frame_size: usize,
    ) -> Self {
        let items = &describer.order.items;
        Self {
            describer,
            carried: Vec::new(),
            opener: Opener::new(describer.tree),
            opening,
            items,
            postponed: VecDeque::new(),
            flows: flows.into(),
            spread: None,
            flow: None,
            frame_size: frame_size as u64,
            // At the default size, damage to one frame then costs a large archive less than 1% of its files.
            max_files: (items.len() / 140).max(600) * (frame_size >> 22).pow(2).max(1),
        }
    }

    /// The next job. `buffer` holds at least a frame.
    pub fn next(&mut self, buffer: &mut [u8]) -> Result<Option<Job>> {
        let mut job = Job::default();
        self.plan_items(&mut job);
        if job.tasks.is_empty() {
            self.read_flows(&mut job, &mut buffer[..self.frame_size as usize])?;
        }
        job.tasks.splice(..0, self.opening.drain(..).map(Task::Ready));
        Ok(Some(job).filter(|job| !job.tasks.is_empty()))
    }

    fn plan_items(&mut self, job: &mut Job) {
        while job.planned < self.frame_size && self.has_room_for_tasks(job) {
            if let Some(spread) = self.spread.take() {
                self.spread = self.plan_part(spread, job);
                continue;
            }
            let Some((&index, rest)) = self.items.split_first() else { break };
            let item = &self.describer.tree.items[index];
            let size = self.describer.order.size(self.describer.tree, index);
            // A file, or a family of them, starts a new frame if it would fit there and that wastes little.
            let misfits = |size: u64| size > self.frame_size - job.planned && size <= self.frame_size;
            let family = self.describer.order.family_sizes.get(&index).copied().unwrap_or(size);
            let is_nearly_full = self.frame_size - job.planned <= MOST_UNUSED;
            if (misfits(size) && (size < LARGE || is_nearly_full))
                || (misfits(family) && is_nearly_full)
                || job.files == self.max_files
                || job.open == MAX_OPEN
            {
                break;
            }
            self.items = rest;
            job.files += usize::from(content_size(item) > 0);
            if size >= LARGE || (size > 0 && item.status.may_have_holes && self.has_holes(index, size)) {
                self.spread = self.open(index, job).map(|open| Spread {
                    rest: 0..open.status.size,
                    data_end: 0,
                    open: open.into(),
                });
            } else {
                job.tasks.push(Task::Whole(index));
                job.planned += size;
            }
        }
    }

    /// On a compressing file system every file takes less room than its length.
    fn has_holes(&mut self, item: usize, size: u64) -> bool {
        self.opener.open(&self.describer.tree.items[item]).is_ok_and(|file| file.next_data(0..size) != (0..size))
    }

    fn open(&mut self, item: usize, job: &mut Job) -> Option<OpenFile> {
        let open =
            self.try_open(item).map_err(|error| job.push(self.describer.unreadable(item, "open", error))).ok()?;
        self.describer.begin(item, &open.status, Vec::new(), open.file.xattrs()).for_each(|step| job.push(step));
        job.open += 1;
        Some(open)
    }

    fn try_open(&mut self, item: usize) -> io::Result<OpenFile> {
        let file = self.opener.open(&self.describer.tree.items[item])?;
        let status = file.status()?;
        self.describer.confirm(item, &status)?;
        let is_made_up = self.describer.tree.file_system(&status) == FileSystem::Kernel;
        if status.size > MAX_FILE_SIZE {
            return Err(io::Error::other("it is larger than the format allows"));
        } else if is_made_up && status.size > MAX_MADE_UP {
            return Err(endless());
        }
        Ok(OpenFile { file, status, is_made_up })
    }

    /// Plans the next hole or stretch of data, and gives what remains of the file.
    fn plan_part(&self, mut spread: Spread, job: &mut Job) -> Option<Spread> {
        let Spread { open, rest, data_end } = &mut spread;
        if rest.start == *data_end {
            let data = if open.status.may_have_holes { open.file.next_data(rest.clone()) } else { rest.clone() };
            job.push(Step::Hole(data.start - rest.start));
            (rest.start, *data_end) = (data.start, data.end);
        }
        let (mut len, room) = (*data_end - rest.start, self.frame_size - job.planned);
        job.planned += len.min(room);
        if len > room {
            len = self.cut_before(open, rest.start..rest.start + room) - rest.start;
        }
        job.tasks.push(if len > 0 {
            Task::Part(open.clone(), rest.start..rest.start + len)
        } else {
            Task::Check(open.clone())
        });
        rest.start += len;
        if rest.is_empty() {
            job.push(Step::End);
            return None;
        }
        Some(spread)
    }

    /// Where to end a frame that has room for `range` of a file: at a cut of the chunking, if one is near.
    fn cut_before(&self, open: &OpenFile, range: Range<u64>) -> u64 {
        if self.describer.options.no_dedup && !self.describer.options.wants_snapshot() {
            return range.end;
        }
        let Some(start) = range.end.checked_sub(SEARCHED as u64) else { return range.start };
        let mut window = vec![0; SEARCHED];
        let cut = open.file.read_at(start, &mut window).ok().and_then(|len| last_certain_cut(&window[..len]));
        cut.map_or(range.end, |cut| range.start.max(start + cut as u64))
    }

    fn has_room_for_tasks(&self, job: &Job) -> bool {
        job.tasks.len() < TASKS_PER_MIB * (self.frame_size >> 20) as usize
    }

    fn read_flows(&mut self, job: &mut Job, buffer: &mut [u8]) -> Result<()> {
        // Where the stretch of content that is being read starts.
        let mut start = 0;
        job.filled = self.carried.len();
        buffer[..job.filled].copy_from_slice(&std::mem::take(&mut self.carried));
        while job.filled < buffer.len() {
            let Some(mut flow) = self.flow.take().or_else(|| self.next_flow(job)) else { return Ok(()) };
            let Some(event) = flow.next(&mut buffer[job.filled..])? else { continue };
            self.flow = Some(flow);
            match event {
                Event::Content(len) => job.filled += len,
                Event::Step(step) => {
                    let has_content = job.filled > start;
                    job.tasks.extend(
                        has_content.then(|| Task::Filled(std::mem::replace(&mut start, job.filled)..job.filled)),
                    );
                    job.files += usize::from(has_content);
                    job.push(step);
                    if job.files >= self.max_files || !self.has_room_for_tasks(job) {
                        return Ok(());
                    }
                }
            }
        }
        // The frame is full in the middle of a file. What follows the last cut goes to the next, as does a short start.
        let searched = job.filled - SEARCHED;
        job.filled = if start > searched {
            start
        } else {
            last_certain_cut(&buffer[searched..]).map_or(job.filled, |cut| searched + cut)
        };
        self.carried = buffer[job.filled..].into();
        job.tasks.push(Task::Filled(start..job.filled));
        Ok(())
    }

    fn next_flow(&mut self, job: &mut Job) -> Option<Box<dyn Flow + 's>> {
        while let Some(item) = self.postponed.pop_front() {
            if let Some(open) = self.open(item, job) {
                return Some(Box::new(LateFile::new(open)));
            }
        }
        self.flows.pop_front()
    }
}

impl OpenFile {
    pub fn is_unchanged(&self) -> bool {
        self.file.status().is_ok_and(|now| now.is_unchanged_since(&self.status))
    }
}
