//! Finds the parts of a frame that gain by being recast, and writes them into a draft.

use super::draft::{Draft, Recast};
use super::lines::whole_lines;
use super::payload::most_content;
use super::table::{self, Layout, Rows};
use super::{branches, prose};
use crate::codec::effort::Effort;
use crate::codec::{Filter, lzh};
use crate::entropy::{cpu, entropy_bits, histogram};
use std::ops::Range;

/// The frame is looked at once in each cell of this size.
const CELL: usize = 64 << 10;
const LOOK: usize = 1 << 10;
/// A table's rows may be long.
const LOOK_FOR_ROWS: usize = 16 << 10;
/// Less text than this is left as it is.
const SMALLEST: usize = 8 << 10;
const FEWEST_ROWS: usize = 32;
/// What a sample of prose must shrink to. It gains much more from repeats that a sample is too short for.
const PROSE_PERCENT: usize = 99;
/// A shorter stretch of a lane does not pay for code tables of its own.
const SMALLEST_PIECE: usize = 2 << 10;

/// What to look for.
#[derive(Clone, Copy)]
pub struct Wishes {
    /// The percentage that a table's sample must shrink to; 0 for no tables.
    pub table_percent: usize,
    pub code: bool,
    pub effort: Effort,
    /// Recast the frame even if nothing in it gains.
    pub always: bool,
}

impl Wishes {
    pub const EVERYTHING: Self = Self { table_percent: 96, code: true, effort: Effort::Quick, always: true };
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cell {
    Plain,
    Prose,
    Table(Layout),
    Code,
}

/// Nothing, if too little of the frame would gain. `trial` is an encoder to try samples with.
pub fn recast<'a>(frame: &[u8], wishes: Wishes, trial: &mut lzh::Encoder, draft: &'a mut Draft) -> Option<Recast<'a>> {
    // All of a recast frame is decoded at once, and copied once more.
    let is_enough = |bytes: usize| wishes.always || (bytes >= SMALLEST && 8 * bytes > frame.len());
    let cells = cpu::accelerated(
        #[inline(always)]
        || classify(frame, wishes),
    );
    if !is_enough(CELL * cells.iter().filter(|&&cell| cell != Cell::Plain).count()) {
        return None;
    }
    draft.clear();
    let mut survey = Survey { frame, wishes, trial, draft, done: 0, passed: 0, gaining: 0 };
    let mut start = 0;
    for alike in cells.chunk_by(|a, b| a == b) {
        let range = start.max(survey.passed)..frame.len().min(start + alike.len() * CELL);
        start += alike.len() * CELL;
        match alike[0] {
            _ if range.is_empty() => {}
            Cell::Plain => {}
            Cell::Prose => survey.take_prose(range),
            Cell::Table(layout) => survey.take_tables(range, layout),
            Cell::Code => survey.take(range.clone(), |code, draft| branches::split(code, range.start, draft)),
        }
    }
    let Survey { done, gaining, .. } = survey;
    if !is_enough(gaining) {
        return None;
    }
    draft.add_plain(&frame[done..]);
    if draft.size() > most_content(frame.len()) {
        draft.clear();
        wishes.always.then(|| draft.add_plain(frame))?;
    }
    Some(draft.finish(SMALLEST_PIECE))
}

#[inline(always)]
fn classify(frame: &[u8], wishes: Wishes) -> Vec<Cell> {
    let mut cells = Vec::new();
    for start in (0..frame.len()).step_by(CELL) {
        let look = |len: usize| &frame[whole_lines(frame, start..frame.len().min(start + len))];
        let is_text = !frame[start..frame.len().min(start + 64)].contains(&0);
        // In little code, the lanes take longer to learn than they save.
        let wants_code = wishes.code && (wishes.always || frame.len() > 4 * CELL);
        cells.push(
            if is_text
                && wishes.table_percent > 0
                && let Some(layout) = Layout::of(look(LOOK_FOR_ROWS))
            {
                Cell::Table(layout)
            } else if is_text && prose::likeliest_width([look(LOOK)]).is_some() {
                Cell::Prose
            } else if wants_code && Filter::suits_x86(&frame[start..frame.len().min(start + CELL)]) {
                Cell::Code
            } else {
                Cell::Plain
            },
        );
    }
    // A small sample often misses, and a repeat is found only if both its places are recast.
    const LONGEST_GAP: usize = 4;
    for kind in [Cell::Prose, Cell::Code] {
        let found: Vec<_> = (0..cells.len()).filter(|&index| cells[index] == kind).collect();
        for pair in found.windows(2).filter(|pair| pair[1] - pair[0] <= 1 + LONGEST_GAP) {
            cells[pair[0]..pair[1]].fill(kind);
        }
    }
    cells
}

