//! Cuts a frame into blocks, and picks each one's codec.

use super::table::Implementation;
use super::{Codec, Filter, Method, dna, lzh, rle};
use crate::entropy::sampled_entropy;
use std::ops::Range;

/// One block of a frame.
pub struct EncodedBlock<'a> {
    pub codec: Codec,
    pub filter: Filter,
    /// The part of the frame that it holds.
    pub content: Range<usize>,
    pub payload: &'a [u8],
}

/// Neighbouring stored blocks are joined up to this size, to save their headers.
const MAX_STORED: usize = 1 << 20;
/// A smaller frame has nothing to gain that would be worth setting up a coder.
const MIN_CODED: usize = 64;
/// What `Method::Best` charges for each block.
const HEADER_COST: usize = 22;
/// The kind of data is judged for stretches of this size.
const STRETCH: usize = 1 << 18;

/// Passes blocks on, and stores what lies between them.
struct Sink<'a> {
    frame: &'a [u8],
    emitted: usize,
    emit: &'a mut dyn FnMut(EncodedBlock),
}

impl Sink<'_> {
    fn store_up_to(&mut self, end: usize) {
        while self.emitted < end {
            let content = self.emitted..end.min(self.emitted + MAX_STORED);
            self.emitted = content.end;
            (self.emit)(EncodedBlock {
                codec: Codec::STORE,
                filter: Filter::NONE,
                payload: &self.frame[content.clone()],
                content,
            });
        }
    }

    /// Takes a block if it shrinks.
    fn offer(&mut self, codec: Codec, content: Range<usize>, payload: &[u8]) {
        if payload.len() < content.len() {
            self.take(EncodedBlock { codec, filter: Filter::NONE, content, payload });
        }
    }

    fn take(&mut self, block: EncodedBlock) {
        self.store_up_to(block.content.start);
        self.emitted = block.content.end;
        (self.emit)(block);
    }
}

/// Encodes frames, reusing its tables and buffers. The output depends on the method and the frame alone.
pub struct Encoder {
    method: Method,
    lzh: lzh::Encoder,
    /// For trying filters on samples.
    trial: lzh::Encoder,
    filtered: Vec<u8>,
    payload: Vec<u8>,
    rival: Vec<u8>,
}

impl Encoder {
    pub fn new(method: Method) -> Self {
        let (lzh, trial) = (lzh::Encoder::new(method.settings().strategy), lzh::Encoder::new(lzh::Strategy::Trial));
        Self { method, lzh, trial, filtered: Vec::new(), payload: Vec::new(), rival: Vec::new() }
    }

    /// Gives the blocks of `frame` to `emit`, in order.
    pub fn encode(&mut self, frame: &[u8], emit: &mut dyn FnMut(EncodedBlock)) {
        let mut sink = Sink { frame, emitted: 0, emit };
        match self.method {
            Method::Level(level) if level.settings().codec == Codec::STORE || frame.len() < MIN_CODED => {}
            Method::Level(_) => self.encode_by_kind(&mut sink),
            Method::Codec(codec, _) => self.encode_all_with(codec, &mut sink),
            Method::Best(_) => self.encode_best(&mut sink),
        }
        sink.store_up_to(frame.len());
    }

    fn encode_all_with(&mut self, codec: Codec, sink: &mut Sink) {
        let Some(row) = codec.row().filter(|_| codec != Codec::STORE) else { return };
        if codec == Codec::LZH {
            self.lzh.start_frame(sink.frame.len());
        }
        for block in blocks(0..sink.frame.len(), row.block_size) {
            self.encode_block(codec, &sink.frame[..block.end], block.start);
            sink.offer(codec, block, &self.payload);
        }
    }

    fn encode_best(&mut self, sink: &mut Sink) {
        let frame = sink.frame;
        let trials = Codec::all().map(|codec| {
            let mut blocks = Vec::new();
            let emit = &mut |block: EncodedBlock| blocks.push((block.codec, block.content, block.payload.to_vec()));
            let mut trial = Sink { frame, emitted: 0, emit };
            self.encode_all_with(codec, &mut trial);
            trial.store_up_to(frame.len());
            blocks
        });
        let best =
            trials.min_by_key(|blocks| blocks.iter().map(|(.., payload)| HEADER_COST + payload.len()).sum::<usize>());
        best.into_iter().flatten().for_each(|(codec, content, payload)| sink.offer(codec, content, &payload));
    }

