//! Runs the jobs on all workers, with a bound on those in flight.

use super::PackOptions;
use super::base::BaseIndex;
use super::cataloguer::{Catalogued, Cataloguer, Unfinished};
use super::describe::Describer;
use super::describe::Step;
use super::feed::{Feed, Job};
use super::flows::{DeviceFlow, Event, Flow, StreamFlow};
use super::load::Loader;
use super::order::Order;
use super::sources::Stream;
use super::writer::Writer;
use crate::archive::workers::{Gate, Workers};
use crate::codec::{Decoder, Encoder, Method};
use crate::entropy::scratch;
use crate::error::{Error, ErrorKind, Result};
use crate::format::block::EncodedFrame;
use crate::format::catalog;
use crate::format::entry::Entry;
use crate::format::frame::FrameKind;
use crate::format::seal::Key;
use crate::fs::as_path;
use crate::fs::tree::{Item, Tree};
use crate::lock;
use crate::report::Reporter;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Jobs in flight for each worker: one being compressed, and one waiting for its turn to be written.
const JOBS_PER_WORKER: usize = 2;

fn worker_memory(options: &PackOptions, frame_size: usize) -> u64 {
    let frames = 1 + JOBS_PER_WORKER + usize::from(options.verify);
    (frames * frame_size) as u64 + options.method.encoder_memory(frame_size)
}

/// What is packed after the tree.
pub enum Inflow<'a> {
    Streams(Vec<Stream<'a>>),
    /// The entries of another archive, and about how much content they have.
    Import(Box<dyn Flow + 'a>, Option<u64>),
}

impl<'a> Inflow<'a> {
    fn size(&self) -> Option<u64> {
        match self {
            Self::Streams(streams) => streams.iter().map(|stream| Some(stream.device?.size)).sum(),
            Self::Import(_, size) => *size,
        }
    }

    fn into_flows(self, describer: &Describer) -> Vec<Box<dyn Flow + 'a>> {
        let flow = |Stream { stored, reader, device }| -> Box<dyn Flow + 'a> {
            let begin = Some(describer.begin_stream(&stored, device.as_ref()));
            let stream = StreamFlow { begin, name: as_path(&stored).into(), reader: Some(reader) };
            if device.is_some() { Box::new(DeviceFlow::new(stream)) } else { Box::new(stream) }
        };
        match self {
            Self::Streams(streams) => streams.into_iter().map(flow).collect(),
            Self::Import(flow, _) => vec![flow],
        }
    }

    /// Reports an import's entries, and packs nothing.
    pub fn list(self, reporter: &Reporter) -> Result<()> {
        let (Self::Import(mut flow, _), mut room, mut current) = (self, vec![0; 1 << 16], (Box::default(), 0)) else {
            return Ok(());
        };
        while let Some(event) = flow.next(&mut room)? {
            match event {
                Event::Step(Step::Begin(entry, _)) => current = (entry.path, 0),
                Event::Content(len) => current.1 += len as u64,
                Event::Step(Step::Hole(len)) => current.1 += len,
                Event::Step(Step::End) => reporter.entry(as_path(&current.0), current.1),
                Event::Step(Step::Link { path, .. }) => reporter.entry(as_path(&path), 0),
                Event::Step(Step::Notice(notice)) => reporter.notice(&notice),
                Event::Step(_) => {}
            }
        }
        Ok(())
    }
}

/// Finished jobs that wait for earlier ones. Whoever finds the writer here and the next job ready does the writing.
struct Outbox<'w> {
    writer: Option<Writer<'w>>,
    next: usize,
    waiting: BTreeMap<usize, Vec<EncodedFrame>>,
    spare_bodies: Vec<Vec<u8>>,
}

struct Pipeline<'a, 's, 'c, 'w> {
    describer: &'a Describer<'a>,
    reporter: &'a Reporter<'a>,
    key: Option<Arc<Key>>,
    frame_size: usize,
    in_flight: usize,
    /// The feed, and how many jobs it has given out.
    feed: Mutex<(Feed<'a, 's>, usize)>,
    cataloguer: Mutex<&'a mut Cataloguer<'c>>,
    catalogued: Gate,
    outbox: Mutex<Outbox<'w>>,
    written: Gate,
}

