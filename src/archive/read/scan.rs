//! Finds the frames of an archive whose index is lost, by walking from one to the next and searching past damage.

use super::archive::Archive;
use super::checked::Checked;
use super::frame::Frame;
use super::headers::{End, read_end_at, read_header, read_last_frame, search_headers};
use crate::entropy::Corrupt;
use crate::error::Result;
use crate::format::block::{BlockHeader, BlockShape};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::{self, Header};
use crate::format::limits::{MAX_BLOCKS_PER_FRAME, MAX_BODY_SIZE};
use crate::storage::input::Input;

/// How far to look for a sign that something without the magic is an archive at all: two frames' length.
pub const PATIENCE_WITHOUT_MAGIC: u64 = 2 * MAX_BODY_SIZE as u64;

#[derive(Default)]
pub struct Found {
    /// Each with where it stands.
    pub headers: Vec<(FrameHeader, u64)>,
    pub damage: Vec<String>,
}

impl Found {
    pub fn end_frame(&self) -> Option<(FrameHeader, u64)> {
        self.headers.last().copied().filter(|(header, _)| header.kind == FrameKind::END)
    }

    /// Whether each frame that was found is the one with its number among an index's `frames`.
    pub fn is_among(&self, frames: &[Frame]) -> bool {
        self.headers.iter().all(|(header, _)| {
            frames.get(header.sequence as usize).is_some_and(|frame| frame.header.visible() == header.visible())
        })
    }

    /// Whether a header found at `at` can come next. The frames of an archive stored inside this one stand later than
    /// they say, and carry another tag. Ours stand where they say, or earlier once bytes have gone missing.
    fn accepts(&self, header: &FrameHeader, at: u64) -> bool {
        match self.headers.last() {
            None => header.offset == at || (at == Header::SIZE as u64 && header.offset > at),
            Some((last, _)) => header.tag == last.tag && header.sequence > last.sequence && header.offset >= at,
        }
    }
}

