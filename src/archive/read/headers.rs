//! Reads frame headers and the end record, with no need of an open archive.

use super::checked::Checked;
use crate::entropy::Corrupt;
use crate::error::Result;
use crate::format::frame::{self, FrameHeader, FrameKind};
use crate::format::index::EndRecord;
use crate::storage::input::Input;

/// The end frame.
pub struct End {
    pub header: FrameHeader,
    pub record: EndRecord,
}

pub fn read_header(input: &Input, at: u64) -> Result<Checked<FrameHeader>> {
    let mut buffer = [0; FrameHeader::SIZE];
    Ok(FrameHeader::parse(input.read(at, &mut buffer)?).into())
}

/// The header at `at`, if it says that it belongs there.
pub fn header_in_place(input: &Input, at: u64) -> Result<Checked<FrameHeader>> {
    Ok(match read_header(input, at)? {
        Checked::Intact(header) if header.offset != at => Checked::Damaged(Corrupt("a frame is out of place")),
        other => other,
    })
}

/// The end frame whose header stands at `at`.
pub fn read_end_at(input: &Input, header: FrameHeader, at: u64) -> Result<Checked<End>> {
    let mut buffer = [0; EndRecord::SIZE];
    let body = input.read(at + FrameHeader::SIZE as u64, &mut buffer)?;
    if header.body_size as usize != body.len() || crc32fast::hash(body) != header.body_crc {
        return Ok(Checked::Damaged(Corrupt("the end record fails its checksum")));
    }
    Ok(EndRecord::parse(body).map(|record| End { header, record }).into())
}

/// The end frame, from the last bytes of the input.
pub fn read_last_frame(input: &Input) -> Result<Checked<End>> {
    let at = input.len.saturating_sub((FrameHeader::SIZE + EndRecord::SIZE) as u64);
    match header_in_place(input, at)? {
        Checked::Intact(header) if header.kind == FrameKind::END => read_end_at(input, header, at),
        Checked::Intact(_) => Ok(Checked::Damaged(Corrupt("the last frame is not the end record"))),
        Checked::Damaged(cause) => Ok(Checked::Damaged(cause)),
    }
}

/// Offers each valid header that starts in `from..until` to `accept`, up to the first that it makes something of.
pub fn search_headers<T>(
    input: &Input,
    mut from: u64,
    until: u64,
    mut accept: impl FnMut(FrameHeader, u64) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let finder = memchr::memmem::Finder::new(&frame::MAGIC);
    let mut buffer = vec![0; 1 << 16];
    while from < until {
        let window = &*input.read(from, &mut buffer)?;
        let Some(starts) = window.len().checked_sub(FrameHeader::SIZE - 1).filter(|&starts| starts > 0) else { break };
        for start in finder.find_iter(window).take_while(|&start| start < starts) {
            if let Ok(header) = FrameHeader::parse(&window[start..][..FrameHeader::SIZE])
                && let Some(accepted) = accept(header, from + start as u64)?
            {
                return Ok(Some(accepted));
            }
        }
        from += starts as u64;
    }
    Ok(None)
}
