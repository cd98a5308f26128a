//! An archive that is being written, to which trees and streams are added.

use super::base::BaseIndex;
use super::cataloguer::{Cataloguer, Unfinished};
use super::dedup;
use super::items::Items;
use super::options::PackOptions;
use super::order::Order;
use super::pipeline::{Pipeline, worker_memory};
use super::planner::{MOST_UNUSED, Planner};
use super::sources::NamedReader;
use super::step::Step;
use super::stream::{DeviceStream, Import, ReaderStream, Stream};
use super::writer::Writer;
use crate::archive::workers::Workers;
use crate::error::Result;
use crate::fs::tree::{Item, Tree};
use crate::fs::{as_path, status};
use crate::report::Reporter;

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
        let total = streamed.map(|size| size.saturating_add(order.total_size));
        if !self.has_begun {
            self.has_begun = true;
            reporter.monitor.begin(total);
        }
        let frame_size = options.method.frame_size(total, MOST_UNUSED);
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
        let planner = Planner::new(&items, opening, streams, frame_size);
        let count = options.resources.workers(shared_memory(tree, &order), worker_memory(options, frame_size));
        Pipeline::new(&items, planner, &mut self.cataloguer, &mut self.writer, reporter.monitor).run(workers, count)?;
        Ok(std::mem::take(&mut self.cataloguer.unfinished))
    }

    /// Commits the archive, and gives its size.
    pub fn finish(mut self) -> Result<u64> {
        let records = self.cataloguer.finish();
        self.writer.output.spare_old_file(&self.reporter.summary(0))?;
        self.writer.finish(records)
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
