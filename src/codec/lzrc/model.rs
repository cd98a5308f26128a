//! The decisions that make up a step, and their probabilities. One function both encodes and decodes each.

use crate::codec::matching::optimal::{MIN_MATCH, RECENT, State};
use crate::codec::matching::{filled, hash, zeroed};
use crate::entropy::adaptive::{Counter, Mixer, code_tree};
use crate::entropy::cpu;
use crate::entropy::numbers::{class_of, span};
use crate::entropy::range::BitCoder;

#[derive(Clone, Copy)]
pub enum Step {
    Literal(u8),
    /// `rank` is the offset's among the recent ones.
    Match {
        length: usize,
        offset: u32,
        rank: Option<usize>,
    },
}

/// The last three steps.
pub const HISTORIES: usize = 64;
pub const LENGTH_STEPS: u32 = 3;
pub const OFFSET_STEPS: u32 = 1;
/// Classes of either kind are below 2^this.
pub const LENGTH_CLASS_BITS: u32 = 8;
pub const OFFSET_CLASS_BITS: u32 = 6;
/// Length classes below this are told apart from the others by one decision.
pub const SHORT_LENGTHS: usize = 16;
/// This many of an offset's lowest extra bits are modelled.
pub const LOW_BITS: u32 = 4;
const ORDER2_BITS: u32 = 16;
/// A counter settles on about this many of the last bits.
const LIMIT: u32 = 255;
const HISTORY_LIMIT: u32 = 60;
/// Each input's first weight, of 65536, and how fast the weights learn.
const FLAG_WEIGHT: i32 = 26_000;
const FLAG_RATE: i32 = 3;
const LITERAL_WEIGHT: i32 = 20_000;
const LITERAL_RATE: i32 = 4;
/// A length's extra bits are modelled if there are at most this many, which holds for this many classes.
const MODELLED_EXTRA_BITS: u32 = 4;
const MODELLED_CLASSES: usize = 48;

pub struct Lengths {
    pub is_long: Counter,
    pub short: [Counter; SHORT_LENGTHS],
    pub long: [Counter; 1 << LENGTH_CLASS_BITS],
    /// The extra bits of the first classes that have some.
    pub extra: [[Counter; 1 << MODELLED_EXTRA_BITS]; MODELLED_CLASSES],
}

/// A yes-or-no decision, from the last steps together with the alignment, and with the byte before.
pub struct Flag {
    pub by_history: [[Counter; 4]; HISTORIES],
    pub by_byte: [[Counter; 256]; 4],
    by_expected: [[Counter; 256]; 4],
    mixers: [Mixer<3>; 4],
}

pub struct Model {
    pub is_match: Flag,
    pub is_recent: Flag,
    pub ranks: [[Counter; RECENT]; HISTORIES],
    /// For a new offset and for a recent one, each after a literal or not.
    pub lengths: [Lengths; 4],
    /// By the length, up to 5 and more, and the last step's kind.
    pub offset_classes: [[Counter; 1 << OFFSET_CLASS_BITS]; 4],
    pub offset_low_bits: [[Counter; 1 << LOW_BITS]; 1 << OFFSET_CLASS_BITS],
    pub order1: Box<[[Counter; 256]; 256]>,
    /// Hashed, a nibble at a time.
    order2: Box<[[Counter; 16]; 1 << ORDER2_BITS]>,
    order3: Box<[[Counter; 16]; 1 << ORDER2_BITS]>,
    /// By the byte that the last offset would give; first after a literal, then after a match.
    pub by_expected: Box<[[Counter; 256]; 512]>,
    /// By whether a match came last, whether the bits so far are those expected, and the bit's index.
    literal_mixers: [Mixer<4>; 2 * 2 * 8],
}

/// What the contexts of a step are made of.
#[derive(Clone, Copy)]
pub struct Surroundings {
    /// The three bytes before, the latest lowest.
    pub before: usize,
    pub expected: usize,
    pub alignment: usize,
    pub history: usize,
}

impl Surroundings {
    #[inline(always)]
    pub fn of(known: &[u8], state: &State) -> Self {
        let back = |distance: usize| known.get(known.len().wrapping_sub(distance)).map_or(0, |&byte| byte as usize);
        let before = back(1) | back(2) << 8 | back(3) << 16;
        Self {
            before,
            expected: back(state.recent[0] as usize),
            alignment: known.len() % 4,
            history: state.history as usize % HISTORIES,
        }
    }

    #[inline(always)]
    pub fn follows_match(&self) -> bool {
        self.history & 3 != 0
    }
}

impl Flag {
    fn new() -> Self {
        let counter = Counter::default();
        Self {
            by_history: [[counter; _]; _],
            by_byte: [[counter; _]; _],
            by_expected: [[counter; _]; _],
            mixers: [Mixer::new(FLAG_WEIGHT); _],
        }
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl BitCoder, around: &Surroundings, bit: bool) -> bool {
        let last = around.history % 4;
        let counters = [
            &mut self.by_history[around.history][around.alignment],
            &mut self.by_byte[last][around.before % 256],
            &mut self.by_expected[last][around.expected],
        ];
        self.mixers[last].code(coder, bit, counters, [HISTORY_LIMIT, LIMIT, LIMIT], FLAG_RATE)
    }
}

