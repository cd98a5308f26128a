//! Turns a frame into blocks.

use super::choice::{self, PlannedBlock};
use super::table::Implementation;
use super::{Codec, Filter, Method, cm, lzh, lzrc};
use crate::entropy::sampled_entropy;
use crate::entropy::stream::looks_random;
use std::ops::Range;

/// One block of a frame.
pub struct EncodedBlock<'a> {
    pub codec: Codec,
    pub filter: Filter,
    /// The part of the frame that it holds.
    pub content: Range<usize>,
    pub payload: &'a [u8],
}

type Emit<'a> = &'a mut dyn FnMut(EncodedBlock);

/// A smaller frame has nothing to gain that would be worth setting up a coder.
const MIN_CODED: usize = 64;
/// What `Method::Best` charges for each block: the size of its header.
pub const HEADER_COST: usize = 22;

/// Encodes frames, reusing its tables and buffers. The output depends on the method and the frame alone.
pub struct Encoder {
    method: Method,
    lzh: lzh::Encoder,
    /// For what looks random, at the levels whose own search would be slow on it.
    quick_lzh: Option<lzh::Encoder>,
    /// For trying filters on samples.
    trial: lzh::Encoder,
    filtered: Vec<u8>,
    payload: Vec<u8>,
    rival: Vec<u8>,
}

/// The coders that a frame's blocks share. Each is set up by the first block that needs it.
#[derive(Default)]
struct Shared {
    frame_len: usize,
    lzh_started: [bool; 2],
    lzrc: Option<lzrc::Encoder>,
    cm: Option<cm::Model>,
}

impl Encoder {
    pub fn new(method: Method) -> Self {
        let [lzh, trial] = [method.settings().strategy, lzh::Strategy::Trial].map(lzh::Encoder::new);
        let quick_lzh =
            (method.settings().strategy > lzh::Strategy::Laziest).then(|| lzh::Encoder::new(lzh::Strategy::Double));
        Self { method, lzh, quick_lzh, trial, filtered: Vec::new(), payload: Vec::new(), rival: Vec::new() }
    }

    /// Gives the blocks of `frame` to `emit`, in order.
    pub fn encode(&mut self, frame: &[u8], emit: Emit) {
        match self.method {
            _ if frame.is_empty() => {}
            Method::Level(level) if level.settings().codec == Codec::STORE || frame.len() < MIN_CODED => {
                store(frame, 0..frame.len(), emit)
            }
            Method::Level(level) => {
                let planned = choice::plan(frame, level.settings(), &mut self.trial);
                self.encode_planned(frame, planned, emit);
            }
            Method::Codec(codec, _) => self.encode_all_with(codec, frame, emit),
            Method::Best(_) => self.encode_best(frame, emit),
        }
    }

    fn encode_all_with(&mut self, codec: Codec, frame: &[u8], emit: Emit) {
        let is_wanted = |content: &Range<usize>| {
            codec != Codec::STORE && codec.is_known() && !(codec.learns() && looks_random(&frame[content.clone()]))
        };
        let planned = choice::blocks(codec, frame, 0..frame.len())
            .into_iter()
            .filter(is_wanted)
            .map(|content| PlannedBlock { codec, filter: Filter::NONE, content });
        self.encode_planned(frame, planned.collect(), emit);
    }

    fn encode_best(&mut self, frame: &[u8], emit: Emit) {
        let trials = Codec::all().map(|codec| {
            let mut blocks = Vec::new();
            self.encode_all_with(codec, frame, &mut |block| {
                blocks.push((block.codec, block.content, block.payload.to_vec()))
            });
            blocks
        });
        let best =
            trials.min_by_key(|blocks| blocks.iter().map(|(.., payload)| HEADER_COST + payload.len()).sum::<usize>());
        for (codec, content, payload) in best.into_iter().flatten() {
            emit(EncodedBlock { codec, filter: Filter::NONE, content, payload: &payload });
        }
    }

