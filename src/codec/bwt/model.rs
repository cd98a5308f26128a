//! Models sorted bytes as runs: each one's byte, as a walk down a code tree, and then its length.
//!
//! The bytes of rank 0, 1 and 2 (by how lately they had a run) are a context of each turn. Coding the rank itself was
//! measured 3% larger, since a far rank says nothing about which byte it is.

use crate::codec::classic::trie::{LEAF, Trie};
use crate::codec::matching::filled;
use crate::entropy::adaptive::{BIAS, Counter, Decaying, Estimate, Mixer, Refiner, code_tree, squash};
use crate::entropy::range::BitCoder;
use std::hint::select_unpredictable;

/// Decisions about a run's length that have contexts of their own.
const LENGTH_PLACES: usize = 8;
/// This many bits of a length, after its highest, are modelled.
const MODELLED_BITS: usize = 3;
const MODELLED_BITS_LIMIT: u32 = 250;
/// The ways in which a node can stand to three bytes: five for each, rounded up.
const STANCES: usize = 128;

/// How fast a counter learns: it moves by 2^-this of the way to each bit.
const QUICKEST: u32 = 2;
const QUICK: u32 = 3;
const BRISK: u32 = 4;
const STEADY: u32 = 5;
const SLOW: u32 = 6;
const SLOWEST: u32 = 7;

pub struct Model {
    children: [[u16; 2]; 256],
    root: u16,
    /// Each byte's turns, the first lowest, under a marker bit.
    paths: [u64; 256],
    /// The last three distinct bytes.
    recent: [u8; 3],
    /// The ranks, up to 3, of the last runs and the classes of their lengths; two bits each, the latest lowest.
    ranks: usize,
    lengths: usize,
    /// For each byte, the classes of its last lengths.
    own_lengths: [u8; 256],

    turn_quickly: [Decaying; 256],
    turn_slowly: [Decaying; 256],
    turn_by_byte: [[Decaying; 256]; 256],
    /// How each inner node stands to each byte: off its path, or its turn there and whether that is its last.
    stances: [[u8; 256]; 256],
    /// By the last rank and the stances of the recent bytes.
    turn_refiners: [[Refiner<17>; STANCES]; 4],
    length_by_history: [[Decaying; LENGTH_PLACES]; 1024],
    length_by_byte: [[Decaying; LENGTH_PLACES]; 256],
    length_by_own: [[Decaying; LENGTH_PLACES]; 256],
    length_bits: [[Counter; 1 << MODELLED_BITS]; 32],
    thorough: Option<Box<Thorough>>,
}

/// A second opinion on each decision, from more counters and a mixer. It saves about 2% and doubles the time.
struct Thorough {
    turn_by_byte: [[Decaying; 256]; 256],
    /// By a hash of the last two bytes.
    turn_by_pair: Box<[[Decaying; 256]; 1 << PAIR_BITS]>,
    turn_by_history: [[Decaying; STANCES]; 256],
    turn_mixers: [Mixer<8>; STANCES],
    length_by_pair: Box<[[Decaying; LENGTH_PLACES]; 1 << PAIR_BITS]>,
    length_lately: [[Decaying; LENGTH_PLACES]; 4],
    length_by_byte: [[Decaying; LENGTH_PLACES]; 256],
    length_mixers: [Mixer<8>; LENGTH_PLACES],
}

const PAIR_BITS: u32 = 11;
/// The first weights, of 65536: for the plain model's opinion, and for each other input.
const PLAIN_WEIGHT: i32 = 32768;
const OTHER_WEIGHT: i32 = 6000;
const MIXER_RATE: i32 = 1;

#[inline(always)]
fn pair_slot([first, second, _]: [u8; 3]) -> usize {
    (37 * first as usize + 811 * second as usize) % (1 << PAIR_BITS)
}

impl Thorough {
    fn new() -> Box<Self> {
        let counter = Decaying::default();
        let mixer = Mixer::favouring_first(PLAIN_WEIGHT, OTHER_WEIGHT);
        Box::new(Self {
            turn_by_byte: [[counter; _]; _],
            turn_by_pair: filled([counter; _]),
            turn_by_history: [[counter; _]; _],
            turn_mixers: [mixer; _],
            length_by_pair: filled([counter; _]),
            length_lately: [[counter; _]; _],
            length_by_byte: [[counter; _]; _],
            length_mixers: [mixer; _],
        })
    }

    /// Mixes the plain model's probability, its three counters, and three more, which it then updates.
    #[inline(always)]
    fn code(
        mixer: &mut Mixer<8>,
        coder: &mut impl BitCoder,
        bit: bool,
        plain: [u16; 4],
        own: [&mut Decaying; 3],
        speeds: [u32; 3],
    ) -> bool {
        let mut inputs = [BIAS; 8];
        for (input, estimate) in
            inputs.iter_mut().zip([plain[0], plain[1], plain[2], plain[3], own[0].0, own[1].0, own[2].0])
        {
            *input = Decaying(estimate).stretch();
        }
        let probability = squash(mixer.mix(&inputs));
        let bit = coder.code(bit, probability);
        mixer.update(&inputs, probability, bit, MIXER_RATE);
        for index in 0..3 {
            own[index].update(bit, speeds[index]);
        }
        bit
    }
}

