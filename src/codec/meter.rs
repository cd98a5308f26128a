//! Progress within a frame. A block may be the whole of one, and take many seconds.

use std::ops::Range;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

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
        self.part(percents, 100, work)
    }

    /// Does `work`, which is this part of the `total` work in hand.
    pub fn part<T>(&mut self, part: Range<usize>, total: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        self.over(self.place(part.start, total)..self.place(part.end, total), work)
    }

    /// Does `work`, which cannot say how far it is, and meanwhile goes by the clock: half way after `half_time`, and ever
    /// more slowly after that.
    pub fn by_the_clock<T: Send>(&mut self, half_time: Duration, work: impl Fn() -> T + Sync) -> T {
        const INTERVAL: Duration = Duration::from_millis(200);
        if self.progress.is_none() || half_time < INTERVAL {
            return work();
        }
        let (sender, receiver) = mpsc::channel();
        let started = Instant::now();
        std::thread::scope(|scope| {
            let work = &work;
            if std::thread::Builder::new().spawn_scoped(scope, move || sender.send(work()).is_ok()).is_err() {
                return work();
            }
            loop {
                match receiver.recv_timeout(INTERVAL) {
                    Ok(outcome) => return outcome,
                    Err(RecvTimeoutError::Disconnected) => panic!("the work has panicked"),
                    Err(RecvTimeoutError::Timeout) => {
                        let elapsed = started.elapsed();
                        self.reach(elapsed.as_millis() as usize, (elapsed + half_time).as_millis() as usize);
                    }
                }
            }
        })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::{Codec, Encoder, Level, Method};

    #[test]
    fn a_block_as_large_as_its_frame_reports_in_steps_that_add_up() {
        let frame: Vec<u8> =
            (0..8 * TICK as u32).map(|number| b"abcd"[crc32fast::hash(&number.to_le_bytes()) as usize % 4]).collect();
        let mut steps = Vec::new();
        let mut encoder = Encoder::new(Method::Codec(Codec::BWT, Level::default()));
        Meter::new(&mut |step| steps.push(step))
            .over(0..frame.len(), |meter| encoder.encode(&frame, meter, &mut |_| ()));
        assert_eq!(steps.iter().sum::<usize>(), frame.len());
        // Only the steps after the sorting are sure to come, since those during it go by the clock.
        assert!(steps.len() >= 4, "{steps:?}");
    }
}
