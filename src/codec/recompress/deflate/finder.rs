//! Finds the very match that an encoder with hash chains would, in a fraction of its steps.
//!
//! The encoder walks one chain of all the positions that share a short key, and stops after so many. Here each position
//! also has its *rank* in that chain, which tells at once whether the encoder would get to it. That leaves us free to walk
//! the much shorter chains of positions that share a few bytes, or eight.

use super::settings::{Family, SEARCHES, Search, Settings};
use super::stream::{MAX_MATCH, MIN_MATCH, Token, WINDOW};

const SLOTS: usize = 1 << 16;
/// zlib keeps this much of its window for what it reads ahead.
const ZLIB_LOOKAHEAD: usize = 262;
/// The chains: by the encoder's key, by a few bytes and by eight.
const OWN: usize = 0;
const FEW: usize = 1;
const EIGHT: usize = 2;
/// After this many candidates that are no better, the bytes at the end of the best match make a shorter chain.
const PATIENCE: u32 = 4;

#[derive(Clone, Copy, Default)]
struct Link {
    /// How far back the position before it in each chain is. Anything beyond the window ends the chain.
    back: [u16; 3],
    rank: u16,
}

/// It serves one stream after another, and so is never cleared: each stream's positions start far beyond the last one's.
pub struct Tables {
    heads: Box<[[u32; SLOTS]; 3]>,
    counts: Box<[u16; SLOTS]>,
    links: Box<[Link; WINDOW]>,
    next_base: u32,
}

impl Default for Tables {
    fn default() -> Self {
        fn boxed<T: Clone, const N: usize>(value: T) -> Box<[T; N]> {
            vec![value; N].try_into().unwrap_or_else(|_| unreachable!("it has that length"))
        }
        Self { heads: boxed([0; SLOTS]), counts: boxed(0), links: boxed(Link::default()), next_base: 2 * WINDOW as u32 }
    }
}

pub struct Finder<'a> {
    tables: &'a mut Tables,
    content: &'a [u8],
    pub search: Search,
    /// What is added to a position in the tables.
    base: u32,
    /// The positions before this have been inserted or passed over.
    next: usize,
    hash_shift: u32,
    hash_mask: usize,
    farthest: usize,
    /// Four bytes, or six where no shorter match is wanted.
    few: usize,
    /// How many candidates have been looked at.
    pub steps: usize,
}

