//! What an archive says beside its entries: the comment, and the folder whose contents stand at the top.

use super::archive::Archive;
use super::checked::Checked;
use super::frames::FrameReader;
use crate::entropy::Corrupt;
use crate::error::{ErrorKind, Result};
use crate::format::catalog::read_top;
use crate::format::entry::Entry;
use crate::format::frame::FrameKind;
use crate::format::label::About;
use crate::format::limits::MAX_COMMENT;
use crate::report::Reporter;

impl Archive {
    /// The comment, if there is one. A damaged one is an error.
    pub fn comment(&self) -> Result<Option<Vec<u8>>> {
        let Some(frame) = self.frames_of(FrameKind::COMMENT).next() else { return Ok(None) };
        let mut reader = FrameReader::default();
        let loaded = reader.load(self, frame, usize::MAX)?;
        match loaded.losses.cause.or((loaded.body.len() > MAX_COMMENT).then_some(Corrupt("it is too long"))) {
            Some(cause) => Err(self.error(ErrorKind::Damaged, frame.describe_damage(cause))),
            None => Ok(Some(loaded.body.to_vec())),
        }
    }

    /// Like `comment`, but damage is only reported.
    pub(crate) fn intact_comment(&self, reporter: &Reporter) -> Result<Option<Vec<u8>>> {
        self.comment().or_else(|error| match error.kind() {
            ErrorKind::Damaged => {
                self.report_damage(reporter, "its comment is damaged".into());
                Ok(None)
            }
            _ => Err(error),
        })
    }

    /// What a backup says of itself.
    pub(crate) fn about(&self) -> Result<About> {
        let damaged = || self.error(ErrorKind::Damaged, "its description is missing or damaged");
        let frame = self.frames_of(FrameKind::ABOUT).next().ok_or_else(damaged)?;
        let mut reader = FrameReader::default();
        let loaded = reader.load(self, frame, usize::MAX)?;
        loaded.losses.cause.map_or_else(|| About::parse(loaded.body), Err).map_err(|_| damaged())
    }

    /// The folder whose contents stand at the top, if the archive describes it. Damage is only reported.
    pub(crate) fn top_folder(&self, reporter: &Reporter) -> Result<Option<Entry>> {
        let Some(frame) = self.frames.iter().rfind(|frame| frame.kind() == FrameKind::TOP) else { return Ok(None) };
        let mut reader = FrameReader::default();
        let loaded = reader.load(self, frame, usize::MAX)?;
        loaded.report_damage(self, frame, reporter);
        if !loaded.losses.ranges.is_empty() {
            return Ok(None);
        }
        match self.triage(read_top(loaded.content))? {
            Checked::Intact(folder) => Ok(Some(folder)),
            Checked::Damaged(cause) => {
                self.report_damage(reporter, frame.describe_damage(cause));
                Ok(None)
            }
        }
    }
}
