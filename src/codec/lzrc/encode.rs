//! Quotes the model's prices to the optimal parse, and codes what it chooses.

use super::model::*;
use crate::codec::matching::optimal::{self, FEW_RUNGS, LONG_ENOUGH, MIN_MATCH, Optimal, State};
use crate::entropy::adaptive::{PRICE_PER_BIT, price_tree};
use crate::entropy::bits::low_bits;
use crate::entropy::numbers::{class_of, span};
use crate::entropy::{cpu, range};

/// The tables are worked out again after this many matches.
const REFRESH: u32 = 128;

/// The prices that take too long to read off the model each time.
struct Tables {
    lengths: [[u32; LONG_ENOUGH]; 4],
    offset_classes: [[u32; 1 << OFFSET_CLASS_BITS]; 4],
    offset_low_bits: [[u32; 1 << LOW_BITS]; 1 << OFFSET_CLASS_BITS],
    matches: u32,
}

/// Encodes the blocks of one frame.
pub struct Encoder {
    optimal: Optimal<{ FEW_RUNGS.len() }>,
    model: Box<Model>,
    tables: Box<Tables>,
    state: State,
}

impl Encoder {
    /// For a frame of `len` bytes.
    pub fn new(len: usize) -> Self {
        let mut optimal = Optimal::new(FEW_RUNGS);
        optimal.reset(len);
        let tables = Box::new(Tables {
            lengths: [[0; _]; _],
            offset_classes: [[0; _]; _],
            offset_low_bits: [[0; _]; _],
            matches: REFRESH,
        });
        Self { optimal, model: Model::new(), tables, state: State::INITIAL }
    }

    /// Appends the block `frame[start..]`.
    pub fn encode(&mut self, frame: &[u8], start: usize, out: &mut Vec<u8>) {
        let mut block = Block { model: &mut self.model, tables: &mut self.tables, coder: range::Encoder::new(out) };
        optimal::Model::settle(&mut block);
        self.optimal.parse(frame, start, &mut self.state, &mut block);
        block.coder.finish();
    }
}

struct Block<'a> {
    model: &'a mut Model,
    tables: &'a mut Tables,
    coder: range::Encoder<'a>,
}

impl Block<'_> {
    fn code(&mut self, known: &[u8], state: &State, step: Step) {
        cpu::accelerated(
            #[inline(always)]
            || self.model.code_step(&mut self.coder, known, state, step),
        );
    }
}

/// Mixing for a price would double the time, and the mean of two counters is near enough.
#[inline(always)]
fn flag_price(flag: &Flag, around: &Surroundings, bit: bool) -> u32 {
    (flag.by_history[around.history][around.alignment].price(bit)
        + flag.by_byte[around.history % 4][around.before % 256].price(bit))
        / 2
}

impl optimal::Model for Block<'_> {
    const RECENT: usize = optimal::RECENT;
    const LEAPS: bool = true;

    #[inline(always)]
    fn literal_price(&self, data: &[u8], at: usize, state: &State) -> u32 {
        let around = Surroundings::of(&data[..at], state);
        flag_price(&self.model.is_match, &around, false) + self.model.literal_price(&around, data[at])
    }

    #[inline(always)]
    fn offset_prices(&self, data: &[u8], at: usize, state: &State, offset: u32, rank: Option<usize>) -> [u32; 2] {
        let around = Surroundings::of(&data[..at], state);
        let flags = flag_price(&self.model.is_match, &around, true)
            + flag_price(&self.model.is_recent, &around, rank.is_some());
        if let Some(rank) = rank {
            let tree = &self.model.ranks[around.history];
            return [flags + tree[1].price(rank >= 2) + tree[2 + rank / 2].price(rank % 2 == 1); 2];
        }
        let class = class_of(offset as usize, OFFSET_STEPS) % (1 << OFFSET_CLASS_BITS);
        let width = span(class, OFFSET_STEPS).1;
        let low_width = width.min(LOW_BITS);
        let extra = (width - low_width) * PRICE_PER_BIT
            + self.tables.offset_low_bits[class][low_bits(offset.into(), low_width) as usize];
        let classes = &self.tables.offset_classes;
        [flags + extra + classes[1][class], flags + extra + (classes[2][class] + classes[3][class]) / 2]
    }

    #[inline(always)]
    fn length_prices(&self, state: &State, is_recent: bool) -> &[u32; LONG_ENOUGH] {
        &self.tables.lengths[2 * usize::from(is_recent) + usize::from(state.history & 3 != 0)]
    }

    fn take_literal(&mut self, data: &[u8], at: usize, state: &State) {
        self.code(&data[..at], state, Step::Literal(data[at]));
    }

    fn take_match(&mut self, data: &[u8], at: usize, state: &State, length: usize, offset: u32, rank: Option<usize>) {
        self.code(&data[..at], state, Step::Match { length, offset, rank });
        self.tables.matches += 1;
    }

    fn settle(&mut self) {
        if self.tables.matches < REFRESH {
            return;
        }
        let model = &*self.model;
        let tables = &mut *self.tables;
        tables.matches = 0;
        for (lengths, prices) in model.lengths.iter().zip(&mut tables.lengths) {
            let mut short = [0; SHORT_LENGTHS];
            let mut long = [0; 1 << LENGTH_CLASS_BITS];
            price_tree(&lengths.short, &mut short);
            price_tree(&lengths.long, &mut long);
            for (value, price) in prices[MIN_MATCH..].iter_mut().enumerate() {
                let class = class_of(value, LENGTH_STEPS);
                *price = lengths.is_long.price(class >= SHORT_LENGTHS)
                    + short
                        .get(class)
                        .copied()
                        .unwrap_or_else(|| long[class - SHORT_LENGTHS] + span(class, LENGTH_STEPS).1 * PRICE_PER_BIT);
            }
        }
        model.offset_classes.iter().zip(&mut tables.offset_classes).for_each(|(tree, prices)| price_tree(tree, prices));
        for (class, (tree, prices)) in model.offset_low_bits.iter().zip(&mut tables.offset_low_bits).enumerate() {
            price_tree(tree, &mut prices[..1 << span(class, OFFSET_STEPS).1.min(LOW_BITS)]);
        }
    }
}
