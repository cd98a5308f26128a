//! Takes the jobs through their stages on all workers, with a bound on those in flight.

use super::cataloguer::{Catalogued, Cataloguer};
use super::items::Items;
use super::loader::Loader;
use super::options::PackOptions;
use super::planner::{Job, Planner};
use super::recompress::Expansions;
use super::series::{Archives, StageEnd};
use crate::archive::workers::{Gate, Workers};
use crate::codec::{Decoder, Encoder, Method};
use crate::entropy::scratch;
use crate::error::{Error, ErrorKind, Result};
use crate::format::block::EncodedFrame;
use crate::format::catalog;
use crate::format::frame::FrameKind;
use crate::lock;
use crate::report::Monitor;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Jobs in flight for each worker: one being compressed, and one waiting for its turn to be written.
const JOBS_PER_WORKER: usize = 2;

pub fn worker_memory(options: &PackOptions, frame_size: usize) -> u64 {
    let frames = 1 + JOBS_PER_WORKER + usize::from(options.verify);
    (frames * frame_size) as u64 + options.method.encoder_memory(frame_size)
}

/// Where the jobs come from. Each gets a ticket: its place in the order of the archive.
struct Inbox<'a, 's> {
    planner: Planner<'a, 's>,
    next_ticket: usize,
}

/// Finished jobs that wait for earlier ones. Whoever finds the archives here and the next job ready does the writing.
struct Outbox<'a, 'c, 'w> {
    archives: Option<&'a mut Archives<'c, 'w>>,
    next_ticket: usize,
    waiting: BTreeMap<usize, (Vec<EncodedFrame>, Option<StageEnd>)>,
    spare_bodies: Vec<Vec<u8>>,
}

pub struct Pipeline<'a, 's, 'c, 'w> {
    items: &'a Items<'a>,
    monitor: &'a dyn Monitor,
    /// The largest frame that there may be.
    frame_size: usize,
    expansions: &'a Expansions,
    inbox: Mutex<Inbox<'a, 's>>,
    cataloguer: Mutex<&'a mut Cataloguer<'c>>,
    catalogued: Gate,
    outbox: Mutex<Outbox<'a, 'c, 'w>>,
    written: Gate,
}

impl<'a, 's, 'c, 'w> Pipeline<'a, 's, 'c, 'w> {
    pub fn new(
        items: &'a Items,
        planner: Planner<'a, 's>,
        frame_size: usize,
        expansions: &'a Expansions,
        cataloguer: &'a mut Cataloguer<'c>,
        archives: &'a mut Archives<'c, 'w>,
        monitor: &'a dyn Monitor,
    ) -> Self {
        Self {
            items,
            monitor,
            frame_size,
            expansions,
            inbox: Mutex::new(Inbox { planner, next_ticket: 0 }),
            cataloguer: Mutex::new(cataloguer),
            catalogued: Gate::default(),
            outbox: Mutex::new(Outbox {
                archives: Some(archives),
                next_ticket: 0,
                waiting: BTreeMap::new(),
                spare_bodies: Vec::new(),
            }),
            written: Gate::default(),
        }
    }

    /// Does every job, on `count` of the workers.
    pub fn run(self, workers: &Workers, count: usize) -> Result<()> {
        workers.run(count, &[&self.catalogued, &self.written], || self.work(count * JOBS_PER_WORKER))
    }

    fn work(&self, most_in_flight: usize) -> Result<()> {
        let options = self.items.options;
        let mut loader = Loader::new(self.items, self.frame_size);
        let mut data_encoder = Encoder::new(options.method);
        let mut table_encoder = Encoder::new(Method::default());
        let mut checker = options.verify.then(Checker::default);
        while let Some((ticket, job)) = self.next_job(&mut loader.buffer[..self.frame_size], most_in_flight)? {
            let progress_per_byte = job.progress_per_byte;
            let advance = |bytes: usize| self.monitor.advance((bytes as f64 * progress_per_byte) as u64);
            let steps = loader.load(job);
            if !self.catalogued.wait_for(ticket) {
                break;
            }
            let Catalogued { sequence, tables, position, kept, key, stage_end } =
                lock(&self.cataloguer).take(steps, self.items)?;
            self.catalogued.pass();
            let read = loader.filled;
            loader.keep(kept);
            advance(read - loader.filled);

            let mut frames = Vec::new();
            let mut encode = |kind: FrameKind, position, raw: &[u8], encoder: &mut Encoder, body| {
                let mut advance = |bytes| advance(if kind.is_data() { bytes } else { 0 });
                let frame = EncodedFrame::encode(kind, position, raw, encoder, body, &mut advance);
                if let Some(checker) = &mut checker {
                    checker.check(&frame, raw)?;
                }
                frames.push(frame.numbered(sequence + frames.len() as u64, key.as_deref()));
                Ok(())
            };
            for table in tables {
                encode(table.kind, table.position, &table.content, &mut table_encoder, Vec::new())?;
            }
            if loader.filled > 0 {
                let body = lock(&self.outbox).spare_bodies.pop().unwrap_or_default();
                encode(FrameKind::DATA, position, &loader.buffer[..loader.filled], &mut data_encoder, body)?;
            }
            self.deliver(ticket, frames, stage_end)?;
        }
        Ok(())
    }

    fn next_job(&self, buffer: &mut [u8], most_in_flight: usize) -> Result<Option<(usize, Job)>> {
        let _turn = self.expansions.await_turn();
        let Inbox { planner, next_ticket } = &mut *lock(&self.inbox);
        let ticket = *next_ticket;
        if !self.written.wait_for((ticket + 1).saturating_sub(most_in_flight)) {
            return Ok(None);
        }
        let mut job = planner.next(buffer)?;
        // Only when every job has been loaded is it known which files were postponed.
        if job.is_none() && self.catalogued.wait_for(ticket) {
            planner.postponed.extend(lock(&self.cataloguer).postponed.drain(..));
            job = planner.next(buffer)?;
        }
        let Some(job) = job else { return Ok(None) };
        *next_ticket += 1;
        Ok(Some((ticket, job)))
    }

    fn deliver(&self, ticket: usize, frames: Vec<EncodedFrame>, stage_end: Option<StageEnd>) -> Result<()> {
        let mut outbox = lock(&self.outbox);
        outbox.waiting.insert(ticket, (frames, stage_end));
        let Some(archives) = outbox.archives.take() else { return Ok(()) };
        loop {
            let next = outbox.next_ticket;
            let Some((frames, stage_end)) = outbox.waiting.remove(&next) else { break };
            drop(outbox);
            frames.iter().try_for_each(|frame| archives.writer.write(frame))?;
            if let Some(end) = stage_end {
                archives.end_stage(end)?;
            }
            outbox = lock(&self.outbox);
            outbox.next_ticket += 1;
            let data_frames = frames.into_iter().filter(|frame| frame.header.kind.is_data());
            outbox.spare_bodies.extend(data_frames.map(|frame| frame.body));
            self.written.pass();
        }
        outbox.archives = Some(archives);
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
