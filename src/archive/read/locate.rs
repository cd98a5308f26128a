//! Finds an archive's frames through its header, end record and index.

use super::frames::FrameReader;
use super::scan::Found;
use super::{Archive, Frame, scan};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Corrupt, Decoded, require};
use crate::error::{Error, ErrorKind, Result};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::{self, Header};
use crate::format::index::{self, EndRecord, Preamble};
use crate::format::limits::{MAX_BODY_SIZE, MAX_KEY_FRAME};
use crate::storage::input::Input;

/// How far to look for a sign that something without the magic is an archive at all: two frames' length.
const PATIENCE_WITHOUT_MAGIC: u64 = 2 * MAX_BODY_SIZE as u64;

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

/// Fills in the header, key and frames of an archive that has only its input.
pub fn locate(archive: &mut Archive) -> Result<()> {
    let mut buffer = [0; 512];
    let start = &*archive.input.read(0, &mut buffer)?;
    let header = start.first_chunk().map_or(Err(Corrupt("the archive ends inside its header").into()), Header::parse);
    let header = archive.triage(header)?;
    match header {
        Ok(header) => archive.header = header,
        Err(cause) => archive.damage.push(cause.to_string()),
    }
    let has_magic = !start.is_empty() && start.iter().zip(header::MAGIC).all(|(&byte, magic)| byte == magic);
    if let Ok(first) = read_header(&archive.input, Header::SIZE as u64)? {
        unlock(archive, &first, Header::SIZE as u64)?;
    }

    let patience = if has_magic { u64::MAX } else { PATIENCE_WITHOUT_MAGIC };
    // On a device only the frames tell where the archive ends.
    let walked = archive.input.is_device().then(|| scan::scan(&archive.input, patience)).transpose()?;
    if let Some((end, at)) = walked.as_ref().and_then(Found::end_frame) {
        archive.input.len = archive.input.len.min(at + end.total_size());
    }

    if let Err(cause) = use_index(archive, walked.as_ref())? {
        let is_device = walked.is_some();
        let found = match walked {
            Some(found) => found,
            None => scan::scan(&archive.input, patience)?,
        };
        if !has_magic && found.headers.is_empty() {
            return Err(archive.error(ErrorKind::NotAnArchive, not_an_archive(start)));
        }
        let was_locked = archive.key.is_none();
        found.headers.iter().try_for_each(|(header, at)| unlock(archive, header, *at))?;
        if archive.key.is_none() && found.headers.iter().any(|(header, _)| header.is_sealed()) {
            return Err(
                archive.error(ErrorKind::Damaged, "is encrypted, and both copies of its key are damaged or missing")
            );
        }
        if was_locked && archive.key.is_some() && use_index(archive, is_device.then_some(&found))?.is_ok() {
            archive.damage.push("the first copy of its key is damaged".into());
        } else {
            archive.damage.extend(if found.damage.is_empty() {
                vec![format!("the index is unusable: {cause}")]
            } else {
                found.damage
            });
            scan::adopt(archive, found.headers)?;
        }
    }
    if let Some(Preamble { header: copy, .. }) = archive.preamble {
        archive.damage.extend(
            header.is_ok_and(|header| header != copy).then(|| "the header differs from its copy in the index".into()),
        );
        archive.header = Header { encrypted: archive.header.encrypted, ..copy };
    }
    archive.frames.iter().try_for_each(|frame| archive.triage(frame.header.check_known()).map(drop))
}

