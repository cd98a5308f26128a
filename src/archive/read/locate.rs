//! Finds an archive's header, key and frames: by its index if that is intact, and otherwise by a scan.

use super::archive::Archive;
use super::checked::Checked;
use super::headers::read_header;
use super::index::read_index;
use super::scan::{self, Found, PATIENCE_WITHOUT_MAGIC};
use crate::entropy::Corrupt;
use crate::error::{ErrorKind, Result};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::{self, Header};
use crate::format::index::Preamble;
use crate::format::limits::MAX_KEY_FRAME;

/// Enough of a file's start to tell which other format it has.
const START: usize = 512;

/// Fills in the header, key and frames of an archive that has only its input.
pub fn locate(archive: &mut Archive) -> Result<()> {
    let mut buffer = [0; START];
    let start = &*archive.input.read(0, &mut buffer)?;
    let own_header = take_header(archive, start)?;
    if let Checked::Intact(first) = read_header(&archive.input, Header::SIZE as u64)? {
        unlock(archive, &first, Header::SIZE as u64)?;
    }

    let has_magic = !start.is_empty() && start.iter().zip(header::MAGIC).all(|(&byte, magic)| byte == magic);
    let patience = if has_magic { u64::MAX } else { PATIENCE_WITHOUT_MAGIC };
    // On a device only the frames tell where the archive ends.
    let walked = archive.input.is_device().then(|| scan::scan(&archive.input, patience)).transpose()?;
    if let Some((end, at)) = walked.as_ref().and_then(Found::end_frame) {
        archive.input.len = archive.input.len.min(at + end.total_size());
    }

    if let Checked::Damaged(cause) = use_index(archive, walked.as_ref())? {
        let found = match walked {
            Some(found) => found,
            None => scan::scan(&archive.input, patience)?,
        };
        if !has_magic && found.headers.is_empty() {
            return Err(archive.error(ErrorKind::NotAnArchive, not_an_archive(start)));
        }
        use_scan(archive, found, cause)?;
    }
    if let Some(Preamble { header: copy, .. }) = archive.preamble {
        if own_header.is_some_and(|header| header != copy) {
            archive.damage.push("the header differs from its copy in the index".into());
        }
        archive.header = Header { encrypted: archive.header.encrypted, ..copy };
    }
    archive.frames.iter().try_for_each(|frame| archive.refuse_if_newer(frame.header.check_known()))
}

/// Gives the archive the header that `start` begins with, if that is intact.
fn take_header(archive: &mut Archive, start: &[u8]) -> Result<Option<Header>> {
    let parsed = start.first_chunk().map_or(Err(Corrupt("the archive ends inside its header").into()), Header::parse);
    match archive.triage(parsed)? {
        Checked::Intact(header) => {
            archive.header = header;
            Ok(Some(header))
        }
        Checked::Damaged(cause) => {
            archive.damage.push(cause.to_string());
            Ok(None)
        }
    }
}

/// `walked` is what a scan has found on a device, where the index may be one that an older archive left behind.
fn use_index(archive: &mut Archive, walked: Option<&Found>) -> Result<Checked<()>> {
    if walked.is_some_and(|found| found.end_frame().is_none()) {
        return Ok(Checked::Damaged(Corrupt("there is no end record")));
    }
    Ok(match read_index(archive)? {
        Checked::Intact(index) if walked.is_some_and(|found| !found.is_among(&index.frames)) => {
            Checked::Damaged(Corrupt("it describes other frames than those that are there"))
        }
        Checked::Intact(index) => {
            archive.frames = index.frames;
            archive.preamble = Some(index.preamble);
            Checked::Intact(())
        }
        Checked::Damaged(cause) => Checked::Damaged(cause),
    })
}

/// Goes on with what a scan has found, since the index could not be used for this `cause`.
fn use_scan(archive: &mut Archive, found: Found, cause: Corrupt) -> Result<()> {
    let was_locked = archive.key.is_none();
    found.headers.iter().try_for_each(|(header, at)| unlock(archive, header, *at))?;
    if archive.key.is_none() && found.headers.iter().any(|(header, _)| header.is_sealed()) {
        let message = "is encrypted, and both copies of its key are damaged or missing";
        return Err(archive.error(ErrorKind::Damaged, message));
    }
    // The index may have lacked nothing but the key.
    let walked = archive.input.is_device().then_some(&found);
    if was_locked && archive.key.is_some() && use_index(archive, walked)?.intact().is_some() {
        archive.damage.push("the first copy of its key is damaged".into());
        return Ok(());
    }
    if found.damage.is_empty() {
        archive.damage.push(format!("the index is unusable: {cause}"));
    }
    archive.damage.extend(found.damage);
    scan::adopt(archive, found.headers)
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
