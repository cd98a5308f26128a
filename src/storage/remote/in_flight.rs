//! The pieces of an upload that are on their way, each on a thread of its own.

use std::collections::VecDeque;
use std::io;
use std::thread::JoinHandle;

/// The most bytes on their way, unless one piece has more.
const MOST_BYTES: usize = 32 << 20;

#[derive(Default)]
pub struct InFlight<T> {
    running: VecDeque<(usize, JoinHandle<io::Result<T>>)>,
    /// What the pieces that have arrived gave, in order.
    pub receipts: Vec<T>,
}

impl<T: Send + 'static> InFlight<T> {
    /// How many have been started.
    pub fn count(&self) -> usize {
        self.receipts.len() + self.running.len()
    }

    /// Waits until there is room for `len` more bytes.
    pub fn start(&mut self, len: usize, send: impl FnOnce() -> io::Result<T> + Send + 'static) -> io::Result<()> {
        while let Some((_, oldest)) = self.running.front()
            && (oldest.is_finished() || self.running.iter().map(|(len, _)| len).sum::<usize>() + len > MOST_BYTES)
        {
            self.wait_for_oldest()?;
        }
        self.running.push_back((len, std::thread::Builder::new().spawn(send)?));
        Ok(())
    }

    pub fn wait_for_all(&mut self) -> io::Result<()> {
        (0..self.running.len()).try_for_each(|_| self.wait_for_oldest())
    }

    fn wait_for_oldest(&mut self) -> io::Result<()> {
        if let Some((_, thread)) = self.running.pop_front() {
            self.receipts.push(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(())
    }
}