impl Lengths {
    #[inline(always)]
    fn code(&mut self, coder: &mut impl BitCoder, length: usize) -> usize {
        let value = length.wrapping_sub(MIN_MATCH);
        let class = class_of(value, LENGTH_STEPS);
        if !self.is_long.code(coder, class >= SHORT_LENGTHS, LIMIT) {
            return MIN_MATCH + code_tree(&mut self.short, coder, class, SHORT_LENGTHS.ilog2(), LIMIT);
        }
        let class = code_tree(&mut self.long, coder, class.wrapping_sub(SHORT_LENGTHS), LENGTH_CLASS_BITS, LIMIT);
        // A class too large for any frame is cut down to one that is still too large.
        let (base, width) = span((class + SHORT_LENGTHS).min(class_of(1 << 30, LENGTH_STEPS)), LENGTH_STEPS);
        let extra = match width <= MODELLED_EXTRA_BITS {
            true => code_tree(&mut self.extra[class], coder, value, width, LIMIT),
            false => coder.code_raw(value, width),
        };
        MIN_MATCH + base + extra
    }
}

impl Model {
    pub fn new() -> Box<Self> {
        let counter = Counter::default();
        Box::new(Self {
            is_match: Flag::new(),
            is_recent: Flag::new(),
            ranks: [[counter; _]; _],
            lengths: [(); 4].map(|()| Lengths {
                is_long: counter,
                short: [counter; _],
                long: [counter; _],
                extra: [[counter; _]; _],
            }),
            offset_classes: [[counter; _]; _],
            offset_low_bits: [[counter; _]; _],
            order1: filled([counter; _]),
            order2: zeroed(),
            order3: zeroed(),
            by_expected: filled([counter; _]),
            literal_mixers: [Mixer::new(LITERAL_WEIGHT); _],
        })
    }

    /// Codes the step after `known`. A decoder ignores the `step` passed, and gives the one it finds.
    #[inline(always)]
    pub fn code_step(&mut self, coder: &mut impl BitCoder, known: &[u8], state: &State, step: Step) -> Step {
        let around = Surroundings::of(known, state);
        let (byte, length, offset, rank) = match step {
            Step::Literal(byte) => (byte, 0, 0, None),
            Step::Match { length, offset, rank } => (0, length, offset, rank),
        };
        // A literal's tables are too large for the cache, and so are asked for before it is known that one comes.
        cpu::prefetch(&self.order2[..], nibble_slot(around.before % 65536, 1));
        cpu::prefetch(&self.order3[..], nibble_slot(around.before, 1));
        if !self.is_match.code(coder, &around, length > 0) {
            return Step::Literal(self.code_literal(coder, &around, byte));
        }
        let is_recent = self.is_recent.code(coder, &around, rank.is_some());
        let rank = is_recent
            .then(|| code_tree(&mut self.ranks[around.history], coder, rank.unwrap_or(0), RECENT.ilog2(), LIMIT));
        let length = self.lengths[2 * usize::from(is_recent) + usize::from(around.follows_match())].code(coder, length);
        let offset = match rank {
            Some(rank) => state.recent[rank],
            None => self.code_offset(coder, length, offset),
        };
        Step::Match { length, offset, rank }
    }

    #[inline(always)]
    fn code_offset(&mut self, coder: &mut impl BitCoder, length: usize, offset: u32) -> u32 {
        let value = offset as usize;
        let classes = &mut self.offset_classes[length_group(length)];
        let class = code_tree(classes, coder, class_of(value, OFFSET_STEPS), OFFSET_CLASS_BITS, LIMIT);
        let (base, width) = span(class, OFFSET_STEPS);
        let low_width = width.min(LOW_BITS);
        let high = coder.code_raw(value >> low_width, width - low_width);
        (base + (high << low_width) + code_tree(&mut self.offset_low_bits[class], coder, value, low_width, LIMIT))
            as u32
    }

    /// About what `code_literal` would spend: a little less than the mean price by two of its counters.
    #[inline(always)]
    pub fn literal_price(&self, around: &Surroundings, byte: u8) -> u32 {
        let follows_match = usize::from(around.follows_match());
        let order1 = &self.order1[around.before % 256];
        let by_expected = &self.by_expected[256 * follows_match + around.expected];
        let price_of_bit = |index: usize| {
            let node = (256 + byte as usize) >> (8 - index);
            let bit = byte << index & 0x80 != 0;
            order1[node % 256].price(bit) + by_expected[node % 256].price(bit)
        };
        (0..8).map(price_of_bit).sum::<u32>() * 7 / 16
    }

    #[inline(always)]
    fn code_literal(&mut self, coder: &mut impl BitCoder, around: &Surroundings, byte: u8) -> u8 {
        let follows_match = usize::from(around.follows_match());
        let order1 = &mut self.order1[around.before % 256];
        let by_expected = &mut self.by_expected[256 * follows_match + around.expected];
        let mut node = 1;
        for nibble in 0..2 {
            let order2 = &mut self.order2[nibble_slot(around.before % 65536, node)];
            let order3 = &mut self.order3[nibble_slot(around.before, node)];
            let mut inner = 1;
            for index in 4 * nibble..4 * nibble + 4 {
                let agrees = (256 + around.expected) >> (8 - index) == node;
                let counters = [
                    &mut order1[node % 256],
                    &mut order2[inner % 16],
                    &mut order3[inner % 16],
                    &mut by_expected[node % 256],
                ];
                let mixer = &mut self.literal_mixers[16 * follows_match + 8 * usize::from(agrees) + index];
                let bit = usize::from(mixer.code(coder, byte << index & 0x80 != 0, counters, [LIMIT; 4], LITERAL_RATE));
                node = 2 * node + bit;
                inner = 2 * inner + bit;
            }
        }
        node as u8
    }
}

#[inline(always)]
fn nibble_slot(before: usize, node: usize) -> usize {
    hash((before << 8 | node) as u64, 4, ORDER2_BITS)
}

/// Which tree codes the offset class of a match of this length.
#[inline(always)]
pub fn length_group(length: usize) -> usize {
    usize::from(length > 2) + usize::from(length > 3) + usize::from(length > 7)
}
