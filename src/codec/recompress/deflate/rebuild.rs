//! Writes a deflate stream again from its content and its description.

use super::finder::Tables;
use super::header::code_header;
use super::outline::{LEAD, LEAD_COUNT, Outline, PADDING};
use super::predictor::{Patience, Predictor};
use super::settings::Settings;
use super::stream::*;
use super::tokens::Corrector;
use super::write::Output;
use crate::codec::recompress::decisions::{Channel, HISTORY, ODD_BITS, Reader};
use crate::codec::recompress::limits::Room;
use crate::entropy::{Decoded, cpu, require};

#[derive(Default)]
pub struct Rebuilder {
    tables: Option<Tables>,
    previous: Settings,
    /// It allows only the steps that a writer may take.
    is_strict: bool,
}

impl Rebuilder {
    pub fn strict() -> Self {
        Self { is_strict: true, ..Self::default() }
    }

    /// Appends the stream to `out`, and gives how much of the content was history.
    pub fn rebuild(
        &mut self,
        channel: &mut Reader,
        content: &[u8],
        room: &mut Room,
        out: &mut Vec<u8>,
    ) -> Decoded<usize> {
        let history = channel.bounded(HISTORY, 0, 0, WINDOW.min(content.len()))?;
        let mut out = Output::new(out);
        if history > 0 {
            let count = channel.bounded(ODD_BITS, LEAD_COUNT, 0, 7)?;
            out.put(channel.bounded(ODD_BITS, LEAD, 0, (1 << count) - 1)?, count as u32);
        }
        self.previous = self.previous.code(channel, self.previous)?;
        let mut predictor = Predictor::new(self.tables.get_or_insert_default(), content, self.previous);
        predictor.patience = if self.is_strict { Patience::WRITER } else { Patience::READER };
        let mut corrector = Corrector::default();
        let mut matches = Vec::new();
        let mut outline = Outline::BEFORE_FIRST;
        let mut at = history;
        while !outline.is_last {
            channel.check()?;
            outline = outline.code(channel, outline)?;
            let written = out.bytes.len();
            out.put(usize::from(outline.is_final) | outline.kind << 1, 3);
            let start = at;
            if outline.kind == STORED {
                at = if outline.is_last { content.len() } else { at + outline.tokens };
                require(at <= content.len() && at - start <= u16::MAX.into(), "a stored deflate block is too long")?;
                pad(channel, &mut out)?;
                out.put((at - start) | ((at - start) ^ 0xffff) << 16, 32);
                out.bytes.extend_from_slice(&content[start..at]);
            } else {
                at = read_tokens(channel, &mut predictor, &mut corrector, outline, start..content.len(), &mut matches)?;
                let counts = Counts::of(content, start..at, &matches);
                let mut lengths = Lengths::fixed();
                if outline.kind == DYNAMIC {
                    let header = code_header(channel, &counts, None)?;
                    out.put_header(&header)?;
                    lengths = header.lengths;
                }
                out.put_tokens(content, start..at, &matches, &lengths, &counts)?;
            }
            room.take(Room::NODE + out.bytes.len() - written)?;
        }
        if outline.is_final {
            pad(channel, &mut out)?;
        }
        Ok(history)
    }
}

fn pad(channel: &mut Reader, out: &mut Output) -> Decoded {
    let count = out.missing_bits();
    out.put(channel.bounded(ODD_BITS, PADDING, 0, (1 << count) - 1)?, count);
    Ok(())
}

/// Fills `matches` for the block that `rest` starts with, and gives where it ends.
fn read_tokens(
    channel: &mut Reader,
    predictor: &mut Predictor,
    corrector: &mut Corrector,
    outline: Outline,
    rest: std::ops::Range<usize>,
    matches: &mut Vec<Match>,
) -> Decoded<usize> {
    matches.clear();
    let mut left = if outline.is_last { usize::MAX } else { outline.tokens };
    let mut at = rest.start;
    cpu::accelerated(
        #[inline(always)]
        || {
            while left > 0 && at < rest.end {
                let prediction = predictor.predict(at);
                let token = match outline.is_predicted {
                    true => prediction.token,
                    false => corrector.code(channel, predictor, (at, rest.end - at), prediction, Token::LITERAL)?,
                };
                predictor.advance(at, token);
                if !token.is_literal() {
                    matches.push(Match { at: at as u32, token });
                }
                at += usize::from(token.len);
                left -= 1;
                require(predictor.is_in_time(at), "a deflate stream takes longer to rebuild than arc allows")?;
            }
            require(outline.is_last || left == 0, "a deflate block has more tokens than there is content").map(|()| at)
        },
    )
}
