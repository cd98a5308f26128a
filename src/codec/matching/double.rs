//! The default parse: a table of long matches is asked before a table of short ones.

use super::{Collector, Parser, Sequence, TaggedTable, Window, wide_match_length};
use crate::entropy::cpu;

const LONG: u32 = 8;
const SHORT: u32 = 5;
type LongTable = TaggedTable<{ 1 << 16 }>;
type ShortTable = TaggedTable<{ 1 << 15 }>;
/// The stride grows by one for every 2^this literals, so data without matches passes quickly.
const SKIP_SHIFT: u32 = 8;

pub struct Double {
    long: LongTable,
    short: ShortTable,
}

impl Double {
    pub fn new() -> Self {
        Self { long: TaggedTable::new(), short: TaggedTable::new() }
    }

    #[inline(always)]
    fn run(&mut self, data: Window, start: usize, sequences: &mut Vec<Sequence>) {
        let limit = data.starts().saturating_sub(2);
        let mut found = Collector::new(sequences, start);
        let mut at = start.max(1);
        let mut recent = 1;
        let mut older = 1;
        while at < limit {
            let here = data.word(at);
            let (long, long_tagged) = self.long.replace(LongTable::key(here, LONG), at);
            let (short, short_tagged) = self.short.replace(ShortTable::key(here, SHORT), at);
            let first = at;
            if data.half_word(at + 1 - recent) == (here >> 8) as u32 {
                at = found.push(at + 1, wide_match_length(data, at + 1 - recent, at + 1), recent);
            } else if long_tagged && data.word(long) == here {
                (recent, older) = (at - long, recent);
                at = found.push_extended(data, at, wide_match_length(data, long, at), recent);
            } else if short_tagged && data.half_word(short) == here as u32 {
                let mut length = wide_match_length(data, short, at);
                let mut offset = at - short;
                let (next, tagged) = self.long.replace(LongTable::key(data.word(at + 1), LONG), at + 1);
                if tagged {
                    let next_length = wide_match_length(data, next, at + 1);
                    if next_length > length {
                        at += 1;
                        length = next_length;
                        offset = at - next;
                    }
                }
                (recent, older) = (offset, recent);
                at = found.push_extended(data, at, length, offset);
            } else {
                at += 1 + ((at - found.anchor) >> SKIP_SHIFT);
                continue;
            }
            if at >= limit {
                break;
            }
            self.long.insert(data, first + 2, LONG);
            self.short.insert(data, first + 2, SHORT);
            self.long.insert(data, at - 2, LONG);
            self.short.insert(data, at - 1, SHORT);
            while at < limit && data.half_word(at - older) == data.half_word(at) {
                (recent, older) = (older, recent);
                self.long.insert(data, at, LONG);
                self.short.insert(data, at, SHORT);
                at = found.push(at, wide_match_length(data, at - recent, at), recent);
            }
        }
    }
}

impl Parser for Double {
    fn reset(&mut self, _: usize) {
        self.long.0.fill(0);
        self.short.0.fill(0);
    }

    fn parse(&mut self, data: &[u8], start: usize, sequences: &mut Vec<Sequence>) {
        cpu::accelerated(
            #[inline(always)]
            || self.run(Window::new(data), start, sequences),
        )
    }
}
