//! `lzrc`: LZ77 with an optimal parse, and adaptive binary range coding of every decision (spec/lzrc.md).

mod encode;
mod model;

pub use encode::Encoder;

use super::Description;
use super::copy::copy_match;
use super::matching::optimal::State;
use crate::entropy::{Decoded, cpu, range};
use model::{Model, Step};

/// The model, which all the `lzrc` blocks of a frame share.
pub const DECODER_MEMORY: u64 = 12 << 20;

/// What one frame's blocks hand on to each other.
pub struct Decoder {
    model: Box<Model>,
    state: State,
}

impl Decoder {
    pub fn new() -> Self {
        Self { model: Model::new(), state: State::INITIAL }
    }

    /// Fills `frame[start..]`.
    pub fn decode(&mut self, payload: &[u8], frame: &mut [u8], start: usize) -> Decoded {
        let Self { model, state } = self;
        cpu::accelerated(
            #[inline(always)]
            || {
                let mut coder = range::Decoder::new(payload);
                let mut at = start;
                while at < frame.len() && !coder.has_overrun() {
                    match model.code_step(&mut coder, &frame[..at], state, Step::Literal(0)) {
                        Step::Literal(byte) => {
                            frame[at] = byte;
                            at += 1;
                            *state = state.after_literal();
                        }
                        Step::Match { length, offset, rank } => {
                            at = copy_match(frame, at, offset as usize, length)?;
                            *state = state.after_match(offset, rank);
                        }
                    }
                }
                coder.finish()
            },
        )
    }
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    description.part("literals and matches", "adaptive range", len, 8 * payload.len());
    Ok(())
}
