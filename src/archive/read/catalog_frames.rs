//! Loads an archive's catalog frames, from where they stand or from their copy (spec/container.md).

use super::archive::Archive;
use super::frame::Frame;
use super::frames::{FrameReader, Loaded};
use crate::error::Result;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::report::Reporter;
use std::ops::Range;

/// The place in the archive of the copy of each catalog frame's body. Empty unless the sizes agree.
fn copies(archive: &Archive) -> Vec<Range<u64>> {
    let mut originals = archive.frames_of(FrameKind::CATALOG);
    let mut places = Vec::new();
    for copy in archive.frames_of(FrameKind::COPY) {
        let mut at = copy.at + FrameHeader::SIZE as u64;
        while at < copy.at + copy.stored_size() {
            let Some(original) = originals.next() else { return Vec::new() };
            places.push(at..at + u64::from(original.header.body_size));
            at += u64::from(original.header.body_size);
        }
        if at != copy.at + copy.stored_size() {
            return Vec::new();
        }
    }
    if originals.next().is_some() { Vec::new() } else { places }
}

/// Whether the frames themselves go unread, since each would cost a request.
pub fn prefers_copy(archive: &Archive) -> bool {
    archive.input.is_remote() && archive.frames_of(FrameKind::COPY).next().is_some()
}

/// Whether the copy, if there is one, is that of the catalog.
pub fn has_true_copy(archive: &Archive) -> Result<bool> {
    let copies = copies(archive);
    let mut reader = FrameReader::default();
    for (frame, copy) in archive.frames_of(FrameKind::CATALOG).zip(&copies) {
        if !reader.read_copy(archive, frame, copy.start)? {
            return Ok(false);
        }
    }
    Ok(!copies.is_empty() || archive.frames_of(FrameKind::COPY).next().is_none())
}

/// Reports the damage, and hands on the content of each frame that is whole in either place.
pub fn for_each(
    archive: &Archive,
    reporter: &Reporter,
    mut take: impl FnMut(&Frame, &[u8]) -> Result<()>,
) -> Result<()> {
    let copies = copies(archive);
    let is_copy_first = prefers_copy(archive) && !copies.is_empty();
    let mut reader = match is_copy_first {
        true => FrameReader::ahead_of_places(copies.iter().map(|place| (&archive.input, place.clone()))),
        false => FrameReader::ahead_of(archive.frames_of(FrameKind::CATALOG).map(|frame| (archive, frame, usize::MAX))),
    };
    for (number, frame) in archive.frames_of(FrameKind::CATALOG).enumerate() {
        let mut hand_on = |loaded: Loaded| {
            loaded.report_damage(archive, frame, reporter);
            let is_whole = loaded.losses.ranges.is_empty();
            if is_whole { take(frame, loaded.content).map(|()| true) } else { Ok(false) }
        };
        let copy = copies.get(number).map(|place| place.start);
        if let Some(at) = copy.filter(|_| is_copy_first)
            && reader.read_copy(archive, frame, at)?
        {
            hand_on(reader.decode_copy(archive, frame))?;
        } else if !hand_on(reader.load(archive, frame, usize::MAX)?)?
            && let Some(at) = copy
            && reader.read_copy(archive, frame, at)?
        {
            hand_on(reader.decode_copy(archive, frame))?;
        }
    }
    Ok(())
}
