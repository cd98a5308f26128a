//! Finds an archive's frames through its end record and index.

use super::archive::Archive;
use super::checked::Checked;
use super::frame::Frame;
use super::frames::FrameReader;
use super::headers::{End, header_in_place, read_last_frame};
use super::scan::examine;
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, require};
use crate::error::{Error, Result};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::Header;
use crate::format::index::{Preamble, Row, read_row};

pub struct Index {
    pub frames: Vec<Frame>,
    pub preamble: Preamble,
}

pub fn read_index(archive: &Archive) -> Result<Checked<Index>> {
    match try_to_read(archive) {
        Ok(index) => Ok(Checked::Intact(index)),
        Err(Unusable::Damaged(cause)) => Ok(Checked::Damaged(cause)),
        Err(Unusable::Failed(error)) => Err(error),
    }
}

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

/// The frames that the index's rows have described so far.
struct Described {
    frames: Vec<Frame>,
    next_offset: u64,
    content_end: u64,
}

impl Described {
    fn add_rows(&mut self, rows: &mut Cursor, end: &End, archive: &Archive) -> Decoded {
        while !rows.is_empty() {
            let Row { header, blocks } = read_row(rows, end.header.tag, self.frames.len() as u64, self.next_offset)?;
            self.next_offset += header.total_size();
            // This also bounds the rows by the size of the file.
            require(self.next_offset <= end.record.index_offset, "the index describes more than there is")?;
            require(!matches!(header.kind, FrameKind::INDEX | FrameKind::END), "the index describes itself")?;
            require(archive.is_sealed_as_due(&header), "a frame is not sealed as it should be")?;
            if header.kind.is_data() {
                require(header.position == self.content_end, "data frames are out of order")?;
                self.content_end = header.content_end();
            }
            self.frames.push(Frame::new(header, header.offset, blocks));
        }
        Ok(())
    }
}

fn try_to_read(archive: &Archive) -> Result<Index, Unusable> {
    let end = read_last_frame(&archive.input)?.into_result()?;
    let mut described = Described { frames: Vec::new(), next_offset: Header::SIZE as u64, content_end: 0 };
    // The frames from the index on, which have no rows.
    let mut closing = Vec::new();
    let mut preamble = None;
    let mut reader = FrameReader::default();
    let mut at = end.record.index_offset;
    while at <= end.header.offset {
        let header = header_in_place(&archive.input, at)?.into_result()?;
        archive.refuse_if_newer(header.check_known())?;
        let is_closing = header.kind == FrameKind::INDEX || header.kind.is_skippable() || header == end.header;
        require(header.tag == end.header.tag && is_closing, "a frame is out of place")?;
        let frame = examine(archive, header, at)?.into_result()?;
        at += header.total_size();
        if header.kind == FrameKind::INDEX {
            require(frame.header.position == described.frames.len() as u64, "an index frame is out of place")?;
            let loaded = reader.load(archive, &frame, usize::MAX)?;
            if let Some(cause) = loaded.losses.cause {
                return Err(cause.into());
            }
            let mut rows = Cursor::new(loaded.content);
            let own = archive.triage(Preamble::read(&mut rows))?.into_result()?;
            require(*preamble.get_or_insert(own) == own, "index frames disagree")?;
            described.add_rows(&mut rows, &end, archive)?;
        }
        closing.push(frame);
        if header.kind == FrameKind::RECOVERY && archive.input.is_remote() && !archive.options.all_headers {
            let presumed = presumed_after(header, &end);
            at += presumed.len() as u64 * header.total_size();
            closing.extend(presumed);
        }
    }
    let covers_all = at == archive.input.len && described.next_offset == end.record.index_offset;
    require(covers_all, "the index does not cover the archive")?;
    require(closing.last().is_some_and(|last| last.header == end.header), "the index does not lead to the end record")?;
    let mut frames = described.frames;
    frames.extend(closing);
    require(frames.iter().zip(0..).all(|(frame, number)| frame.number() == number), "frames are misnumbered")?;
    let preamble = preamble.filter(|preamble| preamble.id == end.record.id);
    Ok(Index { frames, preamble: preamble.ok_or(Corrupt("the index and the end record disagree"))? })
}

/// Recovery frames have one size, and reach up to the end frame. None if that does not come out even.
fn presumed_after(first: FrameHeader, end: &End) -> Vec<Frame> {
    /// Those of 64 TB. It bounds what a server can make us hold by claiming a length.
    const MOST: u64 = 1 << 22;
    let count = end.header.sequence.saturating_sub(first.sequence);
    let fits = count <= MOST && first.offset + count * first.total_size() == end.header.offset;
    let frame = |number: u64| {
        let offset = first.offset + number * first.total_size();
        let header = FrameHeader { sequence: first.sequence + number, offset, body_crc: 0, ..first };
        Frame { is_presumed: true, ..Frame::new(header, offset, Vec::new()) }
    };
    (1..count).take_while(|_| fits).map(frame).collect()
}
