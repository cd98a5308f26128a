//! Finds an archive's frames through its header, end record and index.

use super::frames::FrameReader;
use super::{Archive, Frame, ReadOptions, scan};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, require};
use crate::error::{Error, ErrorKind, Result};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::{self, Header};
use crate::format::index::{self, EndRecord};
use crate::format::limits::MAX_BODY_SIZE;
use crate::fs::input::Input;

/// Why the index cannot be used: damage, which a scan gets round, or an error, which it does not.
enum Unusable {
    Damaged(Corrupt),
    Failed(Error),
}

impl From<Corrupt> for Unusable {
    fn from(cause: Corrupt) -> Self {
        Self::Damaged(cause)
    }
}

impl From<Error> for Unusable {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub fn open(input: Input, options: &ReadOptions) -> Result<Archive> {
    let resources = crate::Resources { memory: Some(options.resources.memory()), ..options.resources };
    let (header, frames, damage) = Default::default();
    let mut archive = Archive { input, resources, header, frames, records: None, damage };
    let mut buffer = [0; 512];
    let start = &*archive.input.read(0, &mut buffer)?;
    let header = start.first_chunk().map_or(Err(Corrupt("the archive ends inside its header").into()), Header::parse);
    match archive.triage(header)? {
        Ok(header) => archive.header = header,
        Err(cause) => archive.damage.push(cause.to_string()),
    }
    let has_magic = !start.is_empty() && start.iter().zip(header::MAGIC).all(|(&byte, magic)| byte == magic);

    match read_index(&archive) {
        Ok((frames, end)) => (archive.frames, archive.records) = (frames, Some(end.records)),
        Err(Unusable::Failed(error)) => return Err(error),
        Err(Unusable::Damaged(cause)) => {
            // Without the magic, look no further than two frames' length for a sign that this is an archive at all.
            let found = scan::scan(&archive, if has_magic { u64::MAX } else { 2 * MAX_BODY_SIZE as u64 })?;
            if !has_magic && found.frames.is_empty() {
                return Err(archive.error(ErrorKind::NotAnArchive, not_an_archive(start)));
            }
            archive.damage.extend(if found.damage.is_empty() {
                vec![format!("the index is unusable: {cause}")]
            } else {
                found.damage
            });
            (archive.frames, archive.records) = (found.frames, found.records);
        }
    }
    for frame in &archive.frames {
        let _ = archive.triage(frame.header.check_known())?;
    }
    Ok(archive)
}

fn not_an_archive(start: &[u8]) -> String {
    match header::foreign_format(start) {
        Some(name) => format!("not an arc archive; it seems to be {name}"),
        None if start.is_empty() => "not an arc archive; it is empty".into(),
        None => "not an arc archive".into(),
    }
}

pub fn read_header(input: &Input, at: u64) -> Result<Decoded<FrameHeader>> {
    let mut buffer = [0; FrameHeader::SIZE];
    Ok(FrameHeader::parse(input.read(at, &mut buffer)?))
}

pub fn read_end_record(input: &Input, frame: &Frame) -> Result<Decoded<EndRecord>> {
    let mut buffer = [0; EndRecord::SIZE];
    let body = input.read(frame.at + FrameHeader::SIZE as u64, &mut buffer)?;
    let intact = frame.header.body_size as usize == body.len() && crc32fast::hash(body) == frame.header.body_crc;
    Ok(require(intact, "the end record fails its checksum").and_then(|()| EndRecord::parse(body)))
}

/// The frame at `at`, if it says that it belongs there.
fn frame_in_place(archive: &Archive, at: u64, kind: FrameKind) -> Result<Frame, Unusable> {
    let header = read_header(&archive.input, at)??;
    require(header.offset == at && header.kind == kind, "a frame is out of place")?;
    archive.triage(header.check_known())??;
    Ok(Frame { header, at, blocks: scan::read_block_shapes(&archive.input, &header, at)? })
}

fn read_index(archive: &Archive) -> Result<(Vec<Frame>, EndRecord), Unusable> {
    let end_at = archive.input.len.saturating_sub((FrameHeader::SIZE + EndRecord::SIZE) as u64);
    let end_frame = frame_in_place(archive, end_at, FrameKind::END)?;
    let end = read_end_record(&archive.input, &end_frame)??;
    let tag = end_frame.header.tag;

    let (mut frames, mut closing) = (Vec::new(), Vec::new());
    let (mut reader, mut at) = (FrameReader::new(archive), end.index_offset);
    let (mut next_offset, mut content_end) = (Header::SIZE as u64, 0);
    while at < end_at {
        let frame = frame_in_place(archive, at, FrameKind::INDEX)?;
        require(
            frame.header.tag == tag && frame.header.position == frames.len() as u64,
            "an index frame is out of place",
        )?;
        let loaded = reader.load(&frame, usize::MAX)?;
        loaded.losses.cause.map_or(Ok(()), Err)?;
        let mut rows = Cursor::new(loaded.content);
        while !rows.is_empty() {
            let index::Row { header, blocks } = index::read_row(&mut rows, tag, frames.len() as u64, next_offset)?;
            next_offset += header.total_size();
            // This also bounds the rows by the size of the file.
            require(next_offset <= end.index_offset, "the index describes more than there is")?;
            require(!matches!(header.kind, FrameKind::INDEX | FrameKind::END), "the index describes itself")?;
            if header.kind.is_data() {
                require(header.position == content_end, "data frames are out of order")?;
                content_end = header.content_end();
            }
            frames.push(Frame { header, at: header.offset, blocks });
        }
        at += frame.header.total_size();
        closing.push(frame);
    }
    require(at == end_at && next_offset == end.index_offset, "the index does not cover the archive")?;
    frames.extend(closing.into_iter().chain([end_frame]));
    require(frames.iter().zip(0..).all(|(frame, number)| frame.number() == number), "frames are misnumbered")?;
    Ok((frames, end))
}
