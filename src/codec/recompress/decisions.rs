//! The recipe: a run of binary decisions, each with a counter of its own context (spec/recompress.md).
//!
//! The code that describes something is written once, against `Channel`. A recorder gives back what it is passed, and a
//! reader ignores that and gives what it finds.

use crate::entropy::adaptive::{Counter, Estimate, PRICE_PER_BIT};
use crate::entropy::range::{self, BitCoder};
use crate::entropy::{Decoded, require};

const COUNTER_LIMIT: u32 = 255;
/// A number is its width, and then the bits below its highest, of which this many are modelled.
const WIDTH_BITS: u32 = 5;
const MODELLED_BITS: u32 = 2;
const NUMBER_COUNTERS: usize = (1 << WIDTH_BITS) * (1 + (1 << MODELLED_BITS));
/// The index that stands for no counter: a bit that is as likely one as zero.
const RAW: usize = 0;

/// A family of counters: as many as one flag, tree or number takes, for each of its contexts.
#[derive(Clone, Copy)]
pub struct Topic {
    start: usize,
    each: usize,
    contexts: usize,
}

impl Topic {
    const FIRST: Self = Self { start: RAW, each: 1, contexts: 1 };

    const fn end(self) -> usize {
        self.start + self.each * self.contexts
    }

    const fn then_flags(self, contexts: usize) -> Self {
        Self { start: self.end(), each: 1, contexts }
    }

    const fn then_trees(self, width: u32, contexts: usize) -> Self {
        Self { start: self.end(), each: 1 << width, contexts }
    }

    const fn then_numbers(self, contexts: usize) -> Self {
        Self { start: self.end(), each: NUMBER_COUNTERS, contexts }
    }

    #[inline(always)]
    fn at(self, context: usize) -> usize {
        debug_assert!(context < self.contexts);
        self.start + context * self.each
    }
}

pub const LANE: Topic = Topic::FIRST.then_trees(3, 8);
pub const LEAF_LENGTH: Topic = LANE.then_numbers(8);
pub const NODE: Topic = LEAF_LENGTH.then_trees(3, 64);
pub const WRAPPER: Topic = NODE.then_trees(2, 1);
pub const HISTORY: Topic = WRAPPER.then_numbers(1);
pub const SETTINGS_CHANGE: Topic = HISTORY.then_flags(1);
pub const SETTINGS: Topic = SETTINGS_CHANGE.then_numbers(3);
pub const ODD_BITS: Topic = SETTINGS.then_numbers(3);
pub const BLOCK_KIND: Topic = ODD_BITS.then_trees(2, 4);
pub const BLOCK_FLAG: Topic = BLOCK_KIND.then_flags(12);
pub const BLOCK_LENGTH: Topic = BLOCK_FLAG.then_numbers(2);
pub const HEADER_COUNT: Topic = BLOCK_LENGTH.then_numbers(3);
pub const CODE_LENGTH: Topic = HEADER_COUNT.then_trees(4, 48);
pub const HEADER_SYMBOL: Topic = CODE_LENGTH.then_trees(2, 8);
pub const HEADER_RUN: Topic = HEADER_SYMBOL.then_numbers(1);
pub const IS_MISS: Topic = HEADER_RUN.then_flags(17 * 4 * 4);
pub const MISS_FLAG: Topic = IS_MISS.then_flags(17 * 3);
pub const MISS_LENGTH: Topic = MISS_FLAG.then_numbers(17 * 2);
pub const PLACE: Topic = MISS_LENGTH.then_trees(2, 3 * 8);
pub const HOPS: Topic = PLACE.then_numbers(8);
pub const DISTANCE: Topic = HOPS.then_numbers(1);
pub const CHUNK_FLAG: Topic = DISTANCE.then_flags(2);
pub const GEOMETRY: Topic = CHUNK_FLAG.then_numbers(6);
pub const ROW_FILTER: Topic = GEOMETRY.then_trees(3, 36);
pub const SCAN_FLAG: Topic = ROW_FILTER.then_flags(3);
pub const SCAN_NUMBER: Topic = SCAN_FLAG.then_numbers(5);
const COUNTERS: usize = SCAN_NUMBER.end();

