//! Finds the settings that predict a stream best, and describes it with them.

use super::finder::Tables;
use super::header::code_header;
use super::inflate::{Ending, Inflated};
use super::outline::{LEAD, LEAD_COUNT, Outline, PADDING};
use super::predictor::Predictor;
use super::settings::{Family, MOST_HALVINGS, SEARCHES, Settings};
use super::stream::*;
use super::tokens::{Corrector, Tokens};
use super::trust::Trust;
use crate::codec::recompress::decisions::{Channel, HISTORY, ODD_BITS, Recorder};
use crate::entropy::cpu;

/// Settings are compared on this many tokens.
const SAMPLE: usize = 1500;
/// How often a stream is begun again with other settings.
const MOST_RESTARTS: usize = 3;
/// Misses are counted for each this many tokens.
const PER: usize = 4096;
/// Fewer misses than this are not worth a search for other settings.
const FEW_MISSES: usize = 3;
/// The decisions that a unit may hold.
const MOST_DECISIONS: usize = 1 << 25;

/// The streams of one file mostly come from one encoder, so each starts from what was found for the last.
#[derive(Default)]
pub struct Splitter {
    tables: Option<Tables>,
    /// Those that the last stream was described with.
    pub previous: Settings,
    /// The misses that those are expected to have, for each `PER` tokens.
    usual_misses: usize,
    pub trust: Trust,
}

enum Stop {
    /// The settings fit badly, as seen from this place in the content on.
    Misfit(usize),
    TooCostly,
}

impl Splitter {
    /// Describes the stream that `input` starts with. False if that would take too long. `window` is what the stream's
    /// wrapper says of it.
    pub fn split(&mut self, recorder: &mut Recorder, input: &[u8], inflated: &Inflated, window: usize) -> bool {
        let farthest = inflated.matches.iter().map(|found| usize::from(found.token.distance)).max().unwrap_or(0);
        let window = if farthest > window { WINDOW } else { window };
        let mut settings =
            Settings { halvings: ((WINDOW / window).ilog2() as usize).min(MOST_HALVINGS), ..self.previous };
        let mark = recorder.len();
        self.trust.streams += 1;
        for restarts in 0.. {
            let tolerated = if restarts < MOST_RESTARTS { 2 * self.usual_misses + 1 } else { PER };
            match self.describe(recorder, input, inflated, settings, tolerated) {
                Ok(()) => break,
                Err(Stop::TooCostly) => return false,
                Err(Stop::Misfit(at)) => settings = self.best_settings(inflated, settings, at),
            }
            recorder.truncate(mark);
        }
        self.previous = settings;
        true
    }

    fn describe(
        &mut self,
        recorder: &mut Recorder,
        input: &[u8],
        inflated: &Inflated,
        settings: Settings,
        tolerated: usize,
    ) -> Result<(), Stop> {
        let content = &inflated.content[..];
        recorder.number(HISTORY, 0, inflated.history);
        if inflated.history > 0 {
            recorder.number(ODD_BITS, LEAD_COUNT, inflated.start_bit);
            recorder.number(ODD_BITS, LEAD, usize::from(input[0]) % (1 << inflated.start_bit));
        }
        settings.code(recorder, self.previous).map_err(|_| Stop::TooCostly)?;
        let mut comparer = Comparer {
            predictor: Predictor::new(self.tables.get_or_insert_default(), content, settings),
            corrector: Corrector::default(),
            trust: &mut self.trust,
            content_len: content.len(),
            tolerated,
            tokens: 0,
            misses: 0,
            first_miss: None,
        };
        let mut corrections = Recorder::default();
        let mut previous = Outline::BEFORE_FIRST;
        let mut start = inflated.history;
        let mut first_match = 0;
        for (number, block) in inflated.blocks.iter().enumerate() {
            let matches = &inflated.matches[first_match..block.matches_end];
            let kind = match block.coding {
                Coding::Stored { .. } => STORED,
                Coding::Fixed => FIXED,
                Coding::Dynamic(_) => DYNAMIC,
            };
            corrections.truncate(0);
            let is_predicted = kind == STORED || comparer.compare(&mut corrections, start..block.end, matches)?;
            let is_last = number + 1 == inflated.blocks.len();
            let outline = Outline { kind, is_last, is_final: block.is_final, tokens: block.tokens, is_predicted };
            previous = outline.code(recorder, previous).map_err(|_| Stop::TooCostly)?;
            if !is_predicted {
                recorder.append(&corrections);
            }
            match &block.coding {
                Coding::Stored { padding } => {
                    recorder.number(ODD_BITS, PADDING, usize::from(*padding));
                }
                Coding::Fixed => {}
                Coding::Dynamic(header) => {
                    let counts = Counts::of(content, start..block.end, matches);
                    code_header(recorder, &counts, Some(header)).map_err(|_| Stop::TooCostly)?;
                }
            }
            if recorder.len() > MOST_DECISIONS {
                return Err(Stop::TooCostly);
            }
            start = block.end;
            first_match = block.matches_end;
        }
        if inflated.ending == Ending::Final {
            let used = (inflated.end_bit - 1) % 8 + 1;
            recorder.number(ODD_BITS, PADDING, usize::from(input[inflated.input_len() - 1]) >> used);
        }
        Ok(())
    }