/// The eight bytes from `at` on, with zeros after the end.
#[inline(always)]
fn word(content: &[u8], at: usize) -> u64 {
    match content[at..].first_chunk() {
        Some(&bytes) => u64::from_le_bytes(bytes),
        None => content[at..].iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

#[inline(always)]
fn hash_of_four(word: u64) -> usize {
    ((word as u32).wrapping_mul(0x1E35_A7BD) >> 16) as usize
}

#[inline(always)]
fn hash_of_eight(word: u64) -> usize {
    (word.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48) as usize
}

#[inline(always)]
fn is_run(word: u64) -> bool {
    word == word.rotate_left(8)
}

impl<'a> Finder<'a> {
    pub fn new(tables: &'a mut Tables, content: &'a [u8], settings: Settings) -> Self {
        if tables.next_base > u32::MAX / 2 {
            *tables = Tables::default();
        }
        let base = tables.next_base;
        tables.next_base += (content.len() + 2 * WINDOW) as u32;
        let search = SEARCHES[settings.search];
        let is_zlib = search.family == Family::Zlib;
        Self {
            tables,
            content,
            search,
            base,
            next: usize::from(is_zlib),
            hash_shift: 5 + u32::from(settings.has_wide_hash),
            hash_mask: ((SLOTS / 2) << u32::from(settings.has_wide_hash)) - 1,
            farthest: (WINDOW >> settings.halvings) - if is_zlib { ZLIB_LOOKAHEAD } else { 0 },
            few: search.shortest.clamp(4, 6),
            steps: 0,
        }
    }

    #[inline(always)]
    fn key(&self, word: u64) -> usize {
        let byte = |index: u32| (word >> (8 * index)) as u8 as usize;
        let of_three = (byte(0) << (2 * self.hash_shift) ^ byte(1) << self.hash_shift ^ byte(2)) & self.hash_mask;
        (if self.search.family == Family::Other { hash_of_four(word) } else { of_three }) % SLOTS
    }

    #[inline(always)]
    fn hash_of_few(&self, word: u64) -> usize {
        hash_of_eight(word << (64 - 8 * self.few))
    }

    #[inline(always)]
    pub fn insert_before(&mut self, end: usize) {
        let mut at = self.next;
        while at < end {
            let word = word(self.content, at);
            let slots = [self.key(word), self.hash_of_few(word), hash_of_eight(word)];
            let place = self.base + at as u32;
            let mut link = Link { back: [0; 3], rank: self.tables.counts[slots[OWN]] };
            for chain in 0..3 {
                link.back[chain] = (place - self.tables.heads[chain][slots[chain]]).min(u16::MAX.into()) as u16;
            }
            self.tables.links[at % WINDOW] = link;
            if is_run(word) {
                let most = (end - 1 - at).min(self.content.len().saturating_sub(at + 8));
                for _ in 0..if most > 0 { self.common_length(at + 7, at + 8, most) } else { 0 } {
                    at += 1;
                    link = Link { back: [1; 3], rank: link.rank.wrapping_add(1) };
                    self.tables.links[at % WINDOW] = link;
                }
            }
            self.tables.counts[slots[OWN]] = link.rank.wrapping_add(1);
            for chain in 0..3 {
                self.tables.heads[chain][slots[chain]] = self.base + at as u32;
            }
            at += 1;
        }
        self.next = at;
    }

    pub fn pass_over(&mut self, end: usize) {
        self.next = self.next.max(end);
    }

    /// How far back from `at` the last position in a chain's slot is.
    #[inline(always)]
    fn head(&self, chain: usize, slot: usize, at: usize) -> usize {
        (self.base + at as u32 - self.tables.heads[chain][slot]) as usize
    }

    #[inline(always)]
    fn link(&self, at: usize) -> Link {
        self.tables.links[at % WINDOW]
    }

    #[inline(always)]
    fn common_length(&self, source: usize, at: usize, most: usize) -> usize {
        let mut len = 0;
        loop {
            let difference = word(self.content, source + len) ^ word(self.content, at + len);
            if difference != 0 {
                return most.min(len + difference.trailing_zeros() as usize / 8);
            }
            len += 8;
            if len >= most {
                return most;
            }
        }
    }

    /// Among the last `chain` positions with the same key: the nearest match of the nice length, or else the nearest of the
    /// longest. It must be longer than `floor`.
    #[inline(always)]
    pub fn find(&mut self, at: usize, floor: usize, chain: u16) -> Option<Token> {
        let most = MAX_MATCH.min(self.content.len() - at);
        if floor >= most {
            return None;
        } else if self.search.family == Family::Runs {
            let len = if at > 0 { self.common_length(at - 1, at, most) } else { 0 };
            return (len > floor).then_some(Token { len: len as u16, distance: 1 });
        }
        self.insert_before(at);
        let word = word(self.content, at);
        let count = self.tables.counts[self.key(word)];
        let mut walk = Walk { at, word, most, count, chain, best: floor, distance: 0 };
        if floor >= 7 {
            self.walk_eight(&mut walk);
        } else {
            let first = self.head(FEW, self.hash_of_few(word), at);
            if most >= self.few
                && let Some(next) = self.walk_short(&mut walk, FEW, self.few, first, self.few)
            {
                self.walk_eight(&mut walk);
                if walk.best < most.min(7) {
                    self.walk_short(&mut walk, FEW, self.few, next, most.min(7));
                }
            } else if floor < MIN_MATCH {
                self.walk_short(&mut walk, OWN, 3, self.head(OWN, self.key(word), at), 3);
            }
        }
        (walk.distance > 0).then_some(Token { len: walk.best as u16, distance: walk.distance as u16 })
    }

    /// For a candidate with the same key. zlib lets only its first one lie at the very edge of the window.
    #[inline(always)]
    fn is_reached(&self, walk: &Walk, distance: usize) -> bool {
        let place = walk.count.wrapping_sub(self.link(walk.at - distance).rank);
        place <= walk.chain && (distance < self.farthest || place == 1 || self.search.family != Family::Zlib)
    }

    /// Looks at the candidates that share `shared` bytes, up to one with `enough`. Gives where to go on from there.
    #[inline(always)]
    fn walk_short(
        &mut self,
        walk: &mut Walk,
        chain: usize,
        shared: usize,
        mut distance: usize,
        enough: usize,
    ) -> Option<usize> {
        while distance <= self.farthest {
            self.steps += 1;
            let source = walk.at - distance;
            let next = distance + usize::from(self.link(source).back[chain]);
            let mut len = (word(self.content, source) ^ walk.word).trailing_zeros() as usize / 8;
            if len >= shared {
                if !self.is_reached(walk, distance) {
                    return None;
                }
                // A longer one is left to the chain of eight bytes.
                len = len.min(walk.most).min(7);
                if len > walk.best {
                    walk.best = len;
                    walk.distance = distance;
                }
                if len >= enough {
                    return Some(next);
                }
            }
            distance = next;
        }
        None
    }

    /// Takes a candidate that shares eight bytes, if it is better. True if the search is over.
    #[inline(always)]
    fn consider(&self, walk: &mut Walk, distance: usize) -> bool {
        if !self.is_reached(walk, distance) {
            return true;
        }
        let source = walk.at - distance;
        let tail = walk.best.max(7) - 7;
        if word(self.content, source + tail) == word(self.content, walk.at + tail) {
            let len = self.common_length(source, walk.at, walk.most);
            if len > walk.best {
                walk.best = len;
                walk.distance = distance;
                return len >= self.search.nice.min(walk.most);
            }
        }
        false
    }

    #[inline(always)]
    fn walk_eight(&mut self, walk: &mut Walk) {
        if walk.most < 8 {
            return;
        }
        let mut distance = self.head(EIGHT, hash_of_eight(walk.word), walk.at);
        let has_all = self.search.inserted == MAX_MATCH;
        if has_all && is_run(walk.word) {
            return self.walk_runs(walk, distance);
        }
        let mut patience = if has_all { PATIENCE } else { u32::MAX };
        while distance <= self.farthest {
            self.steps += 1;
            let source = walk.at - distance;
            if word(self.content, source) == walk.word && self.consider(walk, distance) {
                return;
            }
            patience = patience.saturating_sub(1);
            if patience == 0 && walk.best >= 8 && distance >= walk.best {
                if self.walk_by_tail(walk, distance) {
                    return;
                }
                patience = u32::MAX;
            }
            distance += usize::from(self.link(source).back[EIGHT]);
        }
    }

    /// Within a run of one byte, each candidate matches one byte more than the one before. So only one in each run counts:
    /// that with as much of its run before it as we have.
    #[inline(always)]
    fn walk_runs(&mut self, walk: &mut Walk, mut distance: usize) {
        let is_zlib = usize::from(self.search.family == Family::Zlib);
        let own_run = 1 + self.common_length(walk.at, walk.at + 1, walk.most - 1);
        while distance <= self.farthest {
            self.steps += 1;
            let source = walk.at - distance;
            if word(self.content, source) == walk.word {
                if !self.is_reached(walk, distance) {
                    return;
                }
                let place = walk.count.wrapping_sub(self.link(source).rank);
                let reach = usize::from(walk.chain - place)
                    .min(self.farthest.saturating_sub(distance + is_zlib))
                    .min(source - is_zlib);
                // A run's nearest candidate is its last eight bytes, unless that run is our own.
                let wanted = if distance == 1 { 0 } else { own_run.min(self.search.nice.max(walk.best + 1)) - 8 };
                let farther = self.run_before(source, wanted.min(reach));
                if self.consider(walk, distance + farther) {
                    return;
                }
                let whole = farther + self.run_before(source - farther, reach - farther);
                self.steps += whole / 32;
                distance += whole;
            }
            distance += usize::from(self.link(walk.at - distance).back[EIGHT]);
        }
    }

    /// How many of the bytes just before `at` are the same as its own, up to `most`.
    #[inline(always)]
    fn run_before(&self, at: usize, most: usize) -> usize {
        let byte = self.content[at];
        let before = &self.content[at - most..at];
        let skipped = 16 * before.as_rchunks::<16>().1.iter().rev().take_while(|&&bytes| bytes == [byte; 16]).count();
        skipped + before[..most - skipped].iter().rev().take_while(|&&other| other == byte).count()
    }

    /// A better match must share the eight bytes that end just after the best one, and those are mostly rare. Looks at the
    /// candidates beyond `seen`. False if those bytes have turned out common.
    #[inline(always)]
    fn walk_by_tail(&mut self, walk: &mut Walk, mut seen: usize) -> bool {
        let mut allowance = usize::from(walk.chain);
        'tails: loop {
            let best = walk.best;
            let tail = best - 7;
            let last_bytes = word(self.content, walk.at + tail);
            if is_run(last_bytes) {
                return false;
            }
            let mut distance = tail + self.head(EIGHT, hash_of_eight(last_bytes), walk.at);
            while distance <= self.farthest.min(walk.at) {
                if allowance == 0 {
                    return false;
                }
                allowance -= 1;
                self.steps += 1;
                let source = walk.at - distance;
                let is_hidden = source == 0 && self.search.family == Family::Zlib;
                if distance > seen && !is_hidden && word(self.content, source) == walk.word {
                    if self.consider(walk, distance) {
                        return true;
                    } else if walk.best > best && distance >= walk.best {
                        seen = distance;
                        continue 'tails;
                    }
                }
                distance += usize::from(self.link(source + tail).back[EIGHT]);
            }
            return true;
        }
    }

    /// Offers `accept` the distance of each inserted position from which `len` bytes could be copied, nearest first.
    pub fn sources(&mut self, at: usize, len: usize, mut accept: impl FnMut(usize) -> bool) -> Option<usize> {
        if self.search.family == Family::Runs || (len == 3 && self.search.family == Family::Other) {
            return None;
        }
        self.insert_before(at);
        let word = word(self.content, at);
        let (chain, slot) = match len {
            8.. => (EIGHT, hash_of_eight(word)),
            _ if len >= self.few => (FEW, self.hash_of_few(word)),
            _ => (OWN, self.key(word)),
        };
        // `at` itself may have been inserted, and then its link has taken the place of the farthest.
        let mut distance = self.head(chain, slot, at);
        while distance < WINDOW {
            self.steps += 1;
            let source = at - distance;
            let is_match = || {
                self.content[source + len - 1] == self.content[at + len - 1]
                    && self.common_length(source, at, len) == len
            };
            if distance > 0 && is_match() && accept(distance) {
                return Some(distance);
            }
            distance += usize::from(self.link(source).back[chain]);
        }
        None
    }
}

/// One search in progress.
struct Walk {
    at: usize,
    word: u64,
    /// The longest that a match can be here.
    most: usize,
    /// How many positions have had this one's key, and how many of those are looked at.
    count: u16,
    chain: u16,
    best: usize,
    /// That of the best match; 0 while there is none.
    distance: usize,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The search as the spec has it.
    fn find_plainly(finder: &Finder, at: usize, floor: usize, chain: u16) -> Option<Token> {
        let content = finder.content;
        let is_zlib = finder.search.family == Family::Zlib;
        let key = |at: usize| finder.key(word(content, at));
        let earlier = (usize::from(is_zlib)..at).rev().filter(|&source| key(source) == key(at)).take(chain.into());
        let mut best = Token { len: floor as u16, distance: 0 };
        for (place, source) in earlier.enumerate() {
            let len = content[at..].iter().zip(&content[source..]).take(MAX_MATCH).take_while(|(a, b)| a == b).count();
            if at - source + usize::from(is_zlib && place > 0) > finder.farthest {
                break;
            } else if len > best.len.into() {
                best = Token { len: len as u16, distance: (at - source) as u16 };
                if len >= finder.search.nice {
                    break;
                }
            }
        }
        Some(best).filter(|best| best.distance > 0)
    }

    #[test]
    fn the_short_cuts_find_what_the_plain_search_does() {
        let mut rng = fastrand::Rng::with_seed(31);
        let mut tables = Tables::default();
        for search in (0..SEARCHES.len()).filter(|&search| SEARCHES[search].family != Family::Runs) {
            let mut content = vec![0; 4];
            while content.len() < 6000 {
                let start = rng.usize(..content.len());
                content.extend_from_within(start..content.len().min(start + (rng.usize(..400) >> rng.u32(..7))));
                content.push(rng.u8(..3));
                content.extend(std::iter::repeat_n(0, rng.usize(..600) >> rng.u32(..16)));
            }
            let settings = Settings { search, halvings: rng.usize(..=4), has_wide_hash: rng.bool() };
            let mut finder = Finder::new(&mut tables, &content, settings);
            for at in (0..content.len()).filter(|at| at % 5 == 0 || at + 20 > content.len()) {
                let floor = finder.search.shortest - 1 + (rng.usize(..40) >> rng.u32(..8));
                let chain = finder.search.chain;
                assert_eq!(finder.find(at, floor, chain), find_plainly(&finder, at, floor, chain), "{settings:?} {at}");
            }
        }
    }
}
