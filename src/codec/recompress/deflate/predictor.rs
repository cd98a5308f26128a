//! Says which token the modelled encoder would write next.

use super::finder::{Finder, Tables};
use super::settings::Settings;
use super::stream::{MIN_MATCH, Token};

#[derive(Clone, Copy)]
pub struct Prediction {
    pub token: Token,
    /// The best match here, which may have been put off for a better one; a literal if there is none.
    pub found: Token,
}

/// How many candidates the searches of a stream may look at for each byte.
#[derive(Clone, Copy)]
pub struct Patience(usize);

impl Patience {
    pub const READER: Self = Self(256);
    /// Far less, so that a later reader may count its steps otherwise.
    pub const WRITER: Self = Self(64);
    const FREE_BYTES: usize = 1024;
}

pub struct Predictor<'a> {
    pub finder: Finder<'a>,
    pub patience: Patience,
    /// The better match for which a literal was predicted, and where it starts.
    awaited: Option<(usize, Token)>,
}

impl<'a> Predictor<'a> {
    pub fn new(tables: &'a mut Tables, content: &'a [u8], settings: Settings) -> Self {
        Self { finder: Finder::new(tables, content, settings), patience: Patience::WRITER, awaited: None }
    }

    #[inline(always)]
    pub fn is_in_time(&self, at: usize) -> bool {
        self.finder.steps <= self.patience.0 * (Patience::FREE_BYTES + at)
    }

    #[inline(always)]
    pub fn predict(&mut self, at: usize) -> Prediction {
        let search = self.finder.search;
        let found = match self.awaited.take() {
            Some((start, token)) if start == at => Some(token),
            _ => self.finder.find(at, search.shortest - 1, search.chain),
        };
        let is_worthwhile =
            |token: &Token| usize::from(token.len) > MIN_MATCH || usize::from(token.distance) <= search.reach_of_three;
        let Some(found) = found.filter(is_worthwhile) else {
            return Prediction { token: Token::LITERAL, found: Token::LITERAL };
        };
        let len = usize::from(found.len);
        if len < search.lazy {
            let chain = if len >= search.good { search.chain / 4 } else { search.chain };
            if let Some(better) = self.finder.find(at + 1, len, chain) {
                self.awaited = Some((at + 1, better));
                return Prediction { token: Token::LITERAL, found };
            }
        }
        Prediction { token: found, found }
    }

    /// Takes note of the token that really stands at `at`.
    #[inline(always)]
    pub fn advance(&mut self, at: usize, token: Token) {
        if usize::from(token.len) > self.finder.search.inserted {
            self.finder.insert_before(at + 1);
            self.finder.pass_over(at + usize::from(token.len));
        }
    }
}
