//! Plans one job after another: which files, and which parts of large ones, go into each frame.

use super::chunks::{SEARCHED, last_certain_cut};
use super::items::Items;
use super::large_file::{LARGE, OpenFile, WholeFile};
use super::step::{FramePlan, Step};
use super::stream::Stream;
use crate::error::Result;
use crate::fs::source::Opener;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// A frame ends at most this much early to keep a file, or a family of them, together.
pub const MOST_UNUSED: u64 = 2 << 20;
/// The most files that one job holds open.
const MAX_OPEN: usize = 8;
/// The most tasks in a job for each MiB of its frame, however little content they have.
const TASKS_PER_MIB: usize = 1 << 11;

/// Damage to one frame of the default size should cost a large archive less than 1% of its files. So a frame holds at most
/// one file in this many,
const FILES_PER_FRAME_SHARE: usize = 140;
/// unless that is fewer files than this.
const MIN_FILES_PER_FRAME: usize = 600;
const DEFAULT_FRAME_SIZE: usize = 4 << 20;

/// What the loader is to do.
pub enum Task {
    /// Hand this step on.
    Pass(Step),
    /// Cut into chunks what the planner has read from a stream into this part of the buffer.
    Cut(Range<usize>),
    /// Read this item in one go.
    ReadItem(usize),
    ReadPart(Arc<OpenFile>, Range<u64>),
    /// See whether a file has changed, where it ends in a hole and no read comes last.
    Check(Arc<OpenFile>),
}

#[derive(Default)]
pub struct Job {
    pub tasks: Vec<Task>,
    /// The bytes that the planner itself has put in the buffer.
    pub filled: usize,
    pub progress_per_byte: f64,
    /// The bytes that the tasks will read.
    planned: u64,
    files: usize,
    open_files: usize,
}

impl Job {
    fn push(&mut self, step: Step) {
        self.tasks.push(Task::Pass(step));
    }
}

/// What is left to plan of a large file.
struct Unplanned {
    open: Arc<OpenFile>,
    rest: Range<u64>,
    /// Up to here it has no hole.
    data_end: u64,
}

/// What is to be planned, in this order.
pub struct Work<'a, 's> {
    pub opening: Vec<Step>,
    pub waiting: &'a [usize],
    pub streams: Vec<Box<dyn Stream + 's>>,
}

pub struct Planner<'a, 's> {
    items: &'a Items<'a>,
    opener: Opener<'a>,
    /// The steps that come before all others.
    opening: Vec<Step>,
    /// The items that no job has yet.
    waiting: &'a [usize],
    pub postponed: VecDeque<usize>,
    streams: VecDeque<Box<dyn Stream + 's>>,
    unplanned: Option<Unplanned>,
    stream: Option<Box<dyn Stream + 's>>,
    /// What was read from the stream after the last job's last cut.
    carried: Vec<u8>,
    frame_size: u64,
    /// What a stream has asked for.
    plan: FramePlan,
    max_files: usize,
}

impl<'a, 's> Planner<'a, 's> {
    pub fn new(items: &'a Items, Work { opening, waiting, streams }: Work<'a, 's>, frame_size: usize) -> Self {
        // Those who ask for larger frames want a small archive above all.
        let scale = (frame_size / DEFAULT_FRAME_SIZE).pow(2).max(1);
        Self {
            items,
            carried: Vec::new(),
            opener: Opener::new(items.tree),
            opening,
            waiting,
            postponed: VecDeque::new(),
            streams: streams.into(),
            unplanned: None,
            stream: None,
            frame_size: frame_size as u64,
            plan: FramePlan::USUAL,
            max_files: (waiting.len() / FILES_PER_FRAME_SHARE).max(MIN_FILES_PER_FRAME) * scale,
        }
    }

    /// The next job. `buffer` holds the largest frame that there may be.
    pub fn next(&mut self, buffer: &mut [u8]) -> Result<Option<Job>> {
        let mut job = Job { progress_per_byte: self.plan.progress_per_byte, ..Job::default() };
        self.plan_items(&mut job);
        if job.tasks.is_empty() {
            self.read_streams(&mut job, buffer)?;
        }
        job.tasks.splice(..0, self.opening.drain(..).map(Task::Pass));
        Ok(Some(job).filter(|job| !job.tasks.is_empty()))
    }