pub trait Channel {
    fn decide(&mut self, counter: usize, bit: bool) -> bool;

    /// Fails once a reader has run past its input, so that a loop on made-up decisions ends.
    fn check(&self) -> Decoded;

    #[inline(always)]
    fn flag(&mut self, topic: Topic, context: usize, bit: bool) -> bool {
        self.decide(topic.at(context), bit)
    }

    fn tree(&mut self, topic: Topic, context: usize, value: usize) -> usize {
        walk(self, topic.at(context), topic.each.ilog2(), value)
    }

    /// A number below 2^32 - 1.
    fn number(&mut self, topic: Topic, context: usize, value: usize) -> usize {
        let start = topic.at(context);
        let value = value.wrapping_add(1);
        let width = walk(self, start, WIDTH_BITS, value.max(1).ilog2() as usize) as u32;
        let raw = width.saturating_sub(MODELLED_BITS);
        let tree = start + (1 << WIDTH_BITS) + ((width as usize) << MODELLED_BITS);
        let mut number = (1 << (width - raw)) + walk(self, tree, width - raw, value >> raw);
        for shift in (0..raw).rev() {
            number = 2 * number + usize::from(self.decide(RAW, value >> shift & 1 == 1));
        }
        number - 1
    }

    fn bounded(&mut self, topic: Topic, context: usize, value: usize, most: usize) -> Decoded<usize> {
        let number = self.number(topic, context, value);
        require(number <= most, "a number in a recipe is out of range").map(|()| number)
    }
}

fn walk(channel: &mut (impl Channel + ?Sized), tree: usize, width: u32, value: usize) -> usize {
    let mut node = 1;
    for shift in (0..width).rev() {
        node = 2 * node + usize::from(channel.decide(tree + node, value >> shift & 1 == 1));
    }
    node - (1 << width)
}

/// Holds decisions until it is sure that they are kept. Each is its counter above its bit.
#[derive(Default)]
pub struct Recorder(Vec<u16>);

const _: () = assert!(2 * COUNTERS <= u16::MAX as usize);

impl Channel for Recorder {
    #[inline(always)]
    fn decide(&mut self, counter: usize, bit: bool) -> bool {
        self.0.push(2 * counter as u16 + u16::from(bit));
        bit
    }

    fn check(&self) -> Decoded {
        Ok(())
    }
}

impl Recorder {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    pub fn append(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }

    /// About how many bytes the decisions from `start` on take.
    pub fn cost_from(&self, start: usize) -> usize {
        let mut counters = vec![Counter::default(); COUNTERS];
        let mut price = 0;
        for &decision in &self.0[start..] {
            let counter = &mut counters[decision as usize / 2];
            price += counter.price(decision % 2 == 1) as usize;
            counter.update(decision % 2 == 1, COUNTER_LIMIT);
        }
        price / (8 * PRICE_PER_BIT as usize)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut counters = vec![Counter::default(); COUNTERS];
        let mut bytes = Vec::new();
        let mut coder = range::Encoder::new(&mut bytes);
        for &decision in &self.0 {
            code(&mut counters, &mut coder, decision as usize / 2, decision % 2 == 1);
        }
        coder.finish();
        bytes
    }
}

#[inline(always)]
fn code(counters: &mut [Counter], coder: &mut impl BitCoder, counter: usize, bit: bool) -> bool {
    if counter == RAW { coder.code(bit, 1 << 15) } else { counters[counter].code(coder, bit, COUNTER_LIMIT) }
}

pub struct Reader<'a> {
    counters: Vec<Counter>,
    coder: range::Decoder<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { counters: vec![Counter::default(); COUNTERS], coder: range::Decoder::new(bytes) }
    }

    pub fn finish(self) -> Decoded {
        self.coder.finish()
    }
}

impl Channel for Reader<'_> {
    #[inline(always)]
    fn decide(&mut self, counter: usize, _: bool) -> bool {
        code(&mut self.counters, &mut self.coder, counter, false)
    }

    fn check(&self) -> Decoded {
        require(!self.coder.has_overrun(), "a recipe is cut short")
    }
}