/// Gives up if there is no frame at all within the first `patience` bytes.
pub fn scan(input: &Input, patience: u64) -> Result<Found> {
    let mut found = Found::default();
    let mut expected_at = Header::SIZE as u64;
    loop {
        let last = found.headers.last();
        let expected_number = last.map_or(0, |(last, _)| last.sequence + 1);
        let there = read_header(input, expected_at)?;
        let accept = |header, at| Ok(found.accepts(&header, at).then_some((header, at)));
        let next = match there {
            Checked::Intact(header) if found.accepts(&header, expected_at) => Some((header, expected_at)),
            // The search starts inside the last frame, in case bytes are missing from it.
            _ => search_headers(input, last.map_or(0, |(_, at)| at + 1), last.map_or(patience, |_| u64::MAX), accept)?,
        };
        let Some((header, at)) = next else {
            let message = match there {
                _ if input.len < expected_at + FrameHeader::SIZE as u64 => {
                    format!("is cut short at byte {}", input.len)
                }
                Checked::Intact(_) => format!("has a frame out of place at byte {expected_at}, and no end record"),
                Checked::Damaged(cause) => format!("is unreadable from byte {expected_at} on: {cause}"),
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
        found.headers.push((header, at));
        expected_at = at + header.total_size();
        if header.kind == FrameKind::END {
            match read_end_at(input, header, at)? {
                Checked::Intact(_) => {}
                Checked::Damaged(_) if expected_at > input.len => {
                    found.damage.push("the archive is cut short in its end record".into())
                }
                Checked::Damaged(cause) => found.damage.push(cause.to_string()),
            }
            if !input.is_device() {
                found.damage.extend(describe_trailer(input, expected_at)?);
            }
            return Ok(found);
        }
    }
}

/// The end frame of an archive that has not been opened, if it is intact.
pub fn find_end(input: &Input) -> Result<Option<End>> {
    if !input.is_device() {
        return Ok(read_last_frame(input)?.intact());
    }
    match scan(input, PATIENCE_WITHOUT_MAGIC)?.end_frame() {
        Some((header, at)) => Ok(read_end_at(input, header, at)?.intact()),
        None => Ok(None),
    }
}

fn describe_trailer(input: &Input, end: u64) -> Result<Option<String>> {
    let is_archive = *input.read(end, &mut [0; 8])? == header::MAGIC;
    let what = if is_archive {
        format!("a second archive, which `tail -c +{}` cuts out", end + 1)
    } else {
        "they are no archive".into()
    };
    Ok((end < input.len).then(|| format!("{} bytes follow the end record and were not read: {what}", input.len - end)))
}

/// Makes the frames that a scan found the archive's.
pub fn adopt(archive: &mut Archive, headers: Vec<(FrameHeader, u64)>) -> Result<()> {
    let mut content_end = 0;
    let nexts: Vec<u64> = headers.iter().skip(1).map(|&(_, at)| at).chain([archive.input.len]).collect();
    for ((header, at), next) in headers.into_iter().zip(nexts) {
        archive.refuse_if_newer(header.check_known())?;
        // A sealed frame that has lost bytes cannot open, and frames that overlap must not be read over and over.
        let examined = match header.is_sealed() && at + header.total_size() > next {
            true => Checked::Damaged(Corrupt("a part of it is missing")),
            false => examine(archive, header, at)?,
        };
        match examined {
            Checked::Intact(frame) if !header.kind.is_data() => archive.frames.push(frame),
            Checked::Intact(frame) if frame.header.position >= content_end => {
                content_end = frame.header.content_end();
                archive.frames.push(frame);
            }
            Checked::Intact(frame) => archive.damage.push(frame.describe_damage("it is out of order")),
            Checked::Damaged(cause) => archive.damage.push(Frame::new(header, at, Vec::new()).describe_damage(cause)),
        }
    }
    Ok(())
}

/// What the index would say of the frame with this header.
pub fn examine(archive: &Archive, header: FrameHeader, at: u64) -> Result<Checked<Frame>> {
    let body_at = at + FrameHeader::SIZE as u64;
    if !archive.is_sealed_as_due(&header) {
        return Ok(Checked::Damaged(Corrupt("it is not sealed as it should be")));
    }
    if !header.is_sealed() {
        let read = |offset: u64, out: &mut [u8]| archive.input.read(body_at + offset, out).map(drop);
        return Ok(Checked::Intact(Frame::new(header, at, block_shapes(&header, read)?)));
    }
    archive.check_memory("opening a frame", header.body_size.into(), archive.options.resources.memory())?;
    let mut buffer = vec![0; header.body_size as usize];
    let sealed = archive.input.read(body_at, &mut buffer)?;
    let (header, body) = match archive.unseal(&header, sealed) {
        Ok(opened) => opened,
        Err(cause) => return Ok(Checked::Damaged(cause)),
    };
    let read = |offset: u64, out: &mut [u8]| {
        if let Some(bytes) = body.get(offset as usize..offset as usize + out.len()) {
            out.copy_from_slice(bytes);
        }
        Ok(())
    };
    Ok(Checked::Intact(Frame::new(header, at, block_shapes(&header, read)?)))
}

/// The shapes of a frame's blocks, up to the first whose header is bad. `read` gives bytes from an offset in the body.
fn block_shapes(header: &FrameHeader, read: impl Fn(u64, &mut [u8]) -> Result<()>) -> Result<Vec<BlockShape>> {
    let mut shapes = Vec::new();
    let mut raw_size = 0;
    let mut body_size = 0;
    while header.kind.has_blocks() && body_size < header.plain_size() && shapes.len() < MAX_BLOCKS_PER_FRAME {
        let mut bytes = [0; BlockHeader::SIZE];
        read(body_size, &mut bytes)?;
        let Ok(BlockHeader { shape, .. }) = BlockHeader::parse(&bytes, header.position + raw_size) else { break };
        raw_size += u64::from(shape.raw_size);
        body_size += shape.total_size() as u64;
        if raw_size > header.raw_size.into() || body_size > header.plain_size() {
            break;
        }
        shapes.push(shape);
    }
    Ok(shapes)
}
