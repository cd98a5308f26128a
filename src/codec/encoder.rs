//! Cuts a frame into blocks, and picks each one's codec.

use super::table::Implementation;
use super::{Codec, Method, huffman, lzh, rle};
use crate::entropy::sampled_entropy;
use std::ops::Range;

/// One block of a frame.
pub struct EncodedBlock<'a> {
    pub codec: Codec,
    /// The part of the frame that it holds.
    pub content: Range<usize>,
    pub payload: &'a [u8],
}

/// Neighbouring stored blocks are joined up to this size, to save their headers.
const MAX_STORED: usize = 1 << 20;

/// Encodes frames, reusing its tables and buffers. The output depends on the method and the frame alone.
pub struct Encoder {
    method: Method,
    lzh: lzh::Encoder,
    payload: Vec<u8>,
    rival: Vec<u8>,
}

impl Encoder {
    pub fn new(method: Method) -> Self {
        Self { method, lzh: lzh::Encoder::new(method.settings().strategy), payload: Vec::new(), rival: Vec::new() }
    }

    /// Gives the blocks of `frame` to `emit`, in order.
    pub fn encode(&mut self, frame: &[u8], emit: &mut dyn FnMut(EncodedBlock)) {
        let (main, adaptive) = match self.method {
            Method::Level(level) => (level.settings().codec, true),
            Method::Codec(codec, _) => (codec, false),
        };
        let main = if main.is_known() { main } else { Codec::STORE };
        let block_size = main.row().expect("the codec is known").block_size;
        if main == Codec::LZH {
            self.lzh.start_frame(frame.len());
        }
        let store = |content: Range<usize>, emit: &mut dyn FnMut(EncodedBlock)| {
            for start in content.clone().step_by(MAX_STORED) {
                let content = start..content.end.min(start + MAX_STORED);
                emit(EncodedBlock { codec: Codec::STORE, payload: &frame[content.clone()], content });
            }
        };
        let mut emitted = 0;
        for start in (0..frame.len()).step_by(block_size).filter(|_| main != Codec::STORE) {
            let end = frame.len().min(start + block_size);
            let codec = match adaptive {
                true => self.encode_adaptively(main, &frame[..end], start),
                false => self.encode_with(main, &frame[..end], start),
            };
            if self.payload.len() < end - start {
                store(emitted..start, emit);
                emit(EncodedBlock { codec, content: start..end, payload: &self.payload });
                emitted = end;
            }
        }
        store(emitted..frame.len(), emit);
    }

    fn encode_with(&mut self, codec: Codec, frame: &[u8], start: usize) -> Codec {
        self.payload.clear();
        match codec.row().expect("the codec is known").implementation {
            Implementation::Plain(encode, _) => encode(&frame[start..], &mut self.payload),
            Implementation::Lzh => self.lzh.encode(frame, start, &mut self.payload),
        }
        codec
    }

    fn encode_adaptively(&mut self, main: Codec, frame: &[u8], start: usize) -> Codec {
        let block = &frame[start..];
        if rle::run_length(block) == block.len() {
            return self.encode_with(Codec::RLE, frame, start);
        }
        self.encode_with(main, frame, start);
        // In noise over a small alphabet, chance matches cost more than their literals would.
        let size = self.payload.len().min(block.len() - block.len() / 64);
        if size > block.len() / 8 && sampled_entropy(block) * block.len() as u64 / 800 < size as u64 {
            self.rival.clear();
            huffman::encode(block, &mut self.rival);
            if self.rival.len() < self.payload.len() {
                std::mem::swap(&mut self.rival, &mut self.payload);
                return Codec::HUFFMAN;
            }
        }
        main
    }
}
