//! Reads a job's files into its buffer. Everything later works on that copy, which nobody else can change.

use super::chunks::chunks_of;
use super::dedup::MIN_DEDUPLICATED;
use super::items::Items;
use super::large_file::{LARGE, OpenFile};
use super::planner::{Job, Task};
use super::step::Step;
use crate::format::entry::EntryKind;
use crate::fs::source::{Opener, Whole};
use crate::fs::xattrs::Found;
use std::io;
use std::ops::Range;

/// How much the small files of a job may have grown since the walk, before they are postponed.
pub const GROWTH_ALLOWANCE: usize = LARGE as usize;

/// A smaller file that is like no other is not searched for repeated chunks.
const MIN_SEARCHED: usize = 128 << 10;

pub struct Loader<'a> {
    items: &'a Items<'a>,
    opener: Opener<'a>,
    pub buffer: Vec<u8>,
    pub filled: usize,
    /// What is left of the job's `GROWTH_ALLOWANCE`.
    allowance: usize,
    steps: Vec<Step>,
}

impl<'a> Loader<'a> {
    pub fn new(items: &'a Items, frame_size: usize) -> Self {
        let opener = Opener::new(items.tree);
        let buffer = vec![0; frame_size + GROWTH_ALLOWANCE];
        Self { items, opener, buffer, filled: 0, allowance: 0, steps: Vec::new() }
    }

    pub fn load(&mut self, job: Job) -> Vec<Step> {
        self.filled = job.filled;
        self.allowance = GROWTH_ALLOWANCE;
        for task in job.tasks {
            match task {
                Task::Cut(range) => self.push_chunks(range, false),
                Task::Pass(step) => self.steps.push(step),
                Task::ReadItem(item) => {
                    if let Err(error) = self.load_whole(item) {
                        self.steps.push(self.items.unreadable(item, "read", error));
                    }
                }
                Task::ReadPart(open, range) => self.load_part(&open, range),
                Task::Check(open) => self.check(&open),
            }
        }
        std::mem::take(&mut self.steps)
    }

    /// Takes the next `len` bytes of the buffer as content.
    fn push_content(&mut self, len: usize, is_unique: bool) {
        self.filled += len;
        self.push_chunks(self.filled - len..self.filled, is_unique);
    }

    fn push_chunks(&mut self, range: Range<usize>, is_unique: bool) {
        let options = self.items.options;
        let is_wanted = options.wants_snapshot() || !(options.no_dedup || (is_unique && range.len() < MIN_SEARCHED));
        if range.is_empty() {
            return;
        } else if !is_wanted || range.len() < MIN_DEDUPLICATED {
            return self.steps.push(Step::Content(range, None));
        }
        let content = &self.buffer[range.clone()];
        let step = |chunk: Range<usize>| {
            Step::Content(
                range.start + chunk.start..range.start + chunk.end,
                Some(blake3::hash(&content[chunk]).into()),
            )
        };
        self.steps.extend(chunks_of(content).map(step));
    }

    fn load_whole(&mut self, index: usize) -> io::Result<()> {
        let Items { tree, order, base, .. } = self.items;
        let item = &tree.items[index];
        if order.is_unchanged(index)
            && let Some(entry) = base.unchanged(tree, item)
        {
            let xattrs = Found { xattrs: entry.extras().xattrs.clone(), failure: None };
            self.steps.extend(self.items.begin(index, &item.status, Vec::new(), xattrs));
            self.steps.extend([Step::Reused(entry.extents.clone()), Step::End]);
            Ok(())
        } else if item.status.is(EntryKind::File) {
            self.load_file(index)
        } else {
            self.load_metadata(index)
        }
    }

    fn load_file(&mut self, index: usize) -> io::Result<()> {
        let item = &self.items.tree.items[index];
        let file = self.opener.open(item)?;
        let planned = item.content_size() as usize;
        let room = &mut self.buffer[self.filled..][..planned + self.allowance];
        let Whole::Read { len, status, changed } = file.read_whole(item.status, room)? else {
            self.steps.push(Step::Postponed(index));
            return Ok(());
        };
        self.items.confirm(index, &status)?;
        self.allowance -= len.saturating_sub(planned);
        self.steps.extend(self.items.begin(index, &status, Vec::new(), file.xattrs()));
        self.push_content(len, self.items.order.is_unique(index));
        if changed {
            self.steps.push(Step::Changed);
        }
        self.steps.push(Step::End);
        Ok(())
    }

    /// For a folder, a link or a node.
    fn load_metadata(&mut self, index: usize) -> io::Result<()> {
        let item = &self.items.tree.items[index];
        let is_link = item.status.is(EntryKind::Symlink);
        let target = if is_link { self.opener.link_target(item)? } else { Vec::new() };
        let (status, xattrs) = self.opener.look_at(item)?;
        self.items.confirm(index, &status)?;
        if is_link && !status.is_unchanged_since(&item.status) && self.opener.link_target(item)? != target {
            return Err(io::ErrorKind::NotFound.into());
        }
        self.steps.extend(self.items.begin(index, &status, target, xattrs));
        self.steps.push(Step::End);
        Ok(())
    }

    fn load_part(&mut self, open: &OpenFile, range: Range<u64>) {
        let wanted = (range.end - range.start) as usize;
        let room = &mut self.buffer[self.filled..][..wanted];
        let read = match self.items.options.no_mmap || open.is_made_up {
            true => open.file.read_at(range.start, room),
            false => open.file.read_mapped(range.start, room),
        };
        match read {
            Ok(len) => {
                self.push_content(len, false);
                if len < wanted {
                    self.steps.push(Step::CutShort);
                }
                self.check(open);
            }
            Err(error) => self.steps.push(Step::Failed(error)),
        }
    }

    /// Closes the gaps between the ranges to keep, which are in order.
    pub fn keep(&mut self, ranges: Vec<Range<usize>>) {
        self.filled = 0;
        for range in ranges {
            if range.start != self.filled {
                self.buffer.copy_within(range.clone(), self.filled);
            }
            self.filled += range.len();
        }
    }

    fn check(&mut self, open: &OpenFile) {
        if !open.is_unchanged() {
            self.steps.push(Step::Changed);
        }
    }
}
