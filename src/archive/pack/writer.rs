//! Writes frames front to back, and ends with the index.

use crate::codec::{Encoder, Method};
use crate::error::Result;
use crate::format::block::EncodedFrame;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::Header;
use crate::format::index::{self, EndRecord};
use crate::format::limits::MAX_TABLE_FRAME_SIZE;
use crate::fs::output::Output;

pub struct Writer<'a> {
    output: Output<'a>,
    tag: Option<u32>,
    sequence: u64,
    offset: u64,
    /// For each index frame: the sequence number of its first row, and its rows.
    index: Vec<(u64, Vec<u8>)>,
}

impl<'a> Writer<'a> {
    pub fn start(mut output: Output<'a>, header: Header, comment: Option<Vec<u8>>) -> Result<Self> {
        output.write(&header.to_bytes())?;
        let mut writer = Self { output, tag: None, sequence: 0, offset: Header::SIZE as u64, index: Vec::new() };
        if let Some(comment) = comment {
            writer.write(&EncodedFrame::opaque(FrameKind::COMMENT, comment))?;
        }
        Ok(writer)
    }

    pub fn write(&mut self, frame: &EncodedFrame) -> Result<()> {
        if self.index.last().is_none_or(|(_, rows)| rows.len() >= MAX_TABLE_FRAME_SIZE / 8) {
            self.index.push((self.sequence, Vec::new()));
        }
        index::write_row(&frame.header, &frame.blocks, &mut self.index.last_mut().expect("one was just added").1);
        self.emit(frame)
    }

    fn emit(&mut self, frame: &EncodedFrame) -> Result<()> {
        let tag = *self.tag.get_or_insert(frame.header.body_crc);
        let header = FrameHeader { tag, sequence: self.sequence, offset: self.offset, ..frame.header };
        self.output.write(&header.to_bytes())?;
        self.output.write(&frame.body)?;
        self.sequence += 1;
        self.offset += header.total_size();
        Ok(())
    }

    /// Commits the archive, and gives its size.
    pub fn finish(mut self, records: u64) -> Result<u64> {
        let end = EndRecord { index_offset: self.offset, records };
        let mut encoder = Encoder::new(Method::default());
        for (first_row, rows) in std::mem::take(&mut self.index) {
            self.emit(&EncodedFrame::encode(FrameKind::INDEX, first_row, &rows, &mut encoder, Vec::new(), &mut drop))?;
        }
        self.emit(&EncodedFrame::opaque(FrameKind::END, end.to_bytes()))?;
        self.output.commit()?;
        Ok(self.offset)
    }
}
