//! Describes a block's tokens by where they differ from the predicted ones.

use super::predictor::{Prediction, Predictor};
use super::stream::{MAX_MATCH, MIN_MATCH, Match, Token, WINDOW};
use crate::codec::recompress::decisions::{Channel, DISTANCE, HOPS, IS_MISS, MISS_FLAG, MISS_LENGTH, PLACE};
use crate::entropy::{Corrupt, Decoded, require};

/// How a corrected match's source is given.
const NEAREST: usize = 0;
const AS_BEFORE: usize = 1;
const BY_HOPS: usize = 2;
const BY_DISTANCE: usize = 3;
const MOST_HOPS: usize = 200;

const SITUATIONS: usize = 17;

/// Goes through a block's real tokens.
#[derive(Clone)]
pub struct Tokens<'a> {
    pub matches: &'a [Match],
}

impl Tokens<'_> {
    #[inline(always)]
    pub fn next(&mut self, at: usize) -> Token {
        match self.matches.split_first() {
            Some((first, rest)) if first.at as usize == at => {
                self.matches = rest;
                first.token
            }
            _ => Token::LITERAL,
        }
    }
}

fn length_class(len: u16) -> usize {
    match len {
        ..=6 => usize::from(len).saturating_sub(MIN_MATCH),
        7..=9 => 4,
        10..=16 => 5,
        17..=64 => 6,
        _ => 7,
    }
}

/// What is remembered from one token to the next, within a stream.
#[derive(Clone, Copy, Default)]
pub struct Corrector {
    /// Whether each of the last two predictions was wrong.
    misses: usize,
    last_distance: u16,
}

impl Corrector {
    /// Codes the token at `at`. A reader's `actual` is ignored. `left` is how much content there is from `at` on.
    #[inline(always)]
    pub fn code(
        &mut self,
        channel: &mut impl Channel,
        predictor: &mut Predictor,
        (at, left): (usize, usize),
        Prediction { token: predicted, found }: Prediction,
        actual: Token,
    ) -> Decoded<Token> {
        let situation = match found.is_literal() {
            true => 0,
            false => 1 + length_class(found.len) + 8 * usize::from(predicted.is_literal()),
        };
        let reach = [64, 1024, 8192].iter().filter(|&&near| found.distance > near).count();
        let is_miss = channel.flag(IS_MISS, 16 * situation + 4 * reach + self.misses, actual != predicted);
        self.misses = (2 * self.misses + usize::from(is_miss)) % 4;
        let token = if !is_miss {
            predicted
        } else if !predicted.is_literal() && channel.flag(MISS_FLAG, situation, actual.is_literal()) {
            Token::LITERAL
        } else {
            let len = code_length(channel, situation, found, actual.len.into());
            require((MIN_MATCH..=MAX_MATCH.min(left)).contains(&len), "a corrected match has an impossible length")?;
            let kind = if len != usize::from(found.len) { 0 } else { 1 + usize::from(predicted.is_literal()) };
            let distance = self.code_distance(channel, predictor, at, len, kind, actual.distance.into())?;
            require((1..=WINDOW.min(at)).contains(&distance), "a corrected match has an impossible distance")?;
            Token { len: len as u16, distance: distance as u16 }
        };
        if !token.is_literal() {
            self.last_distance = token.distance;
        }
        Ok(token)
    }

    /// `actual` is 0 for a reader.
    fn code_distance(
        &self,
        channel: &mut impl Channel,
        predictor: &mut Predictor,
        at: usize,
        len: usize,
        kind: usize,
        actual: usize,
    ) -> Decoded<usize> {
        let mut hops = 0;
        let mut way = BY_DISTANCE;
        if actual > 0 {
            let is_last = |distance| {
                let is_last = distance >= actual || hops == MOST_HOPS;
                hops += usize::from(!is_last);
                is_last
            };
            way = match predictor.finder.sources(at, len, is_last) == Some(actual) {
                true if hops == 0 => NEAREST,
                _ if actual == usize::from(self.last_distance) => AS_BEFORE,
                true => BY_HOPS,
                false => BY_DISTANCE,
            };
        }
        let class = length_class(len as u16);
        let mut hops = match channel.tree(PLACE, 8 * kind + class, way) {
            NEAREST => 0,
            AS_BEFORE => return Ok(self.last_distance.into()),
            BY_HOPS => 1 + channel.number(HOPS, class, hops.saturating_sub(1)),
            _ => return Ok(1 + channel.number(DISTANCE, 0, actual.saturating_sub(1))),
        };
        if actual > 0 {
            return Ok(actual);
        }
        let is_due = |_| hops.checked_sub(1).map(|fewer| hops = fewer).is_none();
        predictor.finder.sources(at, len, is_due).ok_or(Corrupt("a corrected match has no source"))
    }
}

fn code_length(channel: &mut impl Channel, situation: usize, found: Token, actual: usize) -> usize {
    let found = if found.is_literal() { MIN_MATCH - 1 } else { found.len.into() };
    if found >= MIN_MATCH && channel.flag(MISS_FLAG, SITUATIONS + situation, actual == found) {
        found
    } else if found > MIN_MATCH && channel.flag(MISS_FLAG, 2 * SITUATIONS + situation, actual < found) {
        (found - 1).saturating_sub(channel.number(MISS_LENGTH, situation, found.saturating_sub(actual + 1)))
    } else {
        found + 1 + channel.number(MISS_LENGTH, SITUATIONS + situation, actual.saturating_sub(found + 1))
    }
}
