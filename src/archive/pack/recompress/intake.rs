//! Reads a stream ahead, and cuts the files that look promising into units.

use super::expansions::Expansions;
use crate::archive::pack::step::Step;
use crate::archive::pack::stream::Stream;
use crate::codec::recompress::{Cutter, HEAD, LOOKAHEAD, Original, is_promising};
use crate::error::Result;
use std::collections::VecDeque;

/// Content is read, and handed on, in pieces of about this size.
const PIECE: usize = 1 << 20;
/// What a step is taken to need of the room for reading ahead.
const STEP: usize = 1 << 10;

pub enum Taken {
    Step(Step),
    Plain(Vec<u8>),
    /// With its ticket.
    Unit(usize),
    /// A file of the tree that is one unit: the steps that begin it, and its ticket.
    Item(Vec<Step>, usize),
}

/// What is known of the file that is being read.
#[derive(Default)]
struct File {
    /// Its content from `passed` on has not been handed on yet.
    ahead: Vec<u8>,
    passed: usize,
    cutter: Cutter,
    /// `None` until its head has been seen.
    is_promising: Option<bool>,
    /// The steps of a file of the tree, for as long as it could still be left to the usual way.
    held: Option<Vec<Step>>,
}

pub struct Intake<'a> {
    stream: Option<Box<dyn Stream + 'a>>,
    is_of_tree: bool,
    expansions: &'a Expansions,
    piece: Vec<u8>,
    file: File,
    /// Each with the bytes that it counts for.
    taken: VecDeque<(Taken, usize)>,
    bytes: usize,
}

impl<'a> Intake<'a> {
    pub fn new(stream: Box<dyn Stream + 'a>, is_of_tree: bool, expansions: &'a Expansions) -> Self {
        let mut intake = Self {
            stream: Some(stream),
            is_of_tree,
            expansions,
            piece: vec![0; PIECE],
            file: File::default(),
            taken: VecDeque::new(),
            bytes: 0,
        };
        intake.await_file();
        intake
    }

    pub fn next(&mut self) -> Result<Option<Taken>> {
        while self.bytes < self.expansions.room
            && let Some(stream) = &mut self.stream
        {
            match stream.next(&mut self.piece)? {
                Some(step) => self.take(step),
                None => self.stream = None,
            }
        }
        let Some((taken, bytes)) = self.taken.pop_front() else { return Ok(None) };
        self.bytes -= bytes;
        Ok(Some(taken))
    }

    fn await_file(&mut self) {
        let is_of_tree = self.is_of_tree;
        self.file =
            File { is_promising: is_of_tree.then_some(true), held: is_of_tree.then(Vec::new), ..File::default() };
    }

    fn push(&mut self, taken: Taken, content: usize) {
        self.bytes += STEP + content;
        self.taken.push_back((taken, STEP + content));
    }

    fn take(&mut self, step: Step) {
        match (step, &mut self.file.held) {
            (Step::Content(range, _), _) => {
                self.file.ahead.extend_from_slice(&self.piece[range]);
                self.hand_on(false);
            }
            (Step::End, held) => {
                // The usual way reads such a file again, and reports it if need be.
                if !held.iter().flatten().any(|step| matches!(step, Step::Changed | Step::Failed(_))) {
                    self.end_file();
                }
                self.await_file();
            }
            (step, Some(held)) => held.push(step),
            (step, None) => {
                self.hand_on(true);
                self.push(Taken::Step(step), 0);
            }
        }
    }

    fn end_file(&mut self) {
        if self.file.held.is_some() {
            if self.file.ahead.is_empty() {
                return;
            }
            let first = self.cut();
            if self.file.passed == self.file.ahead.len() {
                let held = self.file.held.take().unwrap_or_default();
                return self.push(Taken::Item(held, self.expansions.submit(first)), self.file.passed);
            }
            self.submit(first);
        }
        self.hand_on(true);
        self.push(Taken::Step(Step::End), 0);
    }

    /// Hands on what can be decided of the content so far, or `all` of it.
    fn hand_on(&mut self, all: bool) {
        let file = &mut self.file;
        if file.ahead.is_empty() || (!all && file.ahead.len() < HEAD) {
            return;
        }
        if !*file.is_promising.get_or_insert_with(|| is_promising(&file.ahead[..file.ahead.len().min(HEAD)])) {
            if all || file.ahead.len() >= PIECE {
                let plain = std::mem::take(&mut file.ahead);
                let len = plain.len();
                self.push(Taken::Plain(plain), len);
            }
            return;
        }
        while self.file.ahead.len() - self.file.passed >= if all { 1 } else { LOOKAHEAD } {
            let original = self.cut();
            self.submit(original);
        }
        if all {
            self.file.cutter = Cutter::default();
        }
        if all || self.file.passed >= LOOKAHEAD / 4 {
            self.file.ahead.drain(..std::mem::take(&mut self.file.passed));
        }
    }

    fn cut(&mut self) -> Original {
        let rest = &self.file.ahead[self.file.passed..];
        // The cuts must not depend on how much a pipe gives at a time.
        let original = self.file.cutter.next(&rest[..rest.len().min(LOOKAHEAD)]);
        self.file.passed += original.len;
        original
    }

    fn submit(&mut self, original: Original) {
        for step in self.file.held.take().into_iter().flatten() {
            self.push(Taken::Step(step), 0);
        }
        let len = original.len;
        self.push(Taken::Unit(self.expansions.submit(original)), len);
    }
}
