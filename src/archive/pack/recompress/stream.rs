//! The stream that gives another's files in expanded form.

use super::batch::{Batch, Closed};
use super::expansions::{Expansions, Outcome};
use super::intake::{Intake, Taken};
use crate::archive::pack::options::Framing;
use crate::archive::pack::step::Step;
use crate::archive::pack::stream::Stream;
use crate::codec::recompress::{LOOKAHEAD, MEMORY_TO_EXPAND};
use crate::error::Result;
use crate::lock;
use crate::report::Monitor;
use std::collections::HashSet;
use std::sync::Mutex;

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub framing: Framing,
    pub expansions: &'a Expansions,
    pub monitor: &'a dyn Monitor,
}

pub struct Recompressing<'a> {
    setting: Setting<'a>,
    intake: Intake<'a>,
    /// For the files of a tree: those that have been packed.
    packed: Option<&'a Mutex<HashSet<usize>>>,
    batch: Batch,
    closed: Closed,
}

impl<'a> Recompressing<'a> {
    /// The memory that each worker takes for this.
    pub const WORKER_MEMORY: u64 = MEMORY_TO_EXPAND + 2 * Expansions::ROOM_PER_WORKER as u64;

    /// The memory that it takes however many workers there are.
    pub fn shared_memory(framing: Framing) -> u64 {
        (2 * LOOKAHEAD + 3 * framing.frame_size(None, 0)) as u64
    }

    pub fn new(stream: Box<dyn Stream + 'a>, setting: Setting<'a>, packed: Option<&'a Mutex<HashSet<usize>>>) -> Self {
        let intake = Intake::new(stream, packed.is_some(), setting.expansions);
        Self { setting, intake, packed, batch: Batch::default(), closed: Closed::default() }
    }

    fn take(&mut self, taken: Taken) {
        match taken {
            Taken::Step(step) => self.add_step(step),
            Taken::Plain(bytes) => self.add(Outcome::Plain(bytes)),
            Taken::Unit(ticket) => self.add(self.setting.expansions.collect(ticket)),
            Taken::Item(opening, ticket) => {
                let outcome = self.setting.expansions.collect(ticket);
                if let Outcome::Expanded(_, bytes) = &outcome {
                    self.make_room(bytes.len());
                    opening.into_iter().for_each(|step| self.add_step(step));
                    self.add(outcome);
                    self.add_step(Step::End);
                }
            }
        }
    }

    fn add_step(&mut self, step: Step) {
        if let (Step::Begin(_, Some(item)), Some(packed)) = (&step, self.packed) {
            lock(packed).insert(*item);
        }
        if matches!(step, Step::Begin(..) | Step::Link { .. } | Step::Hole(_)) {
            self.make_room(0);
        }
        if self.batch.is_empty() { self.closed.add_step(step) } else { self.batch.add_step(step) }
    }

    fn add(&mut self, outcome: Outcome) {
        self.make_room(outcome.len());
        let progress = match outcome {
            Outcome::Plain(bytes) if self.batch.is_empty() => return self.closed.add_content(bytes),
            Outcome::Plain(bytes) => self.batch.add_plain(bytes),
            Outcome::Expanded(unit, bytes) => self.batch.add_unit(unit, bytes),
        };
        self.setting.monitor.advance(progress);
    }

    fn make_room(&mut self, bytes: usize) {
        if !self.batch.is_empty() && self.batch.is_full(bytes, self.setting.framing) {
            self.close_batch();
        }
    }

    fn close_batch(&mut self) {
        self.closed = std::mem::take(&mut self.batch).close(self.setting.framing);
    }
}

impl Stream for Recompressing<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>> {
        loop {
            if let Some(step) = self.closed.next(room) {
                return Ok(Some(step));
            }
            match self.intake.next()? {
                Some(taken) => self.take(taken),
                None if self.batch.is_empty() => return Ok(None),
                None => self.close_batch(),
            }
        }
    }
}
