//! Checks that an archive's recovery frames stand where `repair` will look for them, and say what it needs.

use crate::archive::read::Archive;
use crate::error::Result;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::index::EndRecord;
use crate::format::recovery::Common;

/// For an archive in which no other damage has been found. The parity itself is under its frames' CRCs.
pub fn has_sound_recovery(archive: &Archive) -> Result<bool> {
    let position = |kind| archive.frames.iter().position(|frame| frame.kind() == kind);
    let (Some(first), Some(index)) = (position(FrameKind::RECOVERY), position(FrameKind::INDEX)) else {
        return Ok(true);
    };
    let frames = &archive.frames[first..archive.frames.len() - 1];
    let body = |offset: u64| offset + FrameHeader::SIZE as u64;
    let Ok(common) = Common::parse(archive.input.read(body(frames[0].at), &mut [0; Common::SIZE])?) else {
        return Ok(false);
    };
    let layout = common.layout;
    let end = EndRecord { index_offset: archive.frames[index].at, id: archive.id()? };
    let mut is_sound = (layout.protected, common.sequence, common.end, layout.frames())
        == (frames[0].at, frames[0].number(), end, frames.len() as u64);
    let mut head = vec![0; layout.head_size()];
    for frame in frames {
        is_sound = is_sound
            && (frame.kind(), frame.header.body_size as usize) == (FrameKind::RECOVERY, layout.body_size())
            && common.checks_in(archive.input.read(body(frame.at), &mut head)?).is_ok();
    }
    Ok(is_sound)
}
