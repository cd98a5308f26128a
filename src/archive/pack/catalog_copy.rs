//! Keeps the catalog frames' bodies for a copy at the end, where a reader on a server gets them all with one request.

use crate::format::block::EncodedFrame;
use crate::format::frame::FrameKind;
use crate::storage::ahead::WIDEST_GAP;

const FRAME_SIZE: usize = 4 << 20;
/// The copy is at most one part in this many of the archive.
const LARGEST_PART: u64 = 16;

#[derive(Default)]
pub struct CatalogCopy {
    bodies: Vec<Vec<u8>>,
    /// How many it would take to read the frames where they stand.
    requests: usize,
    last_end: u64,
}

impl CatalogCopy {
    /// The frame is about to be written at `offset`.
    pub fn add(&mut self, frame: &EncodedFrame, offset: u64) {
        self.requests += usize::from(offset - self.last_end > WIDEST_GAP);
        self.last_end = offset + frame.header.total_size();
        match self.bodies.last_mut() {
            Some(body) if body.len() + frame.body.len() <= FRAME_SIZE => body.extend(&frame.body),
            _ => self.bodies.push(frame.body.clone()),
        }
    }

    /// None unless it saves more than this many requests, if any are tolerated, and is small beside the archive.
    pub fn into_frames(self, tolerated_requests: usize, archive_size: u64) -> impl Iterator<Item = EncodedFrame> {
        let size: usize = self.bodies.iter().map(Vec::len).sum();
        let pays = (self.requests > tolerated_requests || tolerated_requests == 0)
            && size as u64 <= archive_size / LARGEST_PART;
        self.bodies.into_iter().take_while(move |_| pays).map(|body| EncodedFrame::opaque(FrameKind::COPY, body))
    }
}
