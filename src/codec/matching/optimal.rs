//! The optimal parse: the cheapest path through a stretch, at the prices that a codec's model quotes.

use super::ladder::{Ladder, Rung};
use super::{Window, wide_match_length};
use crate::entropy::cpu;

/// A match this long is taken at once.
pub const LONG_ENOUGH: usize = 192;
/// The longest stretch that is planned at a time.
const HORIZON: usize = 4096;
/// Of a long match, every length up to this is weighed, and after it only the last few.
const EVERY_LENGTH: usize = 40;
const LAST_LENGTHS: usize = 8;
/// Within a match of this length, other ways are looked for only at its first few positions and its last. Flat pictures
/// consist of such matches.
const SHORTEST_LEAP: usize = 32;
const RUN_UP: usize = 12;
/// Of a match that was taken at once, this many last positions are indexed.
const INDEXED_TAIL: usize = 1024;
pub const RECENT: usize = 4;
pub const MIN_MATCH: usize = 2;

const MOST_RUNGS: usize = 11;
pub const MANY_RUNGS: [Rung; MOST_RUNGS] =
    [(3, 16), (4, 18), (5, 20), (6, 21), (7, 22), (8, 22), (10, 22), (13, 23), (17, 23), (23, 23), (32, 23)];
/// For a codec whose literals are cheap enough to make up for the matches that are missed.
pub const FEW_RUNGS: [Rung; 7] = [(3, 16), (4, 18), (6, 20), (8, 22), (12, 22), (19, 23), (32, 23)];

/// The memory of the match finder for a frame of `len` bytes.
pub fn memory(len: usize) -> u64 {
    MANY_RUNGS.iter().map(|&(_, most)| 4 << (len.max(16).ilog2() + 1).min(most)).sum()
}

/// What the prices depend on, beside the position.
#[derive(Clone, Copy, Default)]
pub struct State {
    /// The last offsets, newest first.
    pub recent: [u32; RECENT],
    /// The literals since the last match.
    pub run: u32,
    /// The last few steps, two bits each, the latest lowest: 0 for a literal, 1 for a new offset, 2 for a recent one.
    pub history: u32,
}

impl State {
    pub const INITIAL: Self = Self { recent: [1, 4, 8, 16], run: 0, history: 0 };

    #[inline(always)]
    pub fn after_literal(self) -> Self {
        Self { run: self.run + 1, history: self.history << 2, ..self }
    }

    /// Where `offset` stands among the first `known` recent ones.
    #[inline(always)]
    pub fn rank_of(&self, offset: u32, known: usize) -> Option<usize> {
        self.recent[..known].iter().position(|&recent| recent == offset)
    }

    #[inline(always)]
    pub fn after_match(self, offset: u32, rank: Option<usize>) -> Self {
        let moved =
            |index: usize| if index <= rank.unwrap_or(RECENT) { self.recent[index - 1] } else { self.recent[index] };
        Self {
            recent: [offset, moved(1), moved(2), moved(3)],
            run: 0,
            history: self.history << 2 | if rank.is_some() { 2 } else { 1 },
        }
    }
}

/// A codec's side of the parse. It quotes prices, and is told the steps that were chosen.
pub trait Model {
    /// How many recent offsets the codec knows.
    const RECENT: usize;
    /// Whether the parse leaps over the middle of long matches.
    const LEAPS: bool = false;

    fn literal_price(&self, data: &[u8], at: usize, state: &State) -> u32;
    /// What a match costs apart from its length; first for one of up to three bytes, then for a longer one.
    fn offset_prices(&self, data: &[u8], at: usize, state: &State, offset: u32, rank: Option<usize>) -> [u32; 2];
    fn length_prices(&self, state: &State, is_recent: bool) -> &[u32; LONG_ENOUGH];

    fn take_literal(&mut self, data: &[u8], at: usize, state: &State);
    fn take_match(&mut self, data: &[u8], at: usize, state: &State, length: usize, offset: u32, rank: Option<usize>);
    /// Called between stretches, when prices may be brought up to date.
    fn settle(&mut self);
}

/// The last steps of the cheapest known way to a position: a literal, or a match, and after that perhaps one literal and
/// `resumed` more bytes at the same offset.
#[derive(Clone, Copy, Default)]
struct Arrival {
    /// 0 for a literal.
    offset: u32,
    length: u16,
    resumed: u16,
}

