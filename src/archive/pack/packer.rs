//! An archive that is being written, to which trees and streams are added.

use super::base::BaseIndex;
use super::cataloguer::{Cataloguer, Unfinished};
use super::dedup;
use super::items::Items;
use super::options::PackOptions;
use super::order::Order;
use super::pipeline::{Pipeline, worker_memory};
use super::planner::{MOST_UNUSED, Planner, Work};
use super::recompress::{Expansions, PromisingFiles, Recompressing, Setting};
use super::series::{Archives, StageEnd, Written};
use super::sources::NamedReader;
use super::step::Step;
use super::stream::{DeviceStream, Import, ReaderStream, Stream};
use crate::archive::workers::Workers;
use crate::error::Result;
use crate::format::borrowed::Loan;
use crate::fs::tree::{Item, Tree};
use crate::fs::{as_path, status};
use crate::lock;
use crate::report::Reporter;
use std::collections::HashSet;
use std::sync::Mutex;

/// The memory that an item takes beside itself and its name: its allocation, and its places in the order.
const ITEM_OVERHEAD: usize = 32;
const AVERAGE_CHUNK: u64 = 64 << 10;

pub struct Packer<'a, 'w> {
    options: &'a PackOptions,
    base: &'a BaseIndex,
    workers: &'a Workers,
    reporter: &'a Reporter<'a>,
    cataloguer: Cataloguer<'a>,
    archives: Archives<'a, 'w>,
    has_begun: bool,
}

impl<'a, 'w> Packer<'a, 'w> {
    pub fn new(
        archives: Archives<'a, 'w>,
        options: &'a PackOptions,
        base: &'a BaseIndex,
        workers: &'a Workers,
        reporter: &'a Reporter,
    ) -> Self {
        let cataloguer = Cataloguer::new(options, base, reporter, &archives);
        Self { options, base, workers, reporter, cataloguer, archives, has_begun: false }
    }

    /// For an archive whose entries another will borrow, beside those of others.
    pub fn prepare_to_lend(&mut self, link_groups_before: u64) {
        self.cataloguer.prepare_to_lend(link_groups_before);
    }

    /// Packs the tree, then the readers, and then the import.
    pub fn add(&mut self, tree: &Tree, readers: Vec<NamedReader>, import: Option<Import>) -> Result<Unfinished> {
        let Self { options, base, workers, reporter, .. } = *self;
        if options.wants_snapshot() {
            status::outwait(tree.items.iter().map(|item| &item.status));
        }
        let mut order = workers.install(|| Order::by_path(tree, base));
        let reader_sizes = readers.iter().map(|reader| Some(reader.device?.size));
        let streamed: Option<u64> = reader_sizes.chain(import.as_ref().map(|import| import.size)).sum();
        let total = |order: &Order| streamed.map(|size| size.saturating_add(order.total_size));
        if !self.has_begun {
            self.has_begun = true;
            reporter.monitor.begin(total(&order));
            let recovery = 100 + u64::from(options.recovery);
            if let Some(content) = self.cataloguer.recorder.stage_size().or(total(&order)) {
                self.archives.writer.output.expect((content / 100).saturating_mul(recovery));
            }
        }
        if options.recompresses() {
            let packed = self.recompress_files(&Items::new(tree, &order, base, options))?;
            order.leave_out(tree, &packed);
        }
        let frame_size = options.framing().frame_size(total(&order), MOST_UNUSED);
        if !options.no_dedup {
            workers.install(|| order.gather_relatives(tree, frame_size as u64, options.method.groups_content()));
        }

        let items = Items::new(tree, &order, base, options);
        let mut opening = items.top();
        let mut streams: Vec<_> = readers.into_iter().map(|reader| stream_of(reader, &items)).collect();
        if let Some(import) = import {
            opening.extend(import.top.map(Step::Top));
            streams.push(import.stream);
        }
        self.run(&items, Work { opening, waiting: &order.items, streams }, frame_size, None)?;
        Ok(std::mem::take(&mut self.cataloguer.unfinished))
    }

