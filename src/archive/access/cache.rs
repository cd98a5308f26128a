//! Decoded content that threads share. Each thing is loaded by one of them, while the others who want it wait.

use super::allowance::Allowance;
use super::shelf::{Decoded, Key, Served, Shelf};
use crate::archive::workers::{Resources, Workers};
use crate::error::Result;
use crate::lock;
use std::collections::HashSet;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

const DEFAULT_CAPACITY: u64 = 256 << 20;
/// A thread that waits for a server uses no core.
const REMOTE_THREADS: usize = 6;
const MOST_THREADS: usize = 8;

pub struct Cache {
    capacity: usize,
    state: Mutex<State>,
    loaded: Condvar,
    ahead: Workers,
    /// Apart, since a unit holds its share while it waits for its frames.
    pub(super) for_frames: Allowance,
    pub(super) for_units: Allowance,
}

#[derive(Default)]
struct State {
    shelf: Shelf,
    loading: HashSet<Key>,
    /// What waits for a thread to read it ahead.
    queued: HashSet<Key>,
}

/// Lets those who wait go on, however the loading ends.
struct Loading<'a>(&'a Cache, Key);

impl Drop for Loading<'_> {
    fn drop(&mut self) {
        lock(&self.0.state).loading.remove(&self.1);
        self.0.loaded.notify_all();
    }
}

impl Cache {
    /// Of the memory, the cache takes at most a third, and decoding as much. The rest is for catalogs.
    pub fn new(capacity: Option<u64>, resources: &Resources, is_remote: bool) -> Result<Arc<Self>> {
        let third = resources.memory() / 3;
        let cores = resources.workers(0, 1);
        let threads = if is_remote && resources.threads.is_none() { cores.max(REMOTE_THREADS) } else { cores };
        Ok(Arc::new(Self {
            capacity: capacity.unwrap_or(DEFAULT_CAPACITY).min(third).try_into().unwrap_or(usize::MAX),
            state: Mutex::default(),
            loaded: Condvar::new(),
            ahead: Workers::new(threads.min(MOST_THREADS))?,
            for_frames: Allowance::new(third / 2, threads + 1),
            for_units: Allowance::new(third / 2, cores),
        }))
    }

    /// How many things of this size to read ahead.
    pub(super) fn depth(&self, size: u64) -> usize {
        (self.ahead.count() + 1).min((self.capacity as u64 / 4 / size.max(1)) as usize)
    }

    /// The start of `wanted`. If that is not here, `load` is told how far it had been decoded, and must cover `wanted`.
    pub(super) fn get(
        &self,
        key: Key,
        wanted: &Range<usize>,
        load: impl FnOnce(usize) -> Result<Decoded>,
    ) -> Result<Served> {
        let mut state = lock(&self.state);
        loop {
            if let Some(served) = state.shelf.serve(&key, wanted) {
                return Ok(served);
            } else if !state.loading.contains(&key) {
                let mut state = self.load(key, state, load)?;
                return Ok(state.shelf.serve(&key, wanted).expect("it has just been put there"));
            }
            state = self.loaded.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn load(
        &self,
        key: Key,
        mut state: MutexGuard<State>,
        load: impl FnOnce(usize) -> Result<Decoded>,
    ) -> Result<MutexGuard<'_, State>> {
        let reach = state.shelf.reach(&key);
        state.loading.insert(key);
        drop(state);
        let on_failure = Loading(self, key);
        let decoded = load(reach)?;
        std::mem::forget(on_failure);
        let mut state = lock(&self.state);
        state.loading.remove(&key);
        self.loaded.notify_all();
        state.shelf.put(key, decoded, self.capacity);
        Ok(state)
    }

    /// Has another thread load all `len` bytes of something, unless it has been or too much is waiting.
    pub(super) fn read_ahead(
        self: &Arc<Self>,
        key: Key,
        len: usize,
        load: impl FnOnce() -> Result<Decoded> + Send + 'static,
    ) {
        let is_wanted = move |state: &State| state.shelf.reach(&key) < len && !state.loading.contains(&key);
        let mut state = lock(&self.state);
        if !is_wanted(&state) || state.queued.len() > 2 * self.ahead.count() || !state.queued.insert(key) {
            return;
        }
        drop(state);
        let cache = self.clone();
        self.ahead.spawn(move || {
            let mut state = lock(&cache.state);
            state.queued.remove(&key);
            if is_wanted(&state) {
                // Whoever reads it meets the same error, and reports it.
                drop(cache.load(key, state, |_| load()));
            }
        });
    }
}
