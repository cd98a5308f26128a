//! Takes the jobs' steps in order, gives their content its place, and writes the catalog records.

use super::dedup::{Digest, Seen};
use super::describe::{Describer, Step};
use crate::error::cannot;
use crate::format::catalog::{self, Part};
use crate::format::entry::{Entry, Extent};
use crate::fs::as_path;
use crate::report::{Notice, NoticeKind, Reporter};
use std::io;
use std::ops::Range;

/// An entry between its `Begin` and `End`.
struct Current {
    entry: Entry,
    item: Option<usize>,
    extents: Vec<Extent>,
    announced: bool,
    cut_short: bool,
    failure: Option<io::Error>,
}

/// The content of a catalog frame, and the number of its first record.
pub struct CatalogPage {
    pub first_record: u64,
    pub content: Vec<u8>,
}

/// What is to be written for a job.
pub struct Catalogued {
    pub pages: Vec<CatalogPage>,
    /// Where its new content goes in the content stream, and the parts of its buffer that hold it.
    pub position: u64,
    pub kept: Vec<Range<usize>>,
}

pub struct Cataloguer<'a> {
    describer: &'a Describer<'a>,
    reporter: &'a Reporter<'a>,
    current: Option<Current>,
    page: catalog::Writer,
    pages: Vec<CatalogPage>,
    seen: Seen,
    /// The parts of this job's buffer that are to be stored.
    kept: Vec<Range<usize>>,
    link_groups: u64,
    /// The length of the content stream so far.
    position: u64,
    pub records: u64,
    pub postponed: Vec<usize>,
}

impl<'a> Cataloguer<'a> {
    pub fn new(describer: &'a Describer, reporter: &'a Reporter) -> Self {
        let (page, pages, seen, kept, postponed) = Default::default();
        Self {
            describer,
            reporter,
            seen,
            kept,
            current: None,
            page,
            pages,
            link_groups: 0,
            position: 0,
            records: 0,
            postponed,
        }
    }

    pub fn take(&mut self, steps: Vec<Step>) -> Catalogued {
        let position = self.position;
        steps.into_iter().for_each(|step| self.step(step));
        // So that an archive cut inside a large file can still name it.
        if let Some(current) = self.current.as_mut().filter(|current| !current.announced) {
            current.announced = true;
            let entry = current.entry.clone();
            self.record(&entry, &[], Part { unfinished: true, ..Part::default() });
        }
        self.turn_page();
        Catalogued { pages: std::mem::take(&mut self.pages), position, kept: std::mem::take(&mut self.kept) }
    }

    /// Gives content its place in the content stream: that of an earlier copy, or the end.
    fn place(&mut self, range: Range<usize>, digest: Option<Digest>) -> Extent {
        let len = range.len() as u64;
        if let Some(earlier) = digest.and_then(|digest| self.seen.find_or_add(digest, self.position)) {
            self.reporter.deduplicated(len);
            return Extent::own(earlier, len);
        }
        match self.kept.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => self.kept.push(range),
        }
        self.position += len;
        Extent::own(self.position - len, len)
    }

    fn step(&mut self, step: Step) {
        match (step, &mut self.current) {
            (Step::Begin(entry, item), current) => {
                *current = Some(Current {
                    entry,
                    item,
                    extents: Vec::new(),
                    announced: false,
                    cut_short: false,
                    failure: None,
                });
            }
            (Step::Notice(notice), _) => self.reporter.notice(&notice),
            (Step::Unreadable(item, notice), _) => self.report_all_names(item, notice),
            (Step::Postponed(item), _) => self.postponed.push(item),
            (Step::End, _) => self.end(),
            (_, None) => unreachable!("content comes between Begin and End"),
            (Step::Changed, Some(current)) => current.entry.changed = true,
            (_, Some(Current { cut_short: true, .. })) => {}
            (Step::CutShort, Some(current)) => current.cut_short = true,
            (Step::Failed(error), Some(current)) => _ = current.failure.get_or_insert(error),
            (Step::Hole(len), Some(current)) => Extent::hole(len).append_to(&mut current.extents),
            (Step::Content(range, digest), Some(_)) => {
                let extent = self.place(range, digest);
                self.current.iter_mut().for_each(|current| extent.append_to(&mut current.extents));
            }
        }
    }

    fn other_names(&self, item: Option<usize>) -> &'a [usize] {
        item.and_then(|item| self.describer.order.other_names.get(&item)).map_or(&[], Vec::as_slice)
    }

    fn report_all_names(&self, item: usize, mut notice: Notice) {
        self.reporter.notice(&notice);
        // The content may live on under the other names, and then it is missing from the archive.
        if notice.kind == NoticeKind::Changed && !self.current.as_ref().is_some_and(|current| current.entry.changed) {
            notice = Notice::new(NoticeKind::LeftOut, "", "is a hard link to a name that vanished before it was read");
        }
        for &other in self.other_names(Some(item)) {
            notice.path = as_path(&self.describer.disk_path(other)).into();
            self.reporter.notice(&notice);
        }
    }

    fn end(&mut self) {
        let current = self.current.as_ref().expect("End follows Begin");
        if let (Some(item), true) = (current.item, current.entry.changed && current.failure.is_none()) {
            let disk = self.describer.disk_path(item);
            self.report_all_names(
                item,
                Notice::new(NoticeKind::Changed, as_path(&disk), "changed while it was being read"),
            );
        }
        let Current { mut entry, item, extents, announced, failure, .. } =
            self.current.take().expect("End follows Begin");
        if let (Some(item), Some(error)) = (item, failure) {
            let disk = self.describer.disk_path(item);
            self.report_all_names(item, Notice::new(NoticeKind::LeftOut, as_path(&disk), cannot("read", error)));
            if announced {
                self.record(&entry, &[], Part { withdrawn: true, ..Part::default() });
            }
            return;
        }
        let other_names = self.other_names(item);
        if !other_names.is_empty() {
            self.link_groups += 1;
            entry.extras.get_or_insert_default().link_group = self.link_groups;
        }
        self.add_entry(&entry, &extents);
        for &other in other_names {
            entry.path = self.describer.tree.items[other].stored.clone();
            self.add_entry(&entry, &extents);
        }
    }

    fn add_entry(&mut self, entry: &Entry, mut extents: &[Extent]) {
        self.reporter.entry(entry.path(), extents.iter().map(|extent| extent.len).sum());
        let mut part = Part { unfinished: true, ..Part::default() };
        while part.unfinished {
            let now;
            (now, extents) = extents.split_at(extents.len().min(catalog::Writer::MAX_EXTENTS));
            part.unfinished = !extents.is_empty();
            self.record(entry, now, part);
            part.continues = true;
        }
    }

    fn record(&mut self, entry: &Entry, extents: &[Extent], part: Part) {
        self.page.push(entry, extents, part);
        self.records += 1;
        if self.page.is_full() {
            self.turn_page();
        }
    }

    fn turn_page(&mut self) {
        if self.page.records() > 0 {
            let first_record = self.records - self.page.records() as u64;
            self.pages.push(CatalogPage { first_record, content: std::mem::take(&mut self.page).finish() });
        }
    }
}