    fn plan_items(&mut self, job: &mut Job) {
        while job.planned < self.frame_size && self.has_room_for_tasks(job) {
            if let Some(unplanned) = self.unplanned.take() {
                self.unplanned = self.plan_part(unplanned, job);
                continue;
            }
            let Some((&index, rest)) = self.waiting.split_first() else { break };
            let item = &self.items.tree.items[index];
            let size = self.items.order.size(self.items.tree, index);
            // A file, or a family of them, starts a new frame if it would fit there and that wastes little.
            let misfits = |size: u64| size > self.frame_size - job.planned && size <= self.frame_size;
            let family = self.items.order.family_sizes.get(&index).copied().unwrap_or(size);
            let is_nearly_full = self.frame_size - job.planned <= MOST_UNUSED;
            // Many of these fit in a large frame, and they cannot all be held open.
            let is_modest = !misfits(size) && size < self.frame_size / MAX_OPEN as u64;
            if (misfits(size) && (size < LARGE || is_nearly_full))
                || (misfits(family) && is_nearly_full)
                || job.files == self.max_files
                || job.open_files == MAX_OPEN
            {
                break;
            }
            self.waiting = rest;
            job.files += usize::from(item.content_size() > 0);
            if (size >= LARGE && !is_modest)
                || self.items.tree.slice_of(item).is_some()
                || (size > 0 && item.status.may_have_holes && self.has_holes(index, size))
            {
                self.unplanned = self.open(index, job).map(|open| {
                    let rest = self.items.tree.range_of(item, open.status.size);
                    Unplanned { data_end: rest.start, rest, open: open.into() }
                });
            } else {
                job.tasks.push(Task::ReadItem(index));
                job.planned += size;
            }
        }
    }

    /// On a compressing file system every file takes less room than its length.
    fn has_holes(&mut self, item: usize, size: u64) -> bool {
        self.opener.open(&self.items.tree.items[item]).is_ok_and(|file| file.next_data(0..size) != (0..size))
    }

    /// Opens a large file, and adds the steps that begin it, or the one that says why it cannot be read.
    fn open(&mut self, item: usize, job: &mut Job) -> Option<OpenFile> {
        match OpenFile::open(self.items, item, &mut self.opener) {
            Ok(open) => {
                let steps = self.items.begin(item, &open.status, Vec::new(), open.file.xattrs());
                job.tasks.extend(steps.map(Task::Pass));
                job.open_files += 1;
                Some(open)
            }
            Err(error) => {
                job.push(self.items.unreadable(item, "open", error));
                None
            }
        }
    }

    /// Plans the next hole or stretch of data, and gives what remains of the file.
    fn plan_part(&self, mut unplanned: Unplanned, job: &mut Job) -> Option<Unplanned> {
        let Unplanned { open, rest, data_end } = &mut unplanned;
        if rest.start == *data_end {
            let data = if open.status.may_have_holes { open.file.next_data(rest.clone()) } else { rest.clone() };
            job.push(Step::Hole(data.start - rest.start));
            rest.start = data.start;
            *data_end = data.end;
        }
        let room = self.frame_size - job.planned;
        let mut len = *data_end - rest.start;
        job.planned += len.min(room);
        if len > room {
            len = self.cut_before(open, rest.start..rest.start + room) - rest.start;
        }
        job.tasks.push(if len > 0 {
            Task::ReadPart(open.clone(), rest.start..rest.start + len)
        } else {
            Task::Check(open.clone())
        });
        rest.start += len;
        if rest.is_empty() {
            job.push(Step::End);
            return None;
        }
        Some(unplanned)
    }

    /// Where to end a frame that has room for `range` of a file: at a cut of the chunking, if one is near.
    fn cut_before(&self, open: &OpenFile, range: Range<u64>) -> u64 {
        if self.items.options.no_dedup && !self.items.options.wants_snapshot() {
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

    fn read_streams(&mut self, job: &mut Job, buffer: &mut [u8]) -> Result<()> {
        // Where the stretch of content that is being read starts.
        let mut start = 0;
        job.filled = self.carried.len();
        buffer[..job.filled].copy_from_slice(&std::mem::take(&mut self.carried));
        let capacity = buffer.len();
        let size = |planner: &Self| planner.plan.size.unwrap_or(planner.frame_size as usize).min(capacity);
        while job.filled < size(self) {
            let Some(mut stream) = self.stream.take().or_else(|| self.next_stream(job)) else { return Ok(()) };
            let Some(step) = stream.next(&mut buffer[job.filled..size(self)])? else { continue };
            self.stream = Some(stream);
            match step {
                Step::Content(range, _) => job.filled += range.len(),
                Step::NewFrame(plan) => {
                    self.plan = plan;
                    if job.filled > 0 {
                        job.tasks.push(Task::Cut(start..job.filled));
                        return Ok(());
                    }
                    job.progress_per_byte = plan.progress_per_byte;
                }
                step => {
                    if job.filled > start {
                        job.tasks.push(Task::Cut(start..job.filled));
                        job.files += 1;
                        start = job.filled;
                    }
                    job.push(step);
                    if job.files >= self.max_files || !self.has_room_for_tasks(job) {
                        return Ok(());
                    }
                }
            }
        }
        // The frame is full in the middle of a file. What follows the last cut goes to the next, as does a short start.
        let buffer = &buffer[..job.filled];
        let searched = job.filled - SEARCHED;
        job.filled = if start > searched {
            start
        } else {
            last_certain_cut(&buffer[searched..]).map_or(job.filled, |cut| searched + cut)
        };
        self.carried = buffer[job.filled..].into();
        job.tasks.push(Task::Cut(start..job.filled));
        Ok(())
    }

    fn next_stream(&mut self, job: &mut Job) -> Option<Box<dyn Stream + 's>> {
        while let Some(item) = self.postponed.pop_front() {
            if let Some(open) = self.open(item, job) {
                return Some(Box::new(WholeFile::new(open)));
            }
        }
        self.streams.pop_front()
    }
}
