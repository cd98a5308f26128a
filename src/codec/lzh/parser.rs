//! Joins a parser to the section writer.

use super::Recent;
use super::encode::SectionWriter;
use crate::codec::matching::double::Double;
use crate::codec::matching::fast::Fast;
use crate::codec::matching::lazy::{Effort, Lazy};
use crate::codec::matching::{MAX_TAGGED_WINDOW, Sequence};

/// How matches are looked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strategy {
    Fastest,
    Fast,
    Double,
    Lazy(Effort),
}

enum Parser {
    Fastest(Fast<{ 1 << 14 }, 6>),
    Fast(Fast<{ 1 << 16 }, 6>),
    Double(Double),
    Lazy(Lazy),
}

/// Encodes the blocks of one frame after another.
pub struct Encoder {
    parser: Parser,
    /// See `stream::encode`.
    tans_margin: u64,
    sequences: Vec<Sequence>,
    writer: SectionWriter,
}

impl Encoder {
    pub fn new(strategy: Strategy) -> Self {
        let (parser, tans_margin) = match strategy {
            Strategy::Fastest => (Parser::Fastest(Fast::new()), 32),
            Strategy::Fast => (Parser::Fast(Fast::new()), 32),
            Strategy::Double => (Parser::Double(Double::new()), 20),
            Strategy::Lazy(effort) => (Parser::Lazy(Lazy::new(effort)), 12),
        };
        Self { parser, tans_margin, sequences: Vec::new(), writer: SectionWriter::default() }
    }

    /// Forgets the last frame, and prepares for one of `len` bytes.
    pub fn start_frame(&mut self, len: usize) {
        assert!(len <= MAX_TAGGED_WINDOW || matches!(self.parser, Parser::Lazy(_)));
        match &mut self.parser {
            Parser::Fastest(parser) => parser.reset(),
            Parser::Fast(parser) => parser.reset(),
            Parser::Double(parser) => parser.reset(),
            Parser::Lazy(parser) => parser.reset(len),
        }
    }

    /// Appends the block `frame[start..]`, which may refer to all that lies before it.
    pub fn encode(&mut self, frame: &[u8], start: usize, out: &mut Vec<u8>) {
        self.sequences.clear();
        match &mut self.parser {
            Parser::Fastest(parser) => parser.parse(frame, start, &mut self.sequences),
            Parser::Fast(parser) => parser.parse(frame, start, &mut self.sequences),
            Parser::Double(parser) => parser.parse(frame, start, &mut self.sequences),
            Parser::Lazy(parser) => parser.parse(frame, start, &mut self.sequences),
        }
        let mut recent = Recent::INITIAL;
        self.writer.write(&frame[start..], &self.sequences, &mut recent, self.tans_margin, out);
    }
}

/// Codes `data` as one block that refers to nothing before it, for codecs that have some text on the side.
pub fn encode_alone(data: &[u8]) -> Vec<u8> {
    const SECTION: usize = 1 << 18;
    let mut parser = Lazy::new(Effort { row_log: 14, patience: 1, long_rows: false });
    let (mut writer, mut recent, mut sequences, mut out) =
        (SectionWriter::default(), Recent::INITIAL, Vec::new(), Vec::new());
    parser.reset(data.len());
    for start in (0..data.len()).step_by(SECTION) {
        let known = &data[..data.len().min(start + SECTION)];
        sequences.clear();
        parser.parse(known, start, &mut sequences);
        writer.write(&known[start..], &sequences, &mut recent, 0, &mut out);
    }
    out
}