/// Takes the key from a frame, if it is an intact key frame and the key is still needed.
fn unlock(archive: &mut Archive, header: &FrameHeader, at: u64) -> Result<()> {
    if header.kind == FrameKind::KEY && archive.key.is_none() {
        archive.header.encrypted = true;
        let mut buffer = vec![0; MAX_KEY_FRAME.min(header.body_size as usize)];
        let wrapped = archive.input.read(at + FrameHeader::SIZE as u64, &mut buffer)?;
        if crc32fast::hash(wrapped) == header.body_crc {
            archive.key =
                Some(archive.options.keys.unwrap_key(wrapped).map_err(|(kind, message)| archive.error(kind, message))?);
        }
    }
    Ok(())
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

pub fn read_end_record(input: &Input, header: &FrameHeader, at: u64) -> Result<Decoded<EndRecord>> {
    let mut buffer = [0; EndRecord::SIZE];
    let body = input.read(at + FrameHeader::SIZE as u64, &mut buffer)?;
    let intact = header.body_size as usize == body.len() && crc32fast::hash(body) == header.body_crc;
    Ok(require(intact, "the end record fails its checksum").and_then(|()| EndRecord::parse(body)))
}

/// The header at `at`, if it says that it belongs there.
fn header_in_place(input: &Input, at: u64) -> Result<Decoded<FrameHeader>> {
    Ok(read_header(input, at)?
        .and_then(|header| require(header.offset == at, "a frame is out of place").and(Ok(header))))
}

/// The end frame's header and record, of an archive that has not been opened.
pub fn read_end(input: &Input) -> Result<Decoded<(FrameHeader, EndRecord)>> {
    if !input.is_device() {
        return read_last_frame(input);
    }
    match scan::scan(input, PATIENCE_WITHOUT_MAGIC)?.end_frame() {
        Some((header, at)) => Ok(read_end_record(input, &header, at)?.map(|end| (header, end))),
        None => Ok(Err(Corrupt("there is no end record"))),
    }
}

/// The end frame's header and record, from the last bytes of the input.
fn read_last_frame(input: &Input) -> Result<Decoded<(FrameHeader, EndRecord)>> {
    match header_in_place(input, input.len.saturating_sub((FrameHeader::SIZE + EndRecord::SIZE) as u64))? {
        Ok(header) if header.kind == FrameKind::END => {
            Ok(read_end_record(input, &header, header.offset)?.map(|end| (header, end)))
        }
        other => Ok(other.and(Err(Corrupt("the last frame is not the end record")))),
    }
}

/// `walked` is what a scan has found on a device, where the index may be one that an older archive left behind.
fn use_index(archive: &mut Archive, walked: Option<&Found>) -> Result<Decoded> {
    if walked.is_some_and(|found| found.end_frame().is_none()) {
        return Ok(Err(Corrupt("there is no end record")));
    }
    match read_index(archive) {
        Ok((frames, _)) if walked.is_some_and(|found| !found.is_among(&frames)) => {
            return Ok(Err(Corrupt("it describes other frames than those that are there")));
        }
        Ok((frames, preamble)) => (archive.frames, archive.preamble) = (frames, Some(preamble)),
        Err(Unusable::Failed(error)) => return Err(error),
        Err(Unusable::Damaged(cause)) => return Ok(Err(cause)),
    }
    Ok(Ok(()))
}

fn read_index(archive: &Archive) -> Result<(Vec<Frame>, Preamble), Unusable> {
    let (end_header, end) = read_last_frame(&archive.input)??;
    let (tag, mut preamble) = (end_header.tag, None);
    let (mut frames, mut closing) = (Vec::new(), Vec::new());
    let (mut reader, mut at) = (FrameReader::default(), end.index_offset);
    let (mut next_offset, mut content_end) = (Header::SIZE as u64, 0);
    while at <= end_header.offset {
        let header = header_in_place(&archive.input, at)??;
        archive.triage(header.check_known())??;
        let is_closing = matches!(header.kind, FrameKind::INDEX | FrameKind::END) || header.kind.is_skippable();
        require(
            header.tag == tag && is_closing && (header.kind != FrameKind::END || header == end_header),
            "a frame is out of place",
        )?;
        let frame = scan::examine(archive, header, at)??;
        at += header.total_size();
        if header.kind == FrameKind::INDEX {
            require(frame.header.position == frames.len() as u64, "an index frame is out of place")?;
            let loaded = reader.load(archive, &frame, usize::MAX)?;
            loaded.losses.cause.map_or(Ok(()), Err)?;
            let mut rows = Cursor::new(loaded.content);
            let own = archive.triage(Preamble::read(&mut rows))??;
            require(*preamble.get_or_insert(own) == own, "index frames disagree")?;
            while !rows.is_empty() {
                let index::Row { header, blocks } = index::read_row(&mut rows, tag, frames.len() as u64, next_offset)?;
                next_offset += header.total_size();
                // This also bounds the rows by the size of the file.
                require(next_offset <= end.index_offset, "the index describes more than there is")?;
                require(!matches!(header.kind, FrameKind::INDEX | FrameKind::END), "the index describes itself")?;
                require(archive.is_sealed_as_due(&header), "a frame is not sealed as it should be")?;
                if header.kind.is_data() {
                    require(header.position == content_end, "data frames are out of order")?;
                    content_end = header.content_end();
                }
                frames.push(Frame::new(header, header.offset, blocks));
            }
        }
        closing.push(frame);
    }
    require(at == archive.input.len && next_offset == end.index_offset, "the index does not cover the archive")?;
    require(closing.last().is_some_and(|last| last.header == end_header), "the index does not lead to the end record")?;
    frames.extend(closing);
    require(frames.iter().zip(0..).all(|(frame, number)| frame.number() == number), "frames are misnumbered")?;
    Ok((
        frames,
        preamble.filter(|preamble| preamble.id == end.id).ok_or(Corrupt("the index and the end record disagree"))?,
    ))
}
