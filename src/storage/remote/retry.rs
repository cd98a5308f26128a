//! Tries again after failures that may pass, with growing pauses.

use crate::error::without_number;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// The pauses between these add up to about 40 seconds.
const USUAL_ATTEMPTS: u32 = 12;
/// A server that has never been reached is more likely misspelt than down.
const ATTEMPTS_AT_FIRST_CONTACT: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(40);
const LONGEST_PAUSE: Duration = Duration::from_secs(16);

pub enum Failure {
    /// No connection could be made.
    Unreachable(io::Error),
    /// A dropped connection, or a busy server.
    Passing(io::Error),
    Lasting(io::Error),
}

pub type Attempt<T> = Result<T, Failure>;

impl Failure {
    pub fn passing(message: impl ToString) -> Self {
        Self::Passing(io::Error::other(message.to_string()))
    }

    pub fn lasting(kind: io::ErrorKind, message: impl ToString) -> Self {
        Self::Lasting(io::Error::new(kind, message.to_string()))
    }
}

/// One for each server.
pub struct Retries {
    attempts: u32,
    was_reached: AtomicBool,
}

impl Retries {
    pub fn new(attempts: Option<u32>) -> Self {
        Self { attempts: attempts.unwrap_or(USUAL_ATTEMPTS), was_reached: false.into() }
    }

    /// `attempt` is told whether it is a repeat. An earlier one may then have worked, though its answer was lost.
    pub fn run<T>(&self, mut attempt: impl FnMut(bool) -> Attempt<T>) -> io::Result<T> {
        let mut pause = FIRST_PAUSE;
        let mut count = 0;
        loop {
            count += 1;
            let outcome = attempt(count > 1);
            if !matches!(outcome, Err(Failure::Unreachable(_))) {
                self.was_reached.store(true, Relaxed);
            }
            let most = if self.was_reached.load(Relaxed) { self.attempts } else { ATTEMPTS_AT_FIRST_CONTACT };
            match outcome {
                Ok(value) => return Ok(value),
                Err(Failure::Lasting(error)) => return Err(error),
                Err(Failure::Unreachable(error) | Failure::Passing(error)) if count >= most.min(self.attempts) => {
                    let cause = without_number(&error);
                    return Err(io::Error::other(format!("{cause} (given up at attempt {count})")));
                }
                Err(_) => {}
            }
            // Clients that failed together must not come back together.
            std::thread::sleep(pause / 2 + pause / 512 * (getrandom::u32().unwrap_or(0) % 256));
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }
}
