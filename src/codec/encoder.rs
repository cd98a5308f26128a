//! Turns a frame into blocks.

use super::choice::{self, PlannedBlock};
use super::meter::Meter;
use super::recast::{self, Draft, InnerBlock, Wishes};
use super::table::Implementation;
use super::{Codec, Filter, Method, cm, cm2, lzh, lzrc};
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
    draft: Draft,
}

/// The coders that a frame's blocks share. Each is set up by the first block that needs it.
#[derive(Default)]
struct Shared {
    frame_len: usize,
    lzh_started: bool,
    quick_lzh_started: bool,
    lzrc: Option<lzrc::Encoder>,
    cm: Option<cm::Model>,
    cm2: Option<cm2::Coder>,
}

impl Shared {
    fn new(frame: &[u8], planned: &[PlannedBlock]) -> Self {
        let mut shared = Self { frame_len: frame.len(), ..Self::default() };
        for block in planned.iter().filter(|block| block.codec == Codec::CM2) {
            let coder = shared.cm2.get_or_insert_with(|| cm2::Coder::new(frame.len()));
            coder.foresee(&frame[block.content.clone()], block.filter == Filter::X86);
        }
        shared
    }
}

impl Encoder {
    pub fn new(method: Method) -> Self {
        let [lzh, trial] = [method.settings().strategy, lzh::Strategy::Trial].map(lzh::Encoder::new);
        let quick_lzh =
            (method.settings().strategy > lzh::Strategy::Laziest).then(|| lzh::Encoder::new(lzh::Strategy::Double));
        Self {
            method,
            lzh,
            quick_lzh,
            trial,
            filtered: Vec::new(),
            payload: Vec::new(),
            rival: Vec::new(),
            draft: Draft::default(),
        }
    }

    /// Gives the blocks of `frame` to `emit`, in order.
    pub fn encode(&mut self, frame: &[u8], meter: &mut Meter, emit: Emit) {
        match self.method {
            _ if frame.is_empty() => {}
            Method::Level(level) if level.settings().codec == Codec::STORE || frame.len() < MIN_CODED => {
                store(frame, 0..frame.len(), emit)
            }
            Method::Level(level) => {
                if let Some((codec, wishes)) = level.recasts()
                    && let Some(payload) = self.recast(codec, frame, wishes, meter)
                    && payload.len() < frame.len()
                {
                    return emit(EncodedBlock {
                        codec,
                        filter: Filter::NONE,
                        content: 0..frame.len(),
                        payload: &payload,
                    });
                }
                let planned = choice::plan(frame, level.settings(), &mut self.trial);
                self.encode_planned(frame, planned, meter, emit);
            }
            Method::Codec(codec, _) => self.encode_all_with(codec, frame, meter, emit),
            Method::Best(_) => self.encode_best(frame, meter, emit),
        }
    }

    /// The payload of `frame` as one `recast` block, if enough of it gains by that.
    fn recast(&mut self, codec: Codec, frame: &[u8], wishes: Wishes, meter: &mut Meter) -> Option<Vec<u8>> {
        let mut draft = std::mem::take(&mut self.draft);
        let payload = recast::recast(frame, wishes, &mut self.trial, &mut draft).map(|recast| {
            let planned = choice::plan_lanes(&recast, self.method.level().for_lanes(codec), &mut self.trial);
            let mut payload = recast.head;
            self.encode_planned(recast.content, planned, meter, &mut |block| {
                InnerBlock {
                    codec: block.codec.0,
                    filter: block.filter.0,
                    content: block.content,
                    payload: block.payload,
                }
                .write(&mut payload)
            });
            payload
        });
        self.draft = draft;
        payload
    }

    fn encode_all_with(&mut self, codec: Codec, frame: &[u8], meter: &mut Meter, emit: Emit) {
        let is_wanted = |content: &Range<usize>| {
            codec != Codec::STORE && codec.is_known() && !(codec.learns() && looks_random(&frame[content.clone()]))
        };
        let planned = choice::blocks(codec, frame, 0..frame.len())
            .into_iter()
            .filter(is_wanted)
            .map(|content| PlannedBlock { codec, filter: Filter::NONE, content });
        self.encode_planned(frame, planned.collect(), meter, emit);
    }