    /// The settings with the fewest misses on the tokens from `start` on.
    fn best_settings(&mut self, inflated: &Inflated, current: Settings, start: usize) -> Settings {
        let sample = Sample::new(inflated, start);
        let tables = self.tables.get_or_insert_default();
        let mut best = current;
        let mut fewest = sample.misses(tables, current, usize::MAX);
        let searches = (0..SEARCHES.len()).filter(|&search| sample.may_come_from(search));
        for search in searches.map(Some).chain([None]) {
            let settings = match search {
                _ if fewest == 0 => break,
                Some(search) => Settings { search, ..current },
                None => Settings { has_wide_hash: !best.has_wide_hash, ..best },
            };
            let misses = if settings == current { fewest } else { sample.misses(tables, settings, fewest) };
            if misses < fewest {
                best = settings;
                fewest = misses;
            }
        }
        let found = fewest * PER / sample.tokens.len().max(1);
        // If nothing better is known, the next try must tolerate more.
        self.usual_misses = if best == current { found.max(4 * self.usual_misses + 4).min(PER) } else { found };
        best
    }
}

/// Holds a stream's tokens against the predicted ones.
struct Comparer<'a> {
    predictor: Predictor<'a>,
    corrector: Corrector,
    trust: &'a mut Trust,
    content_len: usize,
    /// Misses for each `PER` tokens.
    tolerated: usize,
    tokens: usize,
    misses: usize,
    /// Where the misses have begun to come thickly.
    first_miss: Option<usize>,
}

impl Comparer<'_> {
    /// Records a block's corrections. True if it needs none.
    fn compare(
        &mut self,
        recorder: &mut Recorder,
        block: std::ops::Range<usize>,
        matches: &[Match],
    ) -> Result<bool, Stop> {
        let misses_before = self.misses;
        let corrector_before = self.corrector;
        let mut tokens = Tokens { matches };
        let mut at = block.start;
        let mut last_miss = 0;
        cpu::accelerated(
            #[inline(always)]
            || {
                while at < block.end && !(self.misses == 0 && self.trust.is_earned(self.tokens, self.content_len)) {
                    let actual = tokens.next(at);
                    let prediction = self.predictor.predict(at);
                    let place = (at, self.content_len - at);
                    self.corrector
                        .code(recorder, &mut self.predictor, place, prediction, actual)
                        .map_err(|_| Stop::TooCostly)?;
                    self.predictor.advance(at, actual);
                    self.tokens += 1;
                    self.trust.hit(at);
                    if actual != prediction.token {
                        self.trust.miss();
                        if self.first_miss.is_none() || self.tokens - last_miss > SAMPLE {
                            self.first_miss = Some(at);
                        }
                        last_miss = self.tokens;
                        self.misses += 1;
                        if self.misses > FEW_MISSES + self.tolerated * (self.tokens + SAMPLE / 8) / PER {
                            return Err(Stop::Misfit(self.first_miss.unwrap_or(at)));
                        }
                    }
                    at += usize::from(actual.len);
                    if !self.predictor.is_in_time(at) {
                        return Err(Stop::TooCostly);
                    }
                }
                Ok(())
            },
        )?;
        if self.misses == misses_before {
            self.corrector = corrector_before;
        }
        Ok(self.misses == misses_before)
    }
}

/// Some tokens of a stream, and the window before them.
struct Sample<'a> {
    content: &'a [u8],
    /// The matches in that window. Places count from the start of `content`.
    earlier: Vec<Match>,
    tokens: Vec<Match>,
    shortest: usize,
    farthest_of_three: usize,
}

impl<'a> Sample<'a> {
    fn new(inflated: &'a Inflated, mut at: usize) -> Self {
        let origin = at.saturating_sub(WINDOW + 1);
        let before = |at: usize| inflated.matches.partition_point(|found| (found.at as usize) < at);
        let moved = |at: usize, token| Match { at: (at - origin) as u32, token };
        let earlier =
            inflated.matches[before(origin)..before(at)].iter().map(|found| moved(found.at as usize, found.token));
        let earlier = earlier.collect();
        let mut real = Tokens { matches: &inflated.matches[before(at)..] };
        let mut tokens = Vec::new();
        let first_block = inflated.blocks.partition_point(|block| block.end <= at);
        let coded =
            inflated.blocks[first_block..].iter().take_while(|block| !matches!(block.coding, Coding::Stored { .. }));
        let end = coded.take(SAMPLE).last().map_or(at, |block| block.end).min(at + 2 * WINDOW);
        while at < end && tokens.len() < SAMPLE {
            let token = real.next(at);
            tokens.push(moved(at, token));
            at += usize::from(token.len);
        }
        let all = || tokens.iter().chain(&earlier).map(|found: &Match| found.token).filter(|token| !token.is_literal());
        Self {
            content: &inflated.content[origin..inflated.content.len().min(at + MAX_MATCH + 1)],
            shortest: all().map(|token| token.len.into()).min().unwrap_or(usize::MAX),
            farthest_of_three: all()
                .filter(|token| token.len == 3)
                .map(|token| token.distance.into())
                .max()
                .unwrap_or(0),
            earlier,
            tokens,
        }
    }

    /// Rules out the searches that could not have given these matches, or would have given shorter ones.
    fn may_come_from(&self, search: usize) -> bool {
        let search = SEARCHES[search];
        match search.family {
            Family::Zlib => search.shortest <= self.shortest && search.reach_of_three >= self.farthest_of_three,
            Family::Other => true,
            Family::Runs => self.earlier.iter().chain(&self.tokens).all(|found| found.token.distance <= 1),
        }
    }

    /// Counts up to `enough`.
    fn misses(&self, tables: &mut Tables, settings: Settings, enough: usize) -> usize {
        let mut predictor = Predictor::new(tables, self.content, settings);
        let mut misses = 0;
        cpu::accelerated(
            #[inline(always)]
            || {
                self.earlier.iter().for_each(|found| predictor.advance(found.at as usize, found.token));
                for &Match { at, token } in &self.tokens {
                    misses += usize::from(predictor.predict(at as usize).token != token);
                    predictor.advance(at as usize, token);
                    if misses >= enough {
                        break;
                    }
                }
            },
        );
        misses
    }
}
