//! `cm`: each bit is predicted from many contexts, whose opinions are mixed (spec/cm.md).

pub(super) mod contexts;
pub(super) mod history;
mod learner;
pub(super) mod matches;
mod model;

use super::Description;
use crate::entropy::bytes::Cursor;
use crate::entropy::range;
use crate::entropy::{Decoded, cpu, require};
use contexts::Shape;
pub use model::{Model, memory};

impl Model {
    /// Appends the block `frame[start..]`. `is_code` says that it went through the x86 filter.
    pub fn encode(&mut self, frame: &[u8], start: usize, is_code: bool, out: &mut Vec<u8>) {
        let shape = Shape::of(&frame[start..], is_code);
        out.push(shape.to_byte());
        cpu::accelerated(
            #[inline(always)]
            || {
                let mut coder = range::Encoder::new(out);
                for at in start..frame.len() {
                    self.code_byte(&mut coder, shape, &frame[..at], frame[at]);
                }
                coder.finish();
            },
        );
    }

    /// Fills `frame[start..]`.
    pub fn decode(&mut self, payload: &[u8], frame: &mut [u8], start: usize) -> Decoded {
        let mut input = Cursor::new(payload);
        let shape = Shape::from_byte(input.u8()?);
        cpu::accelerated(
            #[inline(always)]
            || {
                let mut coder = range::Decoder::new(input.rest());
                for at in start..frame.len() {
                    require(!coder.has_overrun(), "a range-coded stream has the wrong length")?;
                    frame[at] = self.code_byte(&mut coder, shape, &frame[..at], 0);
                }
                coder.finish()
            },
        )
    }
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let name = Shape::from_byte(Cursor::new(payload).u8()?).describe(description);
    description.part(name, "adaptive range", len, 8 * payload.len());
    Ok(())
}
