//! Progress within a frame. A block may be the whole of one, and take many seconds.

use std::ops::Range;

/// Is told of each further number of bytes that are done.
pub type Progress<'a> = &'a mut dyn FnMut(usize);

/// A long loop reports once in this many bytes.
pub const TICK: usize = 1 << 18;

pub struct Meter<'a> {
    progress: Option<Progress<'a>>,
    /// The part of the frame that the work in hand counts for.
    span: Range<usize>,
    reported: usize,
}

impl<'a> Meter<'a> {
    pub fn new(progress: Progress<'a>) -> Self {
        Self { progress: Some(progress), span: 0..0, reported: 0 }
    }

    pub fn silent() -> Self {
        Self { progress: None, span: 0..0, reported: 0 }
    }

    /// Does `work`, which counts for this part of the frame.
    pub fn over<T>(&mut self, span: Range<usize>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.span, span);
        let outcome = work(self);
        self.reach(1, 1);
        self.span = outer;
        outcome
    }

    /// Does `work`, which takes these percents of the time of the work in hand.
    pub fn stage<T>(&mut self, percents: Range<usize>, work: impl FnOnce(&mut Self) -> T) -> T {
        self.over(self.place(percents.start, 100)..self.place(percents.end, 100), work)
    }

    /// Says how far the work in hand has come.
    pub fn reach(&mut self, done: usize, total: usize) {
        let place = self.place(done, total);
        if let Some(progress) = self.progress.as_mut().filter(|_| place > self.reported) {
            progress(place - self.reported);
            self.reported = place;
        }
    }

    fn place(&self, done: usize, total: usize) -> usize {
        self.span.start + (self.span.len() as u64 * done.min(total) as u64 / total.max(1) as u64) as usize
    }
}
