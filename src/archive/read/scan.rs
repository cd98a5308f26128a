//! Finds the frames of an archive whose index is lost, by walking from one to the next and searching past damage.

use super::locate::{read_end_record, read_header};
use super::{Archive, Frame};
use crate::error::Result;
use crate::format::block::{BlockHeader, BlockShape};
use crate::format::frame::{self, FrameHeader, FrameKind};
use crate::format::header::{self, Header};
use crate::format::limits::MAX_BLOCKS_PER_FRAME;
use crate::fs::input::Input;

#[derive(Default)]
pub struct Found {
    pub frames: Vec<Frame>,
    pub records: Option<u64>,
    pub damage: Vec<String>,
    content_end: u64,
}

impl Found {
    /// Whether a header found at `at` can come next. The frames of an archive stored inside this one stand later than
    /// they say, and carry another tag. Ours stand where they say, or earlier once bytes have gone missing.
    fn accepts(&self, header: &FrameHeader, at: u64) -> bool {
        let in_order = !header.kind.is_data() || header.position >= self.content_end;
        match self.frames.last() {
            None => header.offset == at || (at == Header::SIZE as u64 && header.offset > at),
            Some(last) => {
                header.tag == last.header.tag && header.sequence > last.number() && header.offset >= at && in_order
            }
        }
    }

    /// The first acceptable header that starts in `from..until`.
    fn search(&self, input: &Input, mut from: u64, until: u64) -> Result<Option<(FrameHeader, u64)>> {
        let (finder, mut buffer) = (memchr::memmem::Finder::new(&frame::MAGIC), vec![0; 1 << 16]);
        while from < until {
            let window = &*input.read(from, &mut buffer)?;
            let Some(starts) = window.len().checked_sub(FrameHeader::SIZE - 1).filter(|&starts| starts > 0) else {
                break;
            };
            for start in finder.find_iter(window).take_while(|&start| start < starts) {
                let at = from + start as u64;
                match FrameHeader::parse(&window[start..][..FrameHeader::SIZE]) {
                    Ok(header) if self.accepts(&header, at) => return Ok(Some((header, at))),
                    _ => {}
                }
            }
            from += starts as u64;
        }
        Ok(None)
    }
}

/// Gives up if there is no frame at all within the first `patience` bytes.
pub fn scan(archive: &Archive, patience: u64) -> Result<Found> {
    let input = &archive.input;
    let mut found = Found::default();
    let mut expected_at = Header::SIZE as u64;
    loop {
        let last = found.frames.last();
        let expected_number = last.map_or(0, |last| last.number() + 1);
        let there = read_header(input, expected_at)?;
        let next = match there {
            Ok(header) if found.accepts(&header, expected_at) => Some((header, expected_at)),
            // The search starts inside the last frame, in case bytes are missing from it.
            _ => found.search(input, last.map_or(0, |last| last.at + 1), last.map_or(patience, |_| u64::MAX))?,
        };
        let Some((header, at)) = next else {
            let message = match there {
                _ if input.len < expected_at + FrameHeader::SIZE as u64 => {
                    format!("is cut short at byte {}", input.len)
                }
                Ok(_) => format!("has a frame out of place at byte {expected_at}, and no end record"),
                Err(cause) => format!("is unreadable from byte {expected_at} on: {cause}"),
            };
            found.damage.push(format!("the archive {message}; whatever came after that is missing, names too"));
            return Ok(found);
        };
        if (at, header.sequence) != (expected_at, expected_number) {
            let missing = header.sequence - expected_number;
            found
                .damage
                .push(format!("frames are broken off near byte {}; {missing} are missing", at.min(expected_at)));
        }
        if header.kind.is_data() {
            found.content_end = header.content_end();
        }
        let frame = Frame { header, at, blocks: read_block_shapes(input, &header, at)? };
        expected_at = at + header.total_size();
        if header.kind == FrameKind::END {
            match read_end_record(input, &frame)? {
                Ok(end) => found.records = Some(end.records),
                Err(_) if expected_at > input.len => {
                    found.damage.push("the archive is cut short in its end record".into())
                }
                Err(cause) => found.damage.push(cause.to_string()),
            }
            found.damage.extend(describe_trailer(input, expected_at)?);
            found.frames.push(frame);
            return Ok(found);
        }
        found.frames.push(frame);
    }
}

fn describe_trailer(input: &Input, end: u64) -> Result<Option<String>> {
    let is_archive = *input.read(end, &mut [0; 8])? == header::MAGIC;
    let what = if is_archive {
        format!("a second archive, which `tail -c +{}` cuts out", end + 1)
    } else {
        "no archive".into()
    };
    Ok((end < input.len).then(|| format!("{} bytes follow the end record and were not read: {what}", input.len - end)))
}

/// The shapes of a frame's blocks, up to the first whose header is bad.
pub fn read_block_shapes(input: &Input, header: &FrameHeader, at: u64) -> Result<Vec<BlockShape>> {
    let mut shapes = Vec::new();
    let (mut raw_size, mut body_size) = (0, 0);
    while header.kind.has_blocks() && body_size < header.body_size.into() && shapes.len() < MAX_BLOCKS_PER_FRAME {
        let mut buffer = [0; BlockHeader::SIZE];
        let bytes = input.read(at + FrameHeader::SIZE as u64 + body_size, &mut buffer)?;
        let Ok(BlockHeader { shape, .. }) = BlockHeader::parse(bytes, header.position + raw_size) else { break };
        raw_size += u64::from(shape.raw_size);
        body_size += shape.total_size() as u64;
        if raw_size > header.raw_size.into() || body_size > header.body_size.into() {
            break;
        }
        shapes.push(shape);
    }
    Ok(shapes)
}
