//! Takes the jobs' steps in order, gives their content its place, and writes the catalog records.

use super::describe::{Describer, Step};
use super::order::Order;
use crate::error::cannot;
use crate::format::catalog::{self, Part};
use crate::format::entry::{Entry, Extent};
use crate::fs::as_path;
use crate::report::{Notice, NoticeKind, Reporter};
use std::io;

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

pub struct Cataloguer<'a> {
    describer: &'a Describer<'a>,
    order: &'a Order,
    reporter: &'a Reporter<'a>,
    current: Option<Current>,
    page: catalog::Writer,
    pages: Vec<CatalogPage>,
    link_groups: u64,
    /// The length of the content stream so far.
    position: u64,
    pub records: u64,
    pub postponed: Vec<usize>,
}

impl<'a> Cataloguer<'a> {
    pub fn new(describer: &'a Describer, order: &'a Order, reporter: &'a Reporter) -> Self {
        let (page, pages, postponed) = Default::default();
        Self {
            describer,
            order,
            reporter,
            current: None,
            page,
            pages,
            link_groups: 0,
            position: 0,
            records: 0,
            postponed,
        }
    }

    /// Takes a job with `len` bytes of content. Gives that content's position, and the pages that go before it.
    pub fn take(&mut self, steps: Vec<Step>, len: usize) -> (u64, Vec<CatalogPage>) {
        steps.into_iter().for_each(|step| self.step(step));
        // So that an archive cut inside a large file can still name it.
        if let Some(current) = self.current.as_mut().filter(|current| !current.announced) {
            current.announced = true;
            let entry = current.entry.clone();
            self.record(&entry, &[], Part { unfinished: true, ..Part::default() });
        }
        self.turn_page();
        self.position += len as u64;
        (self.position - len as u64, std::mem::take(&mut self.pages))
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
            (Step::Content(range), Some(current)) => {
                Extent::own(self.position + range.start as u64, range.len() as u64).append_to(&mut current.extents);
            }
        }
    }

    fn other_names(&self, item: Option<usize>) -> &'a [usize] {
        item.and_then(|item| self.order.other_names.get(&item)).map_or(&[], Vec::as_slice)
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