impl Model {
    pub fn new(trie: &Trie, is_thorough: bool) -> Box<Self> {
        let counter = Decaying::default();
        let paths = trie.paths();
        let mut stances = [[0; 256]; 256];
        for (row, mut path) in stances.iter_mut().zip(paths) {
            let mut node = trie.root as usize;
            while path > 1 {
                row[node] = 1 + (path & 1) as u8 + 2 * u8::from(path >> 1 == 1);
                node = trie.inner[node][path as usize & 1] as usize;
                path >>= 1;
            }
        }
        Box::new(Self {
            children: std::array::from_fn(|node| trie.inner.get(node).copied().unwrap_or([LEAF; 2])),
            root: trie.root,
            paths,
            recent: [0, 1, 2],
            ranks: 0,
            lengths: 0,
            own_lengths: [0; _],
            turn_quickly: [counter; _],
            turn_slowly: [counter; _],
            turn_by_byte: [[counter; _]; _],
            stances,
            turn_refiners: [[Refiner::linear(); _]; _],
            length_by_history: [[counter; _]; _],
            length_by_byte: [[counter; _]; _],
            length_by_own: [[counter; _]; _],
            thorough: is_thorough.then(Thorough::new),
            length_bits: [[Counter::default(); _]; _],
        })
    }

    #[inline(always)]
    fn code_byte(&mut self, coder: &mut impl BitCoder, byte: u8) -> u8 {
        let by_byte = &mut self.turn_by_byte[self.recent[0] as usize];
        let refiners = &mut self.turn_refiners[self.ranks % 4];
        let mut node = self.root as usize;
        let mut path = self.paths[byte as usize];
        let [first, second, third] = self.recent.map(|byte| &self.stances[byte as usize]);
        while node < LEAF as usize {
            let quickly = &mut self.turn_quickly[node];
            let slowly = &mut self.turn_slowly[node];
            let by_byte = &mut by_byte[node];
            let mean = (5 * (u32::from(quickly.0) + u32::from(by_byte.0)) + 6 * u32::from(slowly.0)) / 16;
            let stances = usize::from(25 * first[node] + 5 * second[node] + third[node]) % STANCES;
            let refiner = &mut refiners[stances];
            let turn = path & 1 == 1;
            let probability = refiner.refine(mean << 4) | 1;
            let turn = match &mut self.thorough {
                None => coder.code(turn, probability),
                Some(more) => {
                    let own = [
                        &mut more.turn_by_byte[self.recent[0] as usize][node],
                        &mut more.turn_by_pair[pair_slot(self.recent)][node],
                        &mut more.turn_by_history[(self.ranks % 64) << 2 | (self.lengths % 4)][stances],
                    ];
                    Thorough::code(
                        &mut more.turn_mixers[stances],
                        coder,
                        turn,
                        [probability as u16, quickly.0, slowly.0, by_byte.0],
                        own,
                        [SLOW, BRISK, SLOW],
                    )
                }
            };
            refiner.update(mean << 4, turn, SLOWEST);
            quickly.update(turn, QUICKEST);
            slowly.update(turn, STEADY);
            by_byte.update(turn, QUICK);
            node = self.children[node][usize::from(turn)] as usize;
            path >>= 1;
        }
        node as u8
    }

    #[inline(always)]
    fn code_length(&mut self, coder: &mut impl BitCoder, byte: usize, length: usize) -> usize {
        let by_history = &mut self.length_by_history[(self.lengths % 64) << 4 | (self.ranks % 16)];
        let by_own = &mut self.length_by_own[(self.own_lengths[byte] as usize % 64) << 2 | (self.ranks % 4)];
        let by_byte = &mut self.length_by_byte[byte];
        let wanted = length.max(1).ilog2() as usize;
        let mut width = 0;
        while width < 31 {
            let place = width.min(LENGTH_PLACES - 1);
            let by_history = &mut by_history[place];
            let by_byte = &mut by_byte[place];
            let by_own = &mut by_own[place];
            let probability =
                ((3 * (u32::from(by_history.0) + u32::from(by_own.0)) + 2 * u32::from(by_byte.0)) / 8) | 1;
            let is_wider = match &mut self.thorough {
                None => coder.code(wanted > width, probability),
                Some(more) => {
                    let own = [
                        &mut more.length_by_pair[pair_slot(self.recent)][place],
                        &mut more.length_lately[self.ranks % 4][place],
                        &mut more.length_by_byte[byte][place],
                    ];
                    Thorough::code(
                        &mut more.length_mixers[place],
                        coder,
                        wanted > width,
                        [probability as u16, by_history.0, by_own.0, by_byte.0],
                        own,
                        [BRISK, BRISK, SLOW],
                    )
                }
            };
            by_history.update(is_wider, SLOW);
            by_byte.update(is_wider, QUICK);
            by_own.update(is_wider, SLOW);
            if !is_wider {
                break;
            }
            width += 1;
        }
        if width == 0 {
            return 1;
        }
        let raw = width.saturating_sub(MODELLED_BITS);
        let high =
            code_tree(&mut self.length_bits[width], coder, length >> raw, (width - raw) as u32, MODELLED_BITS_LIMIT);
        (1 << width) + (high << raw) + coder.code_raw(length, raw as u32)
    }

    /// Codes a run, and gives its byte and length.
    #[inline(always)]
    pub fn code_run(&mut self, coder: &mut impl BitCoder, byte: u8, length: usize) -> (u8, usize) {
        let byte = self.code_byte(coder, byte);
        let [first, second, third] = self.recent;
        self.ranks = self.ranks << 2 | (3 - 2 * usize::from(byte == second)).min(3 - usize::from(byte == third));
        self.recent = [byte, first, select_unpredictable(byte == second, third, second)];
        let length = self.code_length(coder, byte.into(), length);
        let class = usize::from(length > 1) + usize::from(length > 3) + usize::from(length > 15);
        self.lengths = self.lengths << 2 | class;
        self.own_lengths[byte as usize] = self.own_lengths[byte as usize] << 2 | class as u8;
        (byte, length)
    }
}