impl Arrival {
    fn span(self) -> usize {
        usize::from(self.length) + if self.resumed > 0 { 1 + usize::from(self.resumed) } else { 0 }
    }
}

const NODES: usize = HORIZON + 2 * LONG_ENOUGH + 2;

pub struct Optimal<const RUNGS: usize> {
    ladder: Ladder<RUNGS, 5>,
    costs: Box<[u32; NODES]>,
    arrivals: Box<[Arrival; NODES]>,
    states: Box<[State; NODES]>,
    /// The furthest node with a cost.
    reached: usize,
    /// The nodes within a long match that are not explored.
    leap: std::ops::Range<usize>,
    path: Vec<Arrival>,
}

impl<const RUNGS: usize> Optimal<RUNGS> {
    pub fn new(rungs: [Rung; RUNGS]) -> Self {
        let costs = super::zeroed();
        let arrivals = super::zeroed();
        let states = super::zeroed();
        Self { ladder: Ladder::new(rungs), costs, arrivals, states, reached: 0, leap: 0..0, path: Vec::new() }
    }

    /// Forgets the last frame, and prepares for one of `len` bytes.
    pub fn reset(&mut self, len: usize) {
        self.ladder.reset(len);
        self.costs.fill(u32::MAX);
    }

    /// Takes `model` through all of `data[start..]`; what lies before it is history.
    pub fn parse<M: Model>(&mut self, data: &[u8], start: usize, state: &mut State, model: &mut M) {
        let window = Window::new(data);
        let mut at = start;
        while at < data.len() {
            self.path.clear();
            let mut long_match = None;
            if at == 0 || at >= window.starts() {
                self.path.push(Arrival { offset: 0, length: 1, resumed: 0 });
            } else {
                long_match = cpu::accelerated(
                    #[inline(always)]
                    || self.plan(window, at, *state, model),
                );
            }
            let mut take = |length: usize, offset: u32| {
                if offset == 0 {
                    model.take_literal(data, at, state);
                    *state = state.after_literal();
                } else {
                    let rank = state.rank_of(offset, M::RECENT);
                    model.take_match(data, at, state, length, offset, rank);
                    *state = state.after_match(offset, rank);
                }
                at += length;
            };
            for arrival in self.path.iter().rev() {
                take(arrival.length.into(), arrival.offset);
                if arrival.resumed > 0 {
                    take(1, 0);
                    take(arrival.resumed.into(), arrival.offset);
                }
            }
            if let Some((length, offset)) = long_match {
                take(length, offset);
            }
            model.settle();
        }
    }

    #[inline(always)]
    fn offer(&mut self, node: usize, cost: u32, arrival: Arrival) {
        if cost < self.costs[node] {
            self.costs[node] = cost;
            self.arrivals[node] = arrival;
        }
    }

    /// Leaves in `path`, last step first, the way to the first position that every way passes. Gives the long match
    /// that follows, if one ended the stretch.
    #[inline(always)]
    fn plan<M: Model>(&mut self, data: Window, start: usize, state: State, model: &M) -> Option<(usize, u32)> {
        self.costs[0] = 0;
        self.states[0] = state;
        self.reached = 1;
        self.leap = 0..0;
        let mut node = 0;
        let mut long_match = None;
        while node < self.reached && node < HORIZON && start + node < data.starts() {
            if node > 0 {
                self.states[node] = self.state_at::<M>(node);
            }
            long_match = self.explore(data, start + node, node, model);
            if long_match.is_some() {
                break;
            }
            node += 1;
            if node == self.leap.start {
                node = self.leap.end;
            }
        }
        self.costs[..=self.reached].fill(u32::MAX);
        while node > 0 {
            self.path.push(self.arrivals[node]);
            node -= self.arrivals[node].span();
        }
        long_match
    }

    #[inline(always)]
    fn state_at<M: Model>(&self, node: usize) -> State {
        let arrival = self.arrivals[node];
        let before = self.states[node - arrival.span()];
        if arrival.offset == 0 {
            return before.after_literal();
        }
        let state = before.after_match(arrival.offset, before.rank_of(arrival.offset, M::RECENT));
        if arrival.resumed > 0 { state.after_literal().after_match(arrival.offset, Some(0)) } else { state }
    }

