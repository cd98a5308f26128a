//! A file on a server, read so that small reads which lie near each other cost one request.

use super::server::{Object, Opened, Server};
use crate::lock;
use std::collections::VecDeque;
use std::io;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex};

/// The least that is asked for.
const PAGE: usize = 64 << 10;
/// Requests double up to this while the reads go on in order.
const LONGEST_RUN: usize = 8 << 20;
/// The most bytes that are kept, beside the last request's.
const MOST_KEPT: usize = 1 << 20;

pub struct RemoteFile {
    /// It only reads, so a panic leaves nothing half done.
    object: AssertUnwindSafe<Box<dyn Object>>,
    pub len: u64,
    /// What the latest requests gave, each with its offset.
    kept: Mutex<VecDeque<(u64, Vec<u8>)>>,
}

impl RemoteFile {
    pub fn open(server: Arc<dyn Server>, key: &str) -> io::Result<Self> {
        let Opened { object, len, tail } = server.open(key, PAGE)?;
        Ok(Self { object: AssertUnwindSafe(object), len, kept: Mutex::new([(len - tail.len() as u64, tail)].into()) })
    }

    /// Fills `out`, which must not pass the end.
    pub fn read(&self, mut offset: u64, mut out: &mut [u8]) -> io::Result<()> {
        loop {
            let count = self.copy_kept(offset, out);
            offset += count as u64;
            out = &mut out[count..];
            if out.is_empty() {
                return Ok(());
            } else if count == 0 {
                break;
            }
        }
        let run = match lock(&self.kept).back() {
            Some((start, last)) if start + last.len() as u64 == offset => LONGEST_RUN.min(2 * last.len()),
            _ => 0,
        };
        if out.len() > MOST_KEPT.max(run) {
            return self.object.read(offset, out);
        }
        let mut bytes = vec![0; (out.len().max(run).max(PAGE) as u64).min(self.len - offset) as usize];
        self.object.read(offset, &mut bytes)?;
        out.copy_from_slice(&bytes[..out.len()]);
        let mut kept = lock(&self.kept);
        while kept.iter().map(|(_, bytes)| bytes.len()).sum::<usize>() > MOST_KEPT {
            kept.pop_front();
        }
        kept.push_back((offset, bytes));
        Ok(())
    }

    /// The same for bytes that will not be wanted again.
    pub fn read_once(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        if self.copy_kept(offset, out) == out.len() { Ok(()) } else { self.object.read(offset, out) }
    }

    /// Fills the start of `out`, and says how much.
    fn copy_kept(&self, offset: u64, out: &mut [u8]) -> usize {
        let kept = lock(&self.kept);
        let rests = kept.iter().filter_map(|(start, bytes)| bytes.get(offset.checked_sub(*start)?.try_into().ok()?..));
        let rest = rests.max_by_key(|rest| rest.len()).unwrap_or_default();
        let count = rest.len().min(out.len());
        out[..count].copy_from_slice(&rest[..count]);
        count
    }
}