/// An archive that is being written.
pub struct Packer<'a, 'w> {
    options: &'a PackOptions,
    base: &'a BaseIndex,
    workers: &'a Workers,
    reporter: &'a Reporter<'a>,
    cataloguer: Cataloguer<'a>,
    /// The pipeline has it while it runs.
    writer: Option<Writer<'w>>,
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
        Self { options, base, workers, reporter, cataloguer, writer: Some(writer), has_begun: false }
    }

    /// Packs the tree and then the inflow. `top` is an import's top folder.
    pub fn add(&mut self, tree: &Tree, inflow: Inflow, top: Option<Entry>) -> Result<Unfinished> {
        let Self { options, base, workers, reporter, .. } = *self;
        if options.wants_snapshot() {
            crate::fs::status::outwait(tree.items.iter().map(|item| &item.status));
        }
        let mut order = workers.install(|| Order::by_path(tree, base));
        let total = inflow.size().map(|size| size.saturating_add(order.total_size));
        if !std::mem::replace(&mut self.has_begun, true) {
            reporter.monitor.begin(total);
        }
        let frame_size = options.method.frame_size(total, super::feed::MOST_UNUSED);
        if !options.no_dedup {
            workers.install(|| order.gather_relatives(tree, frame_size as u64, options.method.groups_content()));
        }
        let describer = Describer::new(tree, &order, base, options);
        let tree_memory: u64 = tree.items.iter().map(|item| (size_of::<Item>() + item.stored.len() + 32) as u64).sum();
        let dedup_memory = super::dedup::memory(tree.items.len() as u64 + (order.total_size >> 16));
        let count = options.resources.workers(tree_memory + dedup_memory, worker_memory(options, frame_size));
        let opening = top.map_or_else(|| describer.top(), |top| vec![Step::Top(top)]);
        let writer = self.writer.take();
        let pipeline = Pipeline {
            describer: &describer,
            reporter,
            key: writer.as_ref().and_then(|writer| writer.key.clone()),
            frame_size,
            in_flight: count * JOBS_PER_WORKER,
            feed: Mutex::new((Feed::new(&describer, opening, inflow.into_flows(&describer), frame_size), 0)),
            cataloguer: Mutex::new(&mut self.cataloguer),
            catalogued: Gate::default(),
            outbox: Mutex::new(Outbox { writer, next: 0, waiting: BTreeMap::new(), spare_bodies: Vec::new() }),
            written: Gate::default(),
        };
        workers.run(count, &[&pipeline.catalogued, &pipeline.written], || pipeline.work())?;
        self.writer = lock(&pipeline.outbox).writer.take();
        drop(pipeline);
        Ok(std::mem::take(&mut self.cataloguer.unfinished))
    }

    /// Commits the archive, and gives its size.
    pub fn finish(mut self) -> Result<u64> {
        let writer = self.writer.expect("the writer is back once every job is done");
        let records = self.cataloguer.finish();
        writer.output.spare_old_file(&self.reporter.summary(0))?;
        writer.finish(records)
    }
}