struct Survey<'a> {
    frame: &'a [u8],
    wishes: Wishes,
    trial: &'a mut lzh::Encoder,
    draft: &'a mut Draft,
    /// The draft has the frame up to here,
    done: usize,
    /// and it has been judged up to here.
    passed: usize,
    /// The bytes that are in other segments than plain ones.
    gaining: usize,
}

impl Survey<'_> {
    #[inline(always)]
    fn take(&mut self, range: Range<usize>, add: impl FnOnce(&[u8], &mut Draft)) {
        self.draft.add_plain(&self.frame[self.done..range.start]);
        self.gaining += range.len();
        self.done = range.end;
        self.passed = range.end;
        cpu::accelerated(
            #[inline(always)]
            || add(&self.frame[range], self.draft),
        );
    }

    fn take_prose(&mut self, range: Range<usize>) {
        let range = whole_lines(self.frame, range);
        let starts = range.clone().step_by((range.len() / 16).max(2 * LOOK));
        let samples = starts.map(|start| &self.frame[whole_lines(self.frame, start..range.end.min(start + 2 * LOOK))]);
        let Some(width) = prose::likeliest_width(samples) else { return };
        let sample = &self.frame[whole_lines(self.frame, range.start..range.end.min(range.start + CELL / 2))];
        if self.pays(sample, PROSE_PERCENT, |draft| prose::unwrap(sample, width, draft)) {
            self.take(
                range,
                #[inline(always)]
                |text, draft| prose::unwrap(text, width, draft),
            );
        }
    }

    /// Takes the tables that reach into `range`.
    fn take_tables(&mut self, range: Range<usize>, layout: Layout) {
        let effort = self.wishes.effort;
        // Source code has many little tables, whose trials would take longer than coding them.
        let smallest = if effort == Effort::Quick { (self.frame.len() / 8).clamp(SMALLEST, CELL) } else { SMALLEST };
        let read = |text| {
            cpu::accelerated(
                #[inline(always)]
                || Rows::read(text, layout),
            )
        };
        while self.passed < range.end {
            let from = self.passed.max(range.start);
            let start = self.first_row(whole_lines(self.frame, from..range.end).start, layout);
            let rows = read(&self.frame[start..]);
            if rows.size < smallest || rows.count() < FEWEST_ROWS {
                self.passed = (start + rows.size).max(from + 1).next_multiple_of(SMALLEST);
                continue;
            }
            self.passed = start + rows.size;
            let tried = if effort == Effort::Quick { (rows.size / 16).max(2 * SMALLEST) } else { 1 << 20 };
            let sample = read(&rows.text[..rows.size.min(tried)]);
            if sample.count() > 0
                && self.pays(&rows.text[..sample.size], self.wishes.table_percent, |draft| {
                    table::split(&sample, effort, draft)
                })
            {
                self.take(
                    start..start + rows.size,
                    #[inline(always)]
                    |_, draft| table::split(&rows, effort, draft),
                );
            }
        }
    }

    /// Goes back from the line at `start` for as long as most lines suit.
    fn first_row(&self, mut start: usize, layout: Layout) -> usize {
        const MOST_MISFITS: usize = 4;
        let mut at = start;
        let mut misfits = 0;
        while at > self.passed && misfits < MOST_MISFITS {
            let end = at;
            at = memchr::memrchr(b'\n', &self.frame[self.passed..end - 1])
                .map_or(self.passed, |feed| self.passed + feed + 1);
            misfits += 1;
            if layout.suits_line(&self.frame[at..end]) {
                start = at;
                misfits = 0;
            }
        }
        start
    }

    /// Whether what `add` makes of `sample` is coded in at most this percentage of the bytes.
    fn pays(&mut self, sample: &[u8], percent: usize, add: impl FnOnce(&mut Draft)) -> bool {
        let mut draft = Draft::default();
        add(&mut draft);
        let Recast { content, pieces, .. } = draft.finish(sample.len() / 8);
        let mut size = 0;
        for (_, piece) in pieces {
            let order0 = entropy_bits(&histogram(&content[piece.clone()])) as usize / 8 + 32;
            size += self.trial.encode_alone(&content[piece]).len().min(order0);
        }
        100 * size <= percent * self.trial.encode_alone(sample).len()
    }
}
