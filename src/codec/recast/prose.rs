//! Joins lines that were wrapped at a fixed width, so that a phrase is the same wherever it stands in its line.

use super::draft::{Draft, Segment};
use super::lanes::{Lane, Lanes};
use super::lines::{OVERFULL, UNENDED, append, line_end, lines, marks, put};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, require};
use std::cmp::Reverse;

const NARROWEST: usize = 32;
const WIDEST: usize = 127;
/// A line breaks within this many bytes of its width.
const WINDOW: usize = 32;
/// The symbol for a line that is wider than the width. Any other gives the next line's indent.
const UNBROKEN: u8 = 0;

/// How many spaces a line starts with, and the length of the word after them. Together they count up to `WINDOW`.
#[inline(always)]
fn indent_and_word(text: &[u8]) -> (usize, usize) {
    let spaces = marks(text, b' ');
    let indent = spaces.trailing_ones();
    let ends = u64::from(spaces | marks(text, b'\n')) | 1 << WINDOW;
    (indent as usize, (ends >> indent).trailing_zeros() as usize)
}

/// The width at which a good part of these whole lines were wrapped, if there is one.
#[inline(always)]
pub fn likeliest_width<'a>(samples: impl IntoIterator<Item = &'a [u8]>) -> Option<usize> {
    // For each width, how many more line ends it explains than the one before it.
    let mut rises = [0i32; WIDEST + WINDOW + 2];
    let mut line_count = 0;
    for mut text in samples {
        for line in lines(text) {
            text = &text[line.len() + 1..];
            let (indent, word) = indent_and_word(text);
            line_count += 1;
            if line.len() <= WIDEST && word > 0 && indent + word < WINDOW {
                rises[line.len()] += 1;
                rises[line.len() + word + 1] -= 1;
            }
        }
    }
    let mut count = 0;
    let counts = (0..=WIDEST).map(|width| {
        count += rises[width];
        (count, Reverse(width))
    });
    let (count, Reverse(width)) = counts.skip(NARROWEST).max()?;
    (count >= 4 && 3 * count >= line_count).then_some(width)
}

/// Adds whole lines as a segment.
#[inline(always)]
pub fn unwrap(mut text: &[u8], width: usize, draft: &mut Draft) {
    draft.begin(Segment::Prose, text.len());
    draft.recipe.push(width as u8);
    let [plain, _, symbols, ..] = &mut draft.lanes.0;
    // The indent of this line, if it has been taken out.
    let mut column = 0;
    while let Some(len) = line_end(text) {
        append::<96>(text, len + 1, plain);
        text = &text[len + 1..];
        let end = column + len;
        let (indent, word) = indent_and_word(text);
        // A smaller indent starts something new.
        if end <= width && end + 1 + word > width && word > 0 && indent + word < WINDOW && indent >= column {
            *plain.last_mut().expect("the line feed is there") = b' ';
            symbols.push(1 + (indent - column) as u8);
            text = &text[indent..];
            column = indent;
        } else {
            if end > width {
                symbols.push(UNBROKEN);
            }
            column = 0;
        }
    }
}

#[inline(always)]
pub fn wrap(width: usize, lanes: &mut Lanes, out: &mut [u8]) -> Decoded {
    const BREAK: [u8; 1 + WINDOW] = *b"\n                                ";
    require((NARROWEST..=WIDEST).contains(&width), "a width is out of range")?;
    let mut text = lanes[Lane::Plain].rest();
    let mut symbols = lanes[Lane::Symbols];
    let mut at = 0;
    let mut column = 0;
    while at < out.len() {
        let room = width - column;
        let mut feeds = u128::from(marks(text, b'\n'));
        for start in [32, 64, 96] {
            if start <= width {
                feeds |= u128::from(marks(text.get(start..).unwrap_or_default(), b'\n')) << start;
            }
        }
        let mut len = feeds.trailing_zeros() as usize;
        if len > room {
            let symbol = symbols.u8()?;
            if symbol != UNBROKEN {
                let first = (room + 1).saturating_sub(WINDOW);
                require(room < text.len(), OVERFULL.0)?;
                let spaces = marks(&text[first..], b' ') & (u32::MAX >> (first + WINDOW - room - 1));
                len = first + spaces.checked_ilog2().ok_or(Corrupt("a line has no place to break"))? as usize;
                column += usize::from(symbol - 1);
                require(column < WINDOW, "an indent is too deep")?;
                at = put::<96>(text, len, out, at)?;
                at = put::<32>(&BREAK, 1 + column, out, at)?;
                text = &text[len + 1..];
                continue;
            }
            len = line_end(text).ok_or(UNENDED)?;
        }
        at = put::<96>(text, len + 1, out, at)?;
        text = &text[len + 1..];
        column = 0;
    }
    lanes[Lane::Plain] = Cursor::new(text);
    lanes[Lane::Symbols] = symbols;
    Ok(())
}
