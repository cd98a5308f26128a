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
use super::series::Packed;
use super::sources::NamedReader;
use super::step::Step;
use super::stream::{DeviceStream, Import, ReaderStream, Stream};
use super::writer::Writer;
use crate::archive::workers::Workers;
use crate::error::{Error, ErrorKind, Result};
use crate::format::bases::ArchiveId;
use crate::format::block::EncodedFrame;
use crate::format::extent::Extent;
use crate::format::frame::FrameKind;
use crate::format::label::{About, Label, MAX_LABEL};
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
    writer: Writer<'w>,
    has_begun: bool,
}

impl<'a, 'w> Packer<'a, 'w> {
    pub fn new(
        writer: Writer<'w>,
        options: &'a PackOptions,
        base: &'a BaseIndex,
        workers: &'a Workers,
        reporter: &'a Reporter,
    ) -> Self {
        let cataloguer = Cataloguer::new(options, base, reporter, writer.sequence);
        Self { options, base, workers, reporter, cataloguer, writer, has_begun: false }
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
        }
        if options.recompresses() {
            let packed = self.recompress_files(&Items::new(tree, &order, base, options))?;
            order.leave_out(tree, &packed);
        }
        let frame_size = options.method.frame_size(total(&order), MOST_UNUSED);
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
        self.run(items, work, self.options.method.frame_size(None, 0), Some(&packed))?;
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
        let recompresses = self.options.recompresses() && !work.streams.is_empty();
        // Nobody knows beforehand how far streams will expand.
        let largest = if recompresses { frame_size.max(method.frame_size(None, 0)) } else { frame_size };
        let mut shared = shared_memory(items.tree, items.order);
        let mut each = worker_memory(self.options, largest);
        if recompresses {
            shared += Recompressing::shared_memory(method);
            each += Recompressing::WORKER_MEMORY;
        }
        let count = resources.workers(shared, each).min(self.workers.count());
        let expansions = Expansions::new(method.strength(), count);
        let setting = Setting { method, expansions: &expansions, monitor: self.reporter.monitor };
        let streams = work.streams.into_iter().map(|stream| match recompresses {
            true => Box::new(Recompressing::new(stream, setting, packed)),
            false => stream as Box<dyn Stream>,
        });
        let planner = Planner::new(items, Work { streams: streams.collect(), ..work }, frame_size);
        Pipeline::new(items, planner, largest, &expansions, &mut self.cataloguer, &mut self.writer, setting.monitor)
            .run(self.workers, count)
    }

    /// Has it keep what `finish` gives back.
    pub fn keep(&mut self, packed: Option<Packed>) {
        self.cataloguer.packed = packed;
    }

    /// Commits the archive. A backup's label and description are completed and written.
    pub fn finish(mut self, backup: Option<(&mut Label, &mut About)>) -> Result<Finished> {
        let records = self.cataloguer.finish();
        let summary = self.reporter.summary(0);
        self.writer.output.spare_old_file(&summary)?;
        let mut last = Vec::new();
        if let Some((label, about)) = backup {
            let id = |&source: &u32| self.base.names[(source - Extent::FIRST_BASE) as usize].id;
            label.needs = self.cataloguer.sources.iter().map(id).collect();
            (about.entries, about.content_bytes) = (summary.entries, summary.content_bytes);
            last.push(EncodedFrame::opaque(FrameKind::ABOUT, about.to_bytes()));
            last.push(EncodedFrame::opaque(FrameKind::LABEL, label.to_bytes()));
            if About::parse(&last[0].body).is_err() || last.iter().any(|frame| frame.body.len() > MAX_LABEL) {
                return Err(Error::general(ErrorKind::OverLimit, "too many sources for a backup; use --files-from"));
            }
        }
        let (size, id) = self.writer.finish(records, last)?;
        Ok(Finished { size, id, packed: self.cataloguer.packed })
    }
}

pub struct Finished {
    pub size: u64,
    pub id: ArchiveId,
    pub packed: Option<Packed>,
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
