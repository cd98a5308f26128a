//! The fastest parse: one hash table, and the first match wins.

use super::{Collector, Parser, Sequence, TaggedTable, Window, wide_match_length};
use crate::entropy::cpu;

/// The stride grows by one for every 2^this literals, so data without matches passes quickly.
const SKIP_SHIFT: u32 = 7;

/// Matches start with `HASHED` equal bytes and reach `WINDOW` back. `REPEATS` says that the last offset is cheap.
pub struct Fast<const SLOTS: usize, const HASHED: u32, const WINDOW: usize = { usize::MAX }, const REPEATS: bool = true>
{
    table: TaggedTable<SLOTS>,
}

impl<const SLOTS: usize, const HASHED: u32, const WINDOW: usize, const REPEATS: bool>
    Fast<SLOTS, HASHED, WINDOW, REPEATS>
{
    pub fn new() -> Self {
        Self { table: TaggedTable::new() }
    }

    #[inline(always)]
    fn run(&mut self, data: Window, start: usize, sequences: &mut Vec<Sequence>) {
        let limit = data.starts().saturating_sub(2);
        let mut found = Collector::new(sequences, start);
        let mut at = start.max(1);
        let mut recent = 1;
        while at < limit {
            let here = data.word(at);
            let (source, tagged) = self.table.replace(TaggedTable::<SLOTS>::key(here, HASHED), at);
            let first = at;
            if REPEATS && data.half_word(at + 1 - recent) == (here >> 8) as u32 {
                at = found.push(at + 1, wide_match_length(data, at + 1 - recent, at + 1), recent);
            } else if tagged && at - source <= WINDOW && data.half_word(source) == here as u32 {
                recent = at - source;
                at = found.push_extended(data, at, wide_match_length(data, source, at), recent);
            } else {
                at += 1 + ((at - found.anchor) >> SKIP_SHIFT);
                continue;
            }
            if at < limit {
                self.table.insert(data, first + 2, HASHED);
                self.table.insert(data, at - 2, HASHED);
            }
        }
    }
}

impl<const SLOTS: usize, const HASHED: u32, const WINDOW: usize, const REPEATS: bool> Parser
    for Fast<SLOTS, HASHED, WINDOW, REPEATS>
{
    fn reset(&mut self, _: usize) {
        self.table.0.fill(0);
    }

    fn parse(&mut self, data: &[u8], start: usize, sequences: &mut Vec<Sequence>) {
        cpu::accelerated(
            #[inline(always)]
            || self.run(Window::new(data), start, sequences),
        )
    }
}
