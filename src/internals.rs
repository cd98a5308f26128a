//! The codecs and frame bodies without the archive around them, for benchmarks. Not a stable interface.

use crate::codec::{Decoder, Encoder, Method};
use crate::format::block::EncodedFrame;
use crate::format::frame::FrameKind;

/// Codes frames in memory as `pack` and `unpack` do, checksums included.
pub struct FrameCoder(Encoder, Decoder);

/// An encoded frame.
pub struct Frame(EncodedFrame);

impl Frame {
    /// The size of the body, block headers included.
    pub fn size(&self) -> usize {
        self.0.body.len()
    }
}

impl FrameCoder {
    /// A coder that encodes with `method`.
    pub fn new(method: Method) -> Self {
        Self(Encoder::new(method), Decoder::default())
    }

    /// Encodes `raw`, reusing the buffer of an `old` frame.
    pub fn encode(&mut self, raw: &[u8], old: Option<Frame>) -> Frame {
        let buffer = old.map(|frame| frame.0.body).unwrap_or_default();
        Frame(EncodedFrame::encode(FrameKind::DATA, 0, raw, &mut self.0, buffer, &mut drop))
    }

    /// One block's payload, whether it shrinks or not.
    pub fn payload(&mut self, codec: crate::Codec, raw: &[u8]) -> Vec<u8> {
        self.0.payload_of(codec, raw)
    }

    /// Fills `out`, and says whether every check held.
    pub fn decode(&mut self, frame: &Frame, out: &mut [u8]) -> bool {
        frame.0.decode(out, &mut self.1)
    }
}