    /// What is not planned, or does not shrink, is stored.
    fn encode_planned(&mut self, raw: &[u8], planned: Vec<PlannedBlock>, emit: Emit) {
        // Later blocks refer to the filtered bytes of earlier ones.
        let (mut filtered, mut frame) = (std::mem::take(&mut self.filtered), raw);
        if planned.iter().any(|block| block.filter != Filter::NONE) {
            filtered.clear();
            filtered.extend_from_slice(raw);
            planned
                .iter()
                .for_each(|block| block.filter.apply(&mut filtered[block.content.clone()], block.content.start));
            frame = &filtered;
        }
        let (mut shared, mut emitted) = (Shared { frame_len: frame.len(), ..Shared::default() }, 0);
        for block in planned {
            let mut codec = self.encode_against_huffman(&block, frame, &mut shared);
            let PlannedBlock { filter, content, .. } = block;
            // A decoder's model would miss what a block that was dropped has taught ours.
            let is_kept = self.payload.len() < content.len() || (codec.learns() && content.end < frame.len());
            if !is_kept && filter == Filter::NONE {
                continue;
            }
            codec = if is_kept { codec } else { Codec::STORE };
            store(raw, std::mem::replace(&mut emitted, content.end)..content.start, emit);
            emit(EncodedBlock {
                codec,
                filter,
                payload: if is_kept { &self.payload } else { &frame[content.clone()] },
                content,
            });
        }
        store(raw, emitted..raw.len(), emit);
        self.filtered = filtered;
    }

    /// Leaves the block's payload in `self.payload`.
    fn encode_block(&mut self, block: &PlannedBlock, frame: &[u8], shared: &mut Shared) {
        let (frame, start, out, frame_len) =
            (&frame[..block.content.end], block.content.start, &mut self.payload, shared.frame_len);
        out.clear();
        match block.codec.row().expect("the codec is known").implementation {
            Implementation::Plain(encode, _) => encode(&frame[start..], out),
            Implementation::Tuned(encode, _) => encode(self.method.settings(), &frame[start..], out),
            Implementation::Lzh => {
                let quick = self.quick_lzh.as_mut().filter(|_| looks_random(&frame[start..]));
                let (started, lzh) =
                    (&mut shared.lzh_started[usize::from(quick.is_some())], quick.unwrap_or(&mut self.lzh));
                if !std::mem::replace(started, true) {
                    lzh.start_frame(frame_len);
                }
                lzh.encode(frame, start, out);
            }
            Implementation::Lzrc => {
                shared.lzrc.get_or_insert_with(|| lzrc::Encoder::new(frame_len)).encode(frame, start, out)
            }
            Implementation::Cm => shared.cm.get_or_insert_with(|| cm::Model::new(frame_len)).encode(
                frame,
                start,
                block.filter == Filter::X86,
                out,
            ),
        }
    }

    /// In noise over a small alphabet, chance matches cost more than their literals would. Gives the winner.
    fn encode_against_huffman(&mut self, block: &PlannedBlock, frame: &[u8], shared: &mut Shared) -> Codec {
        self.encode_block(block, frame, shared);
        let (bytes, has_choice) =
            (&frame[block.content.clone()], block.codec == Codec::LZH && matches!(self.method, Method::Level(_)));
        let size = self.payload.len().min(bytes.len() - bytes.len() / 64);
        if !has_choice || size <= bytes.len() / 8 || sampled_entropy(bytes) * bytes.len() as u64 / 800 >= size as u64 {
            return block.codec;
        }
        std::mem::swap(&mut self.rival, &mut self.payload);
        self.encode_block(
            &PlannedBlock { codec: Codec::HUFFMAN, content: block.content.clone(), ..*block },
            frame,
            shared,
        );
        if self.payload.len() < self.rival.len() {
            return Codec::HUFFMAN;
        }
        std::mem::swap(&mut self.rival, &mut self.payload);
        block.codec
    }

    /// One block's payload, whether it shrinks or not.
    #[cfg(any(test, feature = "internals"))]
    pub fn payload_of(&mut self, codec: Codec, data: &[u8]) -> Vec<u8> {
        let block = PlannedBlock { codec, filter: Filter::NONE, content: 0..data.len() };
        self.encode_block(&block, data, &mut Shared { frame_len: data.len(), ..Shared::default() });
        self.payload.clone()
    }
}

fn store(frame: &[u8], range: Range<usize>, emit: Emit) {
    for content in Codec::STORE.blocks(range) {
        emit(EncodedBlock { codec: Codec::STORE, filter: Filter::NONE, payload: &frame[content.clone()], content });
    }
}
