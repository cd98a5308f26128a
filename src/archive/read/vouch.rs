//! Checks a plain archive against an id that an encrypted one vouches for (spec/encryption.md).
//!
//! The id covers the bodies of frames and their order. Kinds, positions and sizes are in the headers and the index, which
//! anyone can rewrite, so they are accepted only as the bodies dictate them.

use super::archive::Archive;
use super::checked::Checked;
use super::frame::Frame;
use super::frames::FrameReader;
use crate::error::Result;
use crate::format::Fault;
use crate::format::bases::{ArchiveId, read_bases};
use crate::format::block::BlockHeader;
use crate::format::catalog::Reader;
use crate::format::frame::FrameKind;

/// What the frames so far lead the next one to be.
#[derive(Default)]
struct Expected {
    content_end: u64,
    next_record: u64,
    list_of_bases: Option<Vec<u8>>,
}

impl Archive {
    /// Reads all that `id` covers. If that is as it should be, each frame is held to its hash whenever it is read again.
    /// If not, the archive is damaged and has no content.
    pub(crate) fn hold_to_id(&mut self, id: ArchiveId) -> Result<()> {
        if self.has_id(id)? {
            self.bases.is_vouched_for = true;
            // A false chunk hash would make the next incremental point to the wrong bytes.
            let is_uncovered = |frame: &mut Frame| matches!(frame.kind(), FrameKind::SNAPSHOT | FrameKind::BORROWED);
            self.bases.set_aside = self.frames.extract_if(.., is_uncovered).collect();
        } else {
            self.frames.retain(|frame| !frame.kind().is_identifying() && frame.kind() != FrameKind::SNAPSHOT);
            self.damage.push(
                "its content does not have the id that an encrypted archive expects of it, so it is damaged or has \
                 been tampered with, and none of it is used"
                    .into(),
            );
        }
        Ok(())
    }

    fn has_id(&self, id: ArchiveId) -> Result<bool> {
        let mut reader = FrameReader::default();
        let frames = || self.frames.iter().filter(|frame| frame.kind().is_identifying());
        for frame in frames() {
            match reader.read_body(self, frame)? {
                Checked::Intact(body) if is_made_as_described(frame, body) => {
                    frame.digest.get_or_init(|| blake3::hash(body).into())
                }
                _ => return Ok(false),
            };
        }
        if self.id_of_content()? != id {
            return Ok(false);
        }
        let mut expected = Expected::default();
        for frame in frames() {
            if !expected.admits(self, frame, &mut reader)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Whether the blocks' own headers agree with the position, sizes and codecs that the frame is said to have.
fn is_made_as_described(frame: &Frame, mut body: &[u8]) -> bool {
    let mut position = frame.position();
    for shape in &frame.blocks {
        let Some(block) = body.split_off(..shape.total_size()) else { return false };
        if !BlockHeader::parse(&block[..BlockHeader::SIZE], position).is_ok_and(|header| header.shape == *shape) {
            return false;
        }
        position += u64::from(shape.raw_size);
    }
    body.is_empty() && position == frame.header.content_end()
}

impl Expected {
    /// Whether the frame has the only kind and position that its body can have here.
    fn admits(&mut self, archive: &Archive, frame: &Frame, reader: &mut FrameReader) -> Result<bool> {
        let kind = frame.kind();
        let may_be_catalog = frame.position() == self.next_record;
        let mut content = &[][..];
        if may_be_catalog || kind == FrameKind::BASES {
            let loaded = reader.load(archive, frame, usize::MAX)?;
            if !loaded.losses.ranges.is_empty() {
                return Ok(false);
            }
            content = loaded.content;
        }
        if may_be_catalog && let Ok(records) = count_records(content) {
            self.next_record += records;
            return Ok(kind == FrameKind::CATALOG);
        }
        if kind == FrameKind::BASES {
            let first = self.list_of_bases.get_or_insert_with(|| content.into());
            return Ok(frame.position() == 0 && first == content && read_bases(content).is_ok());
        }
        let is_next = frame.position() == self.content_end;
        self.content_end = frame.header.content_end();
        Ok(kind.is_data() && is_next)
    }
}

fn count_records(content: &[u8]) -> Result<u64, Fault> {
    let mut reader = Reader::new(content)?;
    let count = reader.remaining();
    while reader.remaining() > 0 {
        reader.next(&|_| false)?;
    }
    reader.finish()?;
    Ok(count as u64)
}