    /// The codec and filter for a stretch.
    fn classify(&mut self, stretch: &[u8]) -> (Codec, Filter) {
        match stretch {
            _ if dna::looks_like_dna(stretch) => (Codec::DNA, Filter::NONE),
            _ if rle::run_length(stretch) == stretch.len() => (Codec::RLE, Filter::NONE),
            _ => (Codec::LZH, Filter::probe(stretch, &mut self.trial)),
        }
    }

    fn encode_by_kind(&mut self, sink: &mut Sink) {
        let kinds: Vec<_> = sink.frame.chunks(STRETCH).map(|stretch| self.classify(stretch)).collect();
        let (mut planned, mut start) = (Vec::new(), 0);
        for alike in kinds.chunk_by(|a, b| a == b) {
            let ((codec, filter), end) = (alike[0], sink.frame.len().min(start + alike.len() * STRETCH));
            let size = codec.row().expect("it is in the table").block_size;
            planned.extend(blocks(std::mem::replace(&mut start, end)..end, size).map(|block| (codec, filter, block)));
        }
        // Later blocks refer to the filtered bytes of earlier ones.
        let mut filtered = std::mem::take(&mut self.filtered);
        let mut frame = sink.frame;
        if kinds.iter().any(|&(_, filter)| filter != Filter::NONE) {
            filtered.clear();
            filtered.extend_from_slice(frame);
            planned.iter().for_each(|(_, filter, block)| filter.apply(&mut filtered[block.clone()], block.start));
            frame = &filtered;
        }
        if kinds.iter().any(|&(codec, _)| codec == Codec::LZH) {
            self.lzh.start_frame(frame.len());
        }
        for (codec, filter, content) in planned {
            let codec = self.encode_against_huffman(codec, &frame[..content.end], content.start);
            if self.payload.len() < content.len() {
                sink.take(EncodedBlock { codec, filter, content, payload: &self.payload });
            } else if filter != Filter::NONE {
                sink.take(EncodedBlock { codec: Codec::STORE, filter, payload: &frame[content.clone()], content });
            }
        }
        self.filtered = filtered;
    }

    /// Leaves the payload for `frame[start..]` in `self.payload`.
    fn encode_block(&mut self, codec: Codec, frame: &[u8], start: usize) {
        self.payload.clear();
        match codec.row().expect("the codec is known").implementation {
            Implementation::Plain(encode, _) => encode(&frame[start..], &mut self.payload),
            Implementation::Tuned(encode, _) => encode(self.method.settings(), &frame[start..], &mut self.payload),
            Implementation::Lzh => self.lzh.encode(frame, start, &mut self.payload),
        }
    }

    /// In noise over a small alphabet, chance matches cost more than their literals would. Gives the winner.
    fn encode_against_huffman(&mut self, codec: Codec, frame: &[u8], start: usize) -> Codec {
        self.encode_block(codec, frame, start);
        let block = &frame[start..];
        let size = self.payload.len().min(block.len() - block.len() / 64);
        if codec != Codec::LZH
            || size <= block.len() / 8
            || sampled_entropy(block) * block.len() as u64 / 800 >= size as u64
        {
            return codec;
        }
        std::mem::swap(&mut self.rival, &mut self.payload);
        self.encode_block(Codec::HUFFMAN, frame, start);
        if self.payload.len() < self.rival.len() {
            return Codec::HUFFMAN;
        }
        std::mem::swap(&mut self.rival, &mut self.payload);
        codec
    }

    /// One block's payload, whether it shrinks or not.
    #[cfg(any(test, feature = "internals"))]
    pub fn payload_of(&mut self, codec: Codec, data: &[u8]) -> Vec<u8> {
        self.lzh.start_frame(data.len());
        self.encode_block(codec, data, 0);
        self.payload.clone()
    }
}

fn blocks(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start.saturating_add(size)))
}