    /// Packs the files that gain by recompression, and says which they were.
    fn recompress_files(&mut self, items: &Items) -> Result<HashSet<usize>> {
        let Some(files) = self.workers.install(|| PromisingFiles::find(items)) else { return Ok(HashSet::new()) };
        let packed = Mutex::default();
        let work = Work { opening: Vec::new(), waiting: &[], streams: vec![Box::new(files)] };
        self.run(items, work, self.options.framing().frame_size(None, 0), Some(&packed))?;
        Ok(std::mem::take(&mut lock(&packed)))
    }

    /// If the streams give files of the tree, `packed` gets those that were not left to the usual way.
    fn run(
        &mut self,
        items: &Items,
        work: Work,
        frame_size: usize,
        packed: Option<&Mutex<HashSet<usize>>>,
    ) -> Result<()> {
        let PackOptions { method, resources, .. } = *self.options;
        let framing = self.options.framing();
        let recompresses = self.options.recompresses() && !work.streams.is_empty();
        // Nobody knows beforehand how far streams will expand.
        let largest = if recompresses { frame_size.max(framing.frame_size(None, 0)) } else { frame_size };
        let mut shared = shared_memory(items.tree, items.order);
        let mut each = worker_memory(self.options, largest);
        if recompresses {
            shared += Recompressing::shared_memory(framing);
            each += Recompressing::WORKER_MEMORY;
        }
        let count = resources.workers(shared, each).min(self.workers.count());
        let expansions = Expansions::new(method.strength(), count);
        let setting = Setting { framing, expansions: &expansions, monitor: self.reporter.monitor };
        let streams = work.streams.into_iter().map(|stream| match recompresses {
            true => Box::new(Recompressing::new(stream, setting, packed)),
            false => stream as Box<dyn Stream>,
        });
        let planner = Planner::new(items, Work { streams: streams.collect(), ..work }, frame_size);
        Pipeline::new(items, planner, largest, &expansions, &mut self.cataloguer, &mut self.archives, setting.monitor)
            .run(self.workers, count)
    }

    /// Ends the archive, and gives what it has borrowed too.
    pub fn finish(self) -> Result<(Written<'w>, Vec<Loan>)> {
        let Self { mut cataloguer, mut archives, reporter, .. } = self;
        cataloguer.finish();
        let summary = reporter.summary(0);
        archives.writer.output.spare_old_file(&summary)?;
        if let Some(series) = &mut archives.series {
            series.about.entries = summary.entries;
            series.about.content_bytes = summary.content_bytes;
            (series.approve)(&mut series.label, &series.about)?;
        }
        if cataloguer.recorder.has_stages() || !archives.do_without_stages() {
            let end = cataloguer.end_stage()?;
            archives.writer.write_tables(std::mem::take(&mut cataloguer.recorder.tables))?;
            archives.end_stage(StageEnd { next_size: None, ..end })?;
            cataloguer.recorder.repeat_stages();
        }
        let mut recorded = cataloguer.recorder.end_archive();
        let mut loans = Vec::new();
        if let Some(borrower) = cataloguer.borrower {
            loans = borrower.loans();
            recorded.sources.extend(borrower.sources);
        }
        cataloguer.recorder.add_loans(&loans);
        archives.writer.write_tables(cataloguer.recorder.tables)?;
        Ok((archives.finish(recorded)?, loans))
    }
}

fn stream_of<'a>(NamedReader { stored, reader, device }: NamedReader<'a>, items: &Items) -> Box<dyn Stream + 'a> {
    let begin = items.begin_stream(&stored, device.as_ref());
    let stream = ReaderStream::new(begin, as_path(&stored).into(), reader);
    if device.is_some() { Box::new(DeviceStream::new(stream)) } else { Box::new(stream) }
}

/// The memory that the tree and the table of chunks take, however many workers there are.
fn shared_memory(tree: &Tree, order: &Order) -> u64 {
    let items: usize = tree.items.iter().map(|item| size_of::<Item>() + item.stored.len() + ITEM_OVERHEAD).sum();
    items as u64 + dedup::memory(tree.items.len() as u64 + order.total_size / AVERAGE_CHUNK)
}
