//! The units that wait to be expanded. Any worker that cannot plan a job takes one.

use crate::codec::Level;
use crate::codec::recompress::{Expanded, Original, expand};
use crate::format::extent::Unit;
use crate::lock;
use std::collections::{HashMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub enum Outcome {
    /// The original bytes, which are best left as they are.
    Plain(Vec<u8>),
    Expanded(Unit, Vec<u8>),
}

impl Outcome {
    pub fn len(&self) -> usize {
        let (Self::Plain(bytes) | Self::Expanded(_, bytes)) = self;
        bytes.len()
    }
}

#[derive(Default)]
struct State {
    waiting: VecDeque<(usize, Original)>,
    tickets: usize,
    done: HashMap<usize, Outcome>,
    done_bytes: usize,
    is_planning: bool,
}

pub struct Expansions {
    level: Level,
    /// The most bytes that are read ahead, and the most that are expanded ahead.
    pub room: usize,
    state: Mutex<State>,
    changed: Condvar,
}

/// A worker's turn to plan.
pub struct Turn<'a>(&'a Expansions);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        lock(&self.0.state).is_planning = false;
        self.0.changed.notify_all();
    }
}

impl Expansions {
    pub const ROOM_PER_WORKER: usize = 24 << 20;

    pub fn new(level: Level, workers: usize) -> Self {
        Self { level, room: workers * Self::ROOM_PER_WORKER, state: Mutex::default(), changed: Condvar::new() }
    }

    /// Gives the ticket for its outcome.
    pub fn submit(&self, original: Original) -> usize {
        let mut state = lock(&self.state);
        let ticket = state.tickets;
        state.tickets += 1;
        state.waiting.push_back((ticket, original));
        self.changed.notify_one();
        ticket
    }

    /// Outcomes are collected in the order of their tickets.
    pub fn collect(&self, ticket: usize) -> Outcome {
        let mut state = self.help_until(|state| state.done.contains_key(&ticket));
        let outcome = state.done.remove(&ticket).expect("it was waited for");
        if state.done_bytes >= self.room {
            self.changed.notify_all();
        }
        state.done_bytes -= outcome.len();
        outcome
    }

    pub fn await_turn(&self) -> Turn<'_> {
        self.help_until(|state| !state.is_planning).is_planning = true;
        Turn(self)
    }

    fn help_until(&self, is_ready: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        while !is_ready(&state) {
            // Units are begun in order, so the one that is awaited is never held back by those that are done.
            if state.done_bytes < self.room
                && let Some((ticket, original)) = state.waiting.pop_front()
            {
                drop(state);
                let outcome = self.expand(original);
                state = lock(&self.state);
                state.done_bytes += outcome.len();
                state.done.insert(ticket, outcome);
                self.changed.notify_all();
            } else {
                state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
        }
        state
    }

    fn expand(&self, mut original: Original) -> Outcome {
        // A fault in a parser must cost no more than the saving.
        let expanded = catch_unwind(AssertUnwindSafe(|| expand(&original, self.level))).unwrap_or_default();
        original.bytes.truncate(original.len);
        let Some(Expanded { bytes, kinds }) = expanded else { return Outcome::Plain(original.bytes) };
        Outcome::Expanded(Unit { len: original.len as u64, crc: crc32fast::hash(&original.bytes), kinds }, bytes)
    }
}
