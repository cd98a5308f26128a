//! Fetches from servers what is about to be read: neighbouring reads in one request, and many requests at once.
//!
//! Readers may skip, repeat or reorder what they announced. That costs requests, and changes nothing else.

use super::input::Input;
use super::remote::file::RemoteFile;
use super::remote::server::REQUESTS_AT_ONCE;
use crate::error::{Error, Result};
use crate::lock;
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

const LONGEST_REQUEST: u64 = 4 << 20;
/// Unwanted bytes between two reads cost less than a request, up to this many.
pub const WIDEST_GAP: u64 = 128 << 10;
/// The most bytes that are fetched before their turn.
const WINDOW: u64 = 40 << 20;

/// One request.
struct Span {
    file: Arc<RemoteFile>,
    range: Range<u64>,
}

impl Span {
    fn len(&self) -> u64 {
        self.range.end - self.range.start
    }
}

/// An announced read: where it ends, and the spans that hold it.
struct Want {
    end: u64,
    spans: Range<usize>,
}

#[derive(Default)]
struct State {
    /// By the file's address in memory, and the offset.
    wants: HashMap<(usize, u64), Want>,
    /// For each span, how many reads are still to come.
    readers: Vec<usize>,
    /// The spans that have been begun and are still needed; `None` until they have come.
    begun: BTreeMap<usize, Option<Arc<io::Result<Vec<u8>>>>>,
    /// The first span that nobody has come to.
    next: usize,
    is_over: bool,
}

struct Shared {
    spans: Vec<Span>,
    state: Mutex<State>,
    changed: Condvar,
}

pub struct ReadAhead(Arc<Shared>);

impl ReadAhead {
    /// Starts on these reads, which are in the order of their use. `None` if there is nothing to gain.
    pub fn start<'a>(reads: impl IntoIterator<Item = (&'a Input, Range<u64>)>) -> Option<Arc<Self>> {
        let mut spans: Vec<Span> = Vec::new();
        let mut state = State::default();
        for (input, range) in reads {
            let Some(file) = input.remote() else { continue };
            let range = range.start..range.end.min(input.len);
            let place = (Arc::as_ptr(file) as usize, range.start);
            if range.is_empty() || state.wants.contains_key(&place) {
                continue;
            }
            let first = match spans.last_mut() {
                Some(last)
                    if Arc::ptr_eq(&last.file, file)
                        && (last.range.end..=last.range.end + WIDEST_GAP).contains(&range.start)
                        && range.end - last.range.start <= LONGEST_REQUEST =>
                {
                    last.range.end = range.end;
                    spans.len() - 1
                }
                _ => {
                    let first = spans.len();
                    let step = (range.end - range.start).div_ceil((range.end - range.start).div_ceil(LONGEST_REQUEST));
                    let span = |start| Span { file: file.clone(), range: start..range.end.min(start + step) };
                    spans.extend(range.clone().step_by(step as usize).map(span));
                    first
                }
            };
            state.readers.resize(spans.len(), 0);
            state.readers[first..].iter_mut().for_each(|count| *count += 1);
            state.wants.insert(place, Want { end: range.end, spans: first..spans.len() });
        }
        if state.wants.len() < 2 && spans.len() < 2 {
            return None;
        }
        let shared = Arc::new(Shared { spans, state: Mutex::new(state), changed: Condvar::new() });
        for _ in 0..shared.spans.len().min(REQUESTS_AT_ONCE) {
            let shared = shared.clone();
            // Without these threads, the readers fetch for themselves.
            let _ = std::thread::Builder::new().spawn(move || shared.run_ahead());
        }
        Some(Arc::new(Self(shared)))
    }

    /// As `Input::read`.
    pub fn read<'a>(&self, input: &Input, offset: u64, out: &'a mut [u8]) -> Result<&'a mut [u8]> {
        let end = input.len.min(offset.saturating_add(out.len() as u64));
        let want =
            input.remote().and_then(|file| lock(&self.0.state).wants.remove(&(Arc::as_ptr(file) as usize, offset)));
        let Some(want) = want.filter(|want| end <= want.end) else { return input.read(offset, out) };
        for number in want.spans {
            let span = &self.0.spans[number].range;
            let fetched = self.0.take(number);
            let bytes = fetched
                .as_ref()
                .as_ref()
                .map_err(|error| Error::io(&input.label, "read", io::Error::other(error.to_string())))?;
            let Range { start, end } = span.start.max(offset)..span.end.min(end);
            if start < end {
                out[(start - offset) as usize..(end - offset) as usize]
                    .copy_from_slice(&bytes[(start - span.start) as usize..(end - span.start) as usize]);
            }
        }
        Ok(&mut out[..(end - offset) as usize])
    }
}

impl Shared {
    fn run_ahead(&self) {
        let mut state = lock(&self.state);
        while !state.is_over && state.next < self.spans.len() {
            if state.begun.keys().map(|&number| self.spans[number].len()).sum::<u64>() >= WINDOW {
                state = self.wait(state);
            } else {
                let number = state.next;
                state = self.fetch(number, state);
            }
        }
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        self.changed.wait(state).unwrap_or_else(PoisonError::into_inner)
    }

    fn fetch<'a>(&'a self, number: usize, mut state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        state.begun.insert(number, None);
        state.next = state.next.max(number + 1);
        drop(state);
        let span = &self.spans[number];
        let mut bytes = vec![0; span.len() as usize];
        let fetched = span.file.read_once(span.range.start, &mut bytes).map(|()| bytes);
        let mut state = lock(&self.state);
        state.begun.insert(number, Some(Arc::new(fetched)));
        self.changed.notify_all();
        state
    }

    fn take(&self, number: usize) -> Arc<io::Result<Vec<u8>>> {
        let mut state = lock(&self.state);
        loop {
            match state.begun.get(&number).cloned() {
                Some(None) => state = self.wait(state),
                Some(Some(fetched)) => {
                    state.readers[number] -= 1;
                    if state.readers[number] == 0 {
                        state.begun.remove(&number);
                        self.changed.notify_all();
                    }
                    return fetched;
                }
                None => {
                    // The window is full of what has been skipped.
                    state.begun.retain(|&other, fetched| other + 2 >= number || fetched.is_none());
                    self.changed.notify_all();
                    state = self.fetch(number, state);
                }
            }
        }
    }
}

impl Drop for ReadAhead {
    fn drop(&mut self) {
        lock(&self.0.state).is_over = true;
        self.0.changed.notify_all();
    }
}