    /// Offers every step from one position, unless it finds a match that is long enough, which it gives.
    #[inline(always)]
    fn explore<M: Model>(&mut self, data: Window, at: usize, node: usize, model: &M) -> Option<(usize, u32)> {
        self.ladder.index_through(data, at, INDEXED_TAIL);
        let state = self.states[node];
        let cost = self.costs[node];
        // A literal costs something, so it cannot win against a way that is already as cheap.
        if self.costs[node + 1] > cost {
            self.offer(
                node + 1,
                cost + model.literal_price(data.all(), at, &state),
                Arrival { offset: 0, length: 1, resumed: 0 },
            );
        }
        self.reached = self.reached.max(node + 1);
        // Each match is longer than those before it, which are cheaper.
        let mut found = [(0, 0); RECENT + MOST_RUNGS + 1];
        let mut count = 0;
        let mut longest = MIN_MATCH - 1;
        for offset in state.recent.into_iter().take(M::RECENT) {
            if offset as usize <= at && data.bytes::<2>(at - offset as usize) == data.bytes::<2>(at) {
                found[count] = (wide_match_length(data, at - offset as usize, at), offset);
                count += usize::from(found[count].0 + 1 >= longest);
                longest = longest.max(found[count.max(1) - 1].0);
            }
        }
        let recent_count = count;
        for source in self.ladder.candidates(at) {
            found[count] = (wide_match_length(data, source as usize, at), at as u32 - source);
            let length = found[count].0;
            count += usize::from(length > longest);
            longest = longest.max(length);
        }
        if longest >= LONG_ENOUGH {
            return found[..count].iter().copied().find(|&(length, _)| length == longest);
        }
        let goes_on = state.run == 0 && node > 0 && found[0] == (longest, state.recent[0]);
        if M::LEAPS && longest >= SHORTEST_LEAP && !goes_on && at + longest < data.starts() {
            let start = if node < self.leap.start { self.leap.start } else { node + RUN_UP };
            self.leap = start..self.leap.end.max(node + longest - LAST_LENGTHS);
        }
        let mut covered = MIN_MATCH - 1;
        for (index, &(length, offset)) in found[..count].iter().enumerate() {
            let rank = if index < recent_count { state.rank_of(offset, M::RECENT) } else { None };
            let shortest = if rank.is_some() { MIN_MATCH } else { covered + 1 };
            covered = covered.max(length);
            // Going on with the match that led here was offered as part of it.
            if !(rank == Some(0) && state.run == 0 && node > 0) {
                self.offer_match(data, at, node, model, shortest..length + 1, offset, rank);
            }
        }
        None
    }

    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn offer_match<M: Model>(
        &mut self,
        data: Window,
        at: usize,
        node: usize,
        model: &M,
        lengths: std::ops::Range<usize>,
        offset: u32,
        rank: Option<usize>,
    ) {
        let state = self.states[node];
        let longest = lengths.end - 1;
        let base = model.offset_prices(data.all(), at, &state, offset, rank).map(|price| price + self.costs[node]);
        let prices = model.length_prices(&state, rank.is_some());
        let cost_of = |length: usize| base[usize::from(length > 3)] + prices[length];
        let mut length = lengths.start;
        while length <= longest {
            self.offer(node + length, cost_of(length), Arrival { offset, length: length as u16, resumed: 0 });
            length = if length == EVERY_LENGTH { (length + 1).max(longest - LAST_LENGTHS) } else { length + 1 };
        }
        self.reached = self.reached.max(node + longest);

        // Only one way to each position is kept, so one that pays off after a single odd byte would be lost.
        let resume = at + longest + 1;
        if resume < data.starts() && data.bytes::<2>(resume - offset as usize) == data.bytes::<2>(resume) {
            let resumed = wide_match_length(data, resume - offset as usize, resume).min(LONG_ENOUGH - 1);
            let between = state.after_match(offset, rank);
            let literal = model.literal_price(data.all(), resume - 1, &between);
            let after = between.after_literal();
            let again = model.offset_prices(data.all(), resume, &after, offset, Some(0))[1]
                + model.length_prices(&after, true)[resumed];
            let arrival = Arrival { offset, length: longest as u16, resumed: resumed as u16 };
            self.offer(node + arrival.span(), cost_of(longest) + literal + again, arrival);
            self.reached = self.reached.max(node + arrival.span());
        }
    }
}
