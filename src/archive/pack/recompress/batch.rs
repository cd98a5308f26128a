//! Gathers expanded units, so that like parts of many files share frames and those frames are of even size.

use crate::archive::pack::options::Framing;
use crate::archive::pack::step::{FramePlan, Step};
use crate::codec::Content;
use crate::codec::recompress::{LANES, Lane, Layout};
use crate::format::extent::Unit;
use std::collections::VecDeque;
use std::ops::Range;

/// What no codec will shrink goes in small frames, which are quick to reach and cost few files if they are damaged.
const PACKED_FRAME: usize = 4 << 20;
/// Less than this is not worth a frame of its own.
const LEAST_PACKED: usize = 1 << 20;
const MOST_PACKED: usize = 32 << 20;
const MOST_STEPS: usize = 1 << 18;
/// A frame ends up to this much early, at a cut of the chunking.
const SLACK: u64 = 512 << 10;

struct Part {
    lane: Lane,
    number: usize,
    buffer: usize,
    range: Range<usize>,
}

/// What is still to be given to the planner.
enum Due {
    Step(Step),
    Bytes(usize, Range<usize>),
}

#[derive(Default)]
pub struct Batch {
    buffers: Vec<Vec<u8>>,
    parts: Vec<Part>,
    /// Those of the entries. They refer to the parts by number, and so come after them.
    steps: Vec<Step>,
    lane_bytes: [usize; LANES.len()],
    /// The original bytes that count as done only once the parts are compressed.
    progress_owed: u64,
}

impl Batch {
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    fn compressible(&self) -> usize {
        self.lane_bytes[..Lane::Packed as usize].iter().sum()
    }

    /// Whether it should end before it gets `more` bytes. It holds two frames, so that two cores finish together.
    pub fn is_full(&self, more: usize, framing: Framing) -> bool {
        self.compressible() + more > 2 * (framing.frame_size(None, 0) - SLACK as usize)
            || self.lane_bytes[Lane::Packed as usize] >= MOST_PACKED
            || self.steps.len() + self.parts.len() >= MOST_STEPS
    }

    pub fn add_step(&mut self, step: Step) {
        self.steps.push(step);
    }

    /// Each of these gives the progress that has been made.
    pub fn add_unit(&mut self, unit: Unit, expanded: Vec<u8>) -> u64 {
        let first = self.parts.len();
        let before = self.compressible();
        for (lane, range) in Layout::of(&expanded).expect("it has been rebuilt").parts() {
            self.add_part(lane, range);
        }
        self.buffers.push(expanded);
        self.steps.push(Step::Placed(first..self.parts.len(), Some(unit)));
        self.owe(unit.len, before)
    }

    pub fn add_plain(&mut self, bytes: Vec<u8>) -> u64 {
        let before = self.compressible();
        let len = bytes.len();
        // A file's content stays one part, so that it is cut into the same chunks as ever.
        if let (Some(Step::Placed(_, None)), Some(part)) = (self.steps.last(), self.parts.last_mut()) {
            self.buffers[part.buffer].extend(bytes);
            self.lane_bytes[part.lane as usize] += len;
            part.range.end += len;
        } else {
            self.steps.push(Step::Placed(self.parts.len()..self.parts.len() + 1, None));
            self.add_part(Content::of(&bytes).into(), 0..len);
            self.buffers.push(bytes);
        }
        self.owe(len as u64, before)
    }

    fn add_part(&mut self, lane: Lane, range: Range<usize>) {
        self.lane_bytes[lane as usize] += range.len();
        self.parts.push(Part { lane, number: self.parts.len(), buffer: self.buffers.len(), range });
    }

    fn owe(&mut self, original: u64, compressible_before: usize) -> u64 {
        let owed = (original / 2).min((self.compressible() - compressible_before) as u64);
        self.progress_owed += owed;
        original - owed
    }

    pub fn close(mut self, framing: Framing) -> Closed {
        let compressible = self.compressible();
        let packed = self.lane_bytes[Lane::Packed as usize];
        let is_parted = packed >= LEAST_PACKED;
        let in_large_frames = compressible + if is_parted { 0 } else { packed };
        let mut due = VecDeque::from([Due::Step(Step::NewFrame(FramePlan {
            size: Some(framing.frame_size(Some(in_large_frames as u64), SLACK)),
            progress_per_byte: self.progress_owed as f64 / in_large_frames.max(1) as f64,
        }))]);
        let mut small_frames = is_parted.then_some(FramePlan { size: Some(PACKED_FRAME), progress_per_byte: 0.0 });
        self.parts.sort_by_key(|part| part.lane);
        for Part { lane, number, buffer, range } in self.parts {
            due.extend(small_frames.take_if(|_| lane == Lane::Packed).map(Step::NewFrame).map(Due::Step));
            due.extend([Due::Step(Step::Part(Some(number))), Due::Bytes(buffer, range)]);
        }
        let closing = [Step::Part(None)].into_iter().chain(self.steps).chain([Step::NewFrame(FramePlan::USUAL)]);
        due.extend(closing.map(Due::Step));
        Closed { buffers: self.buffers, due }
    }
}

/// Steps and bytes on their way to the planner.
#[derive(Default)]
pub struct Closed {
    buffers: Vec<Vec<u8>>,
    due: VecDeque<Due>,
}

impl Closed {
    pub fn add_step(&mut self, step: Step) {
        self.due.push_back(Due::Step(step));
    }

    pub fn add_content(&mut self, bytes: Vec<u8>) {
        self.due.push_back(Due::Bytes(self.buffers.len(), 0..bytes.len()));
        self.buffers.push(bytes);
    }

    pub fn next(&mut self, room: &mut [u8]) -> Option<Step> {
        match self.due.pop_front() {
            Some(Due::Step(step)) => Some(step),
            Some(Due::Bytes(buffer, range)) => {
                let len = range.len().min(room.len());
                room[..len].copy_from_slice(&self.buffers[buffer][range.start..][..len]);
                if len < range.len() {
                    self.due.push_front(Due::Bytes(buffer, range.start + len..range.end));
                }
                Some(Step::content(len))
            }
            None => {
                self.buffers.clear();
                None
            }
        }
    }
}
