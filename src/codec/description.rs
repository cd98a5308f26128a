//! What can be told about a block's payload, for people who want to look inside.

use crate::entropy::bytes::Cursor;
use crate::entropy::stream::{self, Coding};
use crate::entropy::{Decoded, code_lengths, huffman, table::Table, tans};

/// A block's parameters, streams and code tables. The names are for people, and may change.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// Named numbers, such as a window's size.
    pub parameters: Vec<(String, u64)>,
    /// The parts of the payload.
    pub streams: Vec<StreamSize>,
    /// Prefix codes and frequency tables.
    pub tables: Vec<CodeTable>,
}

/// One part of a payload.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamSize {
    /// What it holds.
    pub name: String,
    /// How it is coded.
    pub coding: &'static str,
    /// How many items it has.
    pub symbols: u64,
    /// Its size, with its table if it has one of its own.
    pub bits: u64,
}

/// What each symbol of an alphabet is coded as.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CodeTable {
    /// What it codes.
    pub name: String,
    /// A symbol, and its code as bits, its share as a fraction, or the words it stands for.
    pub codes: Vec<(u16, String)>,
}

impl Description {
    pub(super) fn parameter(&mut self, name: &str, value: usize) {
        self.parameters.push((name.into(), value as u64));
    }

    pub(super) fn part(&mut self, name: &str, coding: &'static str, symbols: usize, bits: usize) {
        self.streams.push(StreamSize { name: name.into(), coding, symbols: symbols as u64, bits: bits as u64 });
    }

    pub(super) fn table(&mut self, name: &str, codes: impl Iterator<Item = (usize, String)>) {
        self.tables
            .push(CodeTable { name: name.into(), codes: codes.map(|(symbol, code)| (symbol as u16, code)).collect() });
    }

    pub(super) fn canonical_code(&mut self, name: &str, lengths: &[u8]) {
        let mut codes = vec![0; lengths.len()];
        code_lengths::canonical_codes(lengths, &mut codes);
        let text =
            |symbol: usize| (0..lengths[symbol]).map(|bit| ['0', '1'][codes[symbol] as usize >> bit & 1]).collect();
        self.table(name, (0..lengths.len()).filter(|&symbol| lengths[symbol] > 0).map(|symbol| (symbol, text(symbol))));
    }

    pub(super) fn shares(&mut self, name: &str, shares: &Table) {
        let total: u32 = shares.iter().map(|&share| u32::from(share)).sum();
        let used = shares.iter().enumerate().filter(|(_, share)| **share > 0);
        self.table(name, used.map(|(symbol, share)| (symbol, format!("{share}/{total}"))));
    }

    /// Splits a payload of `len` symbols into its table and the `rest`.
    pub(super) fn table_and_codes(&mut self, coding: &'static str, payload: &[u8], rest: Cursor, len: usize) {
        let symbols = self.tables.last().map_or(0, |table| table.codes.len());
        self.part("table", "golomb", symbols, 8 * (payload.len() - rest.rest().len()));
        self.part("codes", coding, len, 8 * rest.rest().len());
    }

    /// Describes the stream at `input`, and gives its bytes.
    pub(super) fn stream(&mut self, name: &str, input: &mut Cursor, max_len: usize) -> Decoded<Vec<u8>> {
        let mut peek = *input;
        let before = input.rest().len();
        let coding = match stream::read_header(&mut peek, max_len)?.1 {
            Coding::Raw => "raw",
            Coding::Run => "run",
            Coding::Huffman => huffman::Code::read(&mut peek)
                .map(|code| self.canonical_code(name, &code.lengths))
                .and(Ok("huffman"))?,
            Coding::Tans => {
                tans::Model::read(&mut peek).map(|model| self.shares(name, &model.shares)).and(Ok("tans"))?
            }
        };
        let bytes = stream::decode_to_vec(input, max_len)?;
        self.part(name, coding, bytes.len(), 8 * (before - input.rest().len()));
        Ok(bytes)
    }
}
