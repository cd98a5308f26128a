//! Memory that threads take turns at.

use crate::lock;
use std::sync::{Condvar, Mutex, PoisonError};

pub struct Allowance {
    most_bytes: u64,
    most_holders: usize,
    taken: Mutex<Taken>,
    returned: Condvar,
}

#[derive(Default)]
struct Taken {
    bytes: u64,
    holders: usize,
}

/// Goes back when it is dropped.
pub struct Share<'a>(&'a Allowance, u64);

impl Allowance {
    pub fn new(most_bytes: u64, most_holders: usize) -> Self {
        Self { most_bytes, most_holders, taken: Mutex::default(), returned: Condvar::new() }
    }

    /// Waits for room. Someone who is alone gets any amount.
    pub fn take(&self, bytes: u64) -> Share<'_> {
        let is_short = |taken: &mut Taken| {
            taken.holders > 0 && (taken.holders >= self.most_holders || taken.bytes + bytes > self.most_bytes)
        };
        let mut taken = self.returned.wait_while(lock(&self.taken), is_short).unwrap_or_else(PoisonError::into_inner);
        taken.bytes += bytes;
        taken.holders += 1;
        Share(self, bytes)
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        let mut taken = lock(&self.0.taken);
        taken.bytes -= self.1;
        taken.holders -= 1;
        self.0.returned.notify_all();
    }
}
