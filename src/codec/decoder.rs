//! Decodes the blocks of a frame.

use super::meter::Meter;
use super::table::Implementation::{Cm, Lzh, Lzrc, Plain, Whole};
use super::table::{Codec, UNKNOWN};
use super::{cm, lzh, lzrc};
use crate::entropy::{Decoded, require};

/// Decodes blocks of any codec, reusing its buffers.
#[derive(Default)]
pub struct Decoder {
    lzh: lzh::Decoder,
}

/// Decodes the blocks of one frame, in order.
pub struct FrameDecoder<'a> {
    buffers: &'a mut Decoder,
    frame_len: usize,
    lzrc: Option<lzrc::Decoder>,
    cm: Option<cm::Model>,
    /// The codecs whose model has missed a block.
    broken: Vec<Codec>,
}

impl Decoder {
    pub fn for_frame(&mut self, frame_len: usize) -> FrameDecoder<'_> {
        FrameDecoder { buffers: self, frame_len, lzrc: None, cm: None, broken: Vec::new() }
    }
}

impl FrameDecoder<'_> {
    /// Fills `frame[start..]`; the frame's earlier blocks lie before it.
    pub fn decode(
        &mut self,
        codec: Codec,
        payload: &[u8],
        frame: &mut [u8],
        start: usize,
        meter: &mut Meter,
    ) -> Decoded {
        require(!self.broken.contains(&codec), "a block depends on a damaged one")?;
        match codec.row().ok_or(UNKNOWN)?.implementation {
            Plain(_, decode) => decode(payload, &mut frame[start..]),
            Whole(_, decode) => decode(payload, &mut frame[start..], meter),
            Lzh => lzh::decode(payload, frame, start, &mut self.buffers.lzh),
            Lzrc => self.lzrc.get_or_insert_with(lzrc::Decoder::new).decode(payload, frame, start),
            Cm => self.cm.get_or_insert_with(|| cm::Model::new(self.frame_len)).decode(payload, frame, start),
        }
    }

    /// Notes that a block was lost, so that no time goes on those that need what it taught.
    pub fn lose(&mut self, codec: Codec) {
        if codec.learns() && !self.broken.contains(&codec) {
            self.broken.push(codec);
        }
    }
}