    fn encode_best(&mut self, frame: &[u8], meter: &mut Meter, emit: Emit) {
        let count = Codec::all().count();
        let trials = Codec::all().enumerate().map(|(tried, codec)| {
            meter.reach(tried, count);
            let mut blocks = Vec::new();
            self.encode_all_with(codec, frame, &mut Meter::silent(), &mut |block| {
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
    fn encode_planned(&mut self, raw: &[u8], planned: Vec<PlannedBlock>, meter: &mut Meter, emit: Emit) {
        // Later blocks refer to the filtered bytes of earlier ones.
        let mut filtered = std::mem::take(&mut self.filtered);
        let mut frame = raw;
        if planned.iter().any(|block| block.filter != Filter::NONE) {
            filtered.clear();
            filtered.extend_from_slice(raw);
            planned
                .iter()
                .for_each(|block| block.filter.apply(&mut filtered[block.content.clone()], block.content.start));
            frame = &filtered;
        }
        let mut shared = Shared::new(frame, &planned);
        let mut emitted = 0;
        for block in planned {
            let mut codec = meter.part(block.content.clone(), raw.len(), |meter| {
                self.encode_against_literals(&block, frame, &mut shared, meter)
            });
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
    fn encode_block(&mut self, block: &PlannedBlock, frame: &[u8], shared: &mut Shared, meter: &mut Meter) {
        let frame = &frame[..block.content.end];
        let start = block.content.start;
        let out = &mut self.payload;
        let frame_len = shared.frame_len;
        out.clear();
        match block.codec.row().expect("the codec is known").implementation {
            Implementation::Plain(encode, _) => encode(&frame[start..], out),
            Implementation::Whole(encode, _) => encode(self.method.settings().effort, &frame[start..], out, meter),
            Implementation::Lzh => {
                let (lzh, started) = match &mut self.quick_lzh {
                    Some(quick) if looks_random(&frame[start..]) => (quick, &mut shared.quick_lzh_started),
                    _ => (&mut self.lzh, &mut shared.lzh_started),
                };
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
            Implementation::Cm2 => shared.cm2.as_mut().expect("the block was foreseen").encode(
                frame,
                start,
                block.filter == Filter::X86,
                out,
            ),
            Implementation::Recast => {
                let wishes = Wishes { effort: self.method.settings().effort, ..Wishes::EVERYTHING };
                self.payload =
                    self.recast(block.codec, &frame[start..], wishes, meter).expect("it was asked for always");
            }
        }
    }

    /// In noise over a small alphabet, chance matches cost more than their literals would. Gives the winner.
    fn encode_against_literals(
        &mut self,
        block: &PlannedBlock,
        frame: &[u8],
        shared: &mut Shared,
        meter: &mut Meter,
    ) -> Codec {
        self.encode_block(block, frame, shared, meter);
        let bytes = &frame[block.content.clone()];
        let has_choice =
            block.codec == Codec::LZH && matches!(self.method, Method::Level(_) | Method::Codec(Codec::RECAST_LZH, _));
        let size = self.payload.len().min(bytes.len() - bytes.len() / 64);
        if !has_choice || size <= bytes.len() / 32 || order0_size(bytes) >= size as u64 {
            return block.codec;
        }
        // Whole bits waste too much on a few likely symbols.
        let rival = if size < bytes.len() / 3 { Codec::FSE } else { Codec::HUFFMAN };
        std::mem::swap(&mut self.rival, &mut self.payload);
        self.encode_block(
            &PlannedBlock { codec: rival, content: block.content.clone(), ..*block },
            frame,
            shared,
            meter,
        );
        if self.payload.len() < self.rival.len() {
            return rival;
        }
        std::mem::swap(&mut self.rival, &mut self.payload);
        block.codec
    }

    /// One block's payload, whether it shrinks or not.
    #[cfg(any(test, feature = "internals"))]
    pub fn payload_of(&mut self, codec: Codec, data: &[u8]) -> Vec<u8> {
        let block = PlannedBlock { codec, filter: Filter::NONE, content: 0..data.len() };
        self.encode_block(&block, data, &mut Shared::new(data, std::slice::from_ref(&block)), &mut Meter::silent());
        self.payload.clone()
    }
}

/// About what `bytes` take when each is coded on its own.
fn order0_size(bytes: &[u8]) -> u64 {
    const HUNDREDTHS_PER_BYTE: u64 = 800;
    sampled_entropy(bytes) * bytes.len() as u64 / HUNDREDTHS_PER_BYTE
}

fn store(frame: &[u8], range: Range<usize>, emit: Emit) {
    for content in Codec::STORE.blocks(range) {
        emit(EncodedBlock { codec: Codec::STORE, filter: Filter::NONE, payload: &frame[content.clone()], content });
    }
}