impl Pipeline<'_, '_, '_, '_> {
    fn work(&self) -> Result<()> {
        let options = self.describer.options;
        let mut loader = Loader::new(self.describer, self.frame_size);
        let (mut encoder, mut catalog_encoder) = (Encoder::new(options.method), Encoder::new(Method::default()));
        let mut checker = options.verify.then(Checker::default);
        while let Some((ticket, job)) = self.next_job(&mut loader.buffer)? {
            let steps = loader.load(job);
            if !self.catalogued.wait_for(ticket) {
                break;
            }
            let Catalogued { sequence, pages, position, kept } = lock(&self.cataloguer).take(steps, self.describer)?;
            self.catalogued.pass();
            let read = loader.filled;
            loader.keep(kept);
            self.reporter.monitor.advance((read - loader.filled) as u64);

            let mut frames = Vec::new();
            let mut encode = |kind: FrameKind, position, raw: &[u8], encoder: &mut Encoder, body| {
                let mut advance = |bytes| self.reporter.monitor.advance(if kind.is_data() { bytes as u64 } else { 0 });
                let frame = EncodedFrame::encode(kind, position, raw, encoder, body, &mut advance);
                checker.as_mut().map_or(Ok(()), |checker| checker.check(&frame, raw))?;
                frames.push(frame.numbered(sequence + frames.len() as u64, self.key.as_deref()));
                Ok(())
            };
            for page in pages {
                encode(page.kind, page.position, &page.content, &mut catalog_encoder, Vec::new())?;
            }
            if loader.filled > 0 {
                let body = lock(&self.outbox).spare_bodies.pop().unwrap_or_default();
                encode(FrameKind::DATA, position, &loader.buffer[..loader.filled], &mut encoder, body)?;
            }

            self.deliver(ticket, frames)?;
        }
        Ok(())
    }

    fn next_job(&self, buffer: &mut [u8]) -> Result<Option<(usize, Job)>> {
        let (feed, issued) = &mut *lock(&self.feed);
        if !self.written.wait_for((*issued + 1).saturating_sub(self.in_flight)) {
            return Ok(None);
        }
        let mut job = feed.next(buffer)?;
        // Only when every job has been loaded is it known which files were postponed.
        if job.is_none() && self.catalogued.wait_for(*issued) {
            feed.postponed.extend(lock(&self.cataloguer).postponed.drain(..));
            job = feed.next(buffer)?;
        }
        Ok(job.map(|job| (std::mem::replace(issued, *issued + 1), job)))
    }

    fn deliver(&self, ticket: usize, frames: Vec<EncodedFrame>) -> Result<()> {
        let mut outbox = lock(&self.outbox);
        outbox.waiting.insert(ticket, frames);
        let Some(mut writer) = outbox.writer.take() else { return Ok(()) };
        loop {
            let next = outbox.next;
            let Some(frames) = outbox.waiting.remove(&next) else { break };
            drop(outbox);
            frames.iter().try_for_each(|frame| writer.write(frame))?;
            outbox = lock(&self.outbox);
            outbox.next += 1;
            outbox
                .spare_bodies
                .extend(frames.into_iter().filter(|frame| frame.header.kind.is_data()).map(|frame| frame.body));
            self.written.pass();
        }
        outbox.writer = Some(writer);
        Ok(())
    }
}

/// Decodes a frame that has just been encoded.
#[derive(Default)]
struct Checker {
    decoder: Decoder,
    buffer: Vec<u8>,
}

impl Checker {
    fn check(&mut self, frame: &EncodedFrame, raw: &[u8]) -> Result<()> {
        let decoded = scratch(&mut self.buffer, raw.len());
        let is_readable = frame.header.kind != FrameKind::CATALOG || catalog::check(raw).is_ok();
        if !is_readable || !frame.decode(decoded, &mut self.decoder) || decoded != raw {
            let message =
                "a frame does not read back as it should, so no archive was made: faulty memory, or a bug in arc";
            return Err(Error::general(ErrorKind::Io, message));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checker_sees_a_frame_that_differs_from_its_input() {
        let raw = b"to be or not to be".repeat(50);
        let frame =
            EncodedFrame::encode(FrameKind::DATA, 7, &raw, &mut Encoder::new(Method::default()), Vec::new(), &mut drop);
        assert!(Checker::default().check(&frame, &raw).is_ok());
        assert!(Checker::default().check(&frame, &raw.to_ascii_uppercase()).is_err());
        let no_catalog = EncodedFrame::encode(
            FrameKind::CATALOG,
            7,
            &raw,
            &mut Encoder::new(Method::default()),
            Vec::new(),
            &mut drop,
        );
        assert!(Checker::default().check(&no_catalog, &raw).is_err());
    }
}
