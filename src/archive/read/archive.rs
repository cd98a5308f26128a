//! An open archive, and how it reports what is wrong with it.

use super::checked::Checked;
use super::frame::Frame;
use crate::archive::keys::Keys;
use crate::archive::workers::Resources;
use crate::entropy::{Corrupt, Decoded};
use crate::error::{Error, ErrorKind, Result};
use crate::format::Fault;
use crate::format::bases::{ArchiveId, BaseName};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::Header;
use crate::format::index::Preamble;
use crate::format::seal::Key;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use crate::storage::input::Input;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How to read an archive.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Threads and memory.
    pub resources: Resources,
    /// The folder where an archive that comes down a pipe is held, in a file with no name. By default `TMPDIR`.
    pub spool: Option<PathBuf>,
    /// What may open it, and its bases.
    pub keys: Keys,
    /// Bases, or folders with bases in them, that are not beside the archive.
    pub bases: Vec<PathBuf>,
    /// On a server, fetch the header of every recovery frame, though each costs a request. Otherwise their
    /// [`Frame::body_crc`] is 0.
    pub all_headers: bool,
}

/// An archive's bases, each opened when it is first needed.
#[derive(Default)]
pub struct Bases {
    pub names: Vec<BaseName>,
    pub(super) opened: Vec<OnceLock<Option<Archive>>>,
    /// The ids in the end records of the files in the places to look.
    pub(super) nearby: OnceLock<HashMap<ArchiveId, PathBuf>>,
    /// The folders in those places.
    pub(super) subfolders: OnceLock<Vec<PathBuf>>,
    /// The archive is itself a base, and has been checked against the id that an encrypted archive has for it.
    pub(super) is_vouched_for: bool,
    /// Its frames which that id does not cover, and which are therefore only ever verified.
    pub(super) set_aside: Vec<Frame>,
}

/// An archive open for reading.
///
/// A damaged archive opens too. Each operation then does what can be done, and reports the damage to its monitor and in
/// its summary.
pub struct Archive {
    pub(crate) input: Input,
    /// The file that it was opened from.
    pub(super) path: Option<PathBuf>,
    pub(crate) options: ReadOptions,
    pub(super) key: Option<Key>,
    pub(crate) bases: Bases,
    pub(crate) header: Header,
    /// In order of sequence number, and so of position within each kind.
    pub(crate) frames: Vec<Frame>,
    /// Known only if the index is intact.
    pub(crate) preamble: Option<Preamble>,
    /// What was found wrong on opening.
    pub(super) damage: Vec<String>,
    found_damaged: AtomicBool,
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive").field("name", &self.input.label).field("size", &self.size()).finish_non_exhaustive()
    }
}

impl Archive {
    /// An archive of which nothing has been read yet.
    pub(super) fn unread(input: Input, path: Option<&Path>, options: &ReadOptions) -> Self {
        let mut options = options.clone();
        options.resources.memory = Some(options.resources.memory());
        Self {
            input,
            path: path.map(Into::into),
            options,
            key: None,
            bases: Bases::default(),
            header: Header::default(),
            frames: Vec::new(),
            preamble: None,
            damage: Vec::new(),
            found_damaged: false.into(),
        }
    }

    pub(crate) fn data_frames(&self) -> impl Iterator<Item = &Frame> {
        self.frames.iter().filter(|frame| frame.has_content())
    }

    pub(crate) fn frames_of(&self, kind: FrameKind) -> impl Iterator<Item = &Frame> {
        self.frames.iter().filter(move |frame| frame.kind() == kind)
    }

    /// Whether its frames are sealed.
    pub fn is_encrypted(&self) -> bool {
        self.header.encrypted
    }

    /// Whether any recovery frame was found. [`Archive::verify`] says whether they are enough to mend it.
    pub fn has_recovery_data(&self) -> bool {
        self.frames_of(FrameKind::RECOVERY).next().is_some()
    }

    /// Nobody without the key may slip a plain frame into an encrypted archive.
    pub(crate) fn is_sealed_as_due(&self, header: &FrameHeader) -> bool {
        header.is_sealed() == (self.is_encrypted() && header.kind.is_secret())
    }

    pub(crate) fn unseal<'a>(&self, header: &FrameHeader, body: &'a mut [u8]) -> Decoded<(FrameHeader, &'a [u8])> {
        self.key.as_ref().ok_or(Corrupt("its key is missing"))?.open(header, body)
    }

    /// The archive's size in bytes.
    pub fn size(&self) -> u64 {
        self.input.len
    }

    /// Every frame that could be found, in order.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// Reports the damage that was met on opening, and reads nothing more.
    pub fn report_opening(&self, monitor: &dyn Monitor) -> Summary {
        self.reporter(monitor).summary(self.size())
    }

    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, &self.input.label, message)
    }

    /// Turns what only a newer arc can read into an error, and gives back damage as a cause to report.
    pub(crate) fn triage<T>(&self, outcome: Result<T, Fault>) -> Result<Checked<T>> {
        match outcome {
            Ok(value) => Ok(Checked::Intact(value)),
            Err(Fault::Damaged(cause)) => Ok(Checked::Damaged(cause)),
            Err(Fault::Newer(what)) => {
                Err(self.error(ErrorKind::NeedsNewer, format!("needs a newer arc: it uses {what}")))
            }
        }
    }

    /// Fails if something needs a newer arc. Any damage to it is found when it is read.
    pub(crate) fn refuse_if_newer(&self, outcome: Result<(), Fault>) -> Result<()> {
        self.triage(outcome).map(drop)
    }

    /// Refuses work that cannot be done within the memory limit.
    pub(crate) fn check_memory(&self, what: &str, needed: u64, limit: u64) -> Result<()> {
        if needed <= limit {
            return Ok(());
        }
        let needed = needed.div_ceil(1 << 20);
        let limit = limit >> 20;
        Err(self
            .error(ErrorKind::OverLimit, format!("{what} needs {needed} MiB or more, and --memory allows {limit} MiB")))
    }

    /// A reporter for one operation, which has been told of the damage known so far.
    pub(crate) fn reporter<'a>(&self, monitor: &'a dyn Monitor) -> Reporter<'a> {
        let reporter = Reporter::new(monitor);
        self.report_known_damage(&reporter);
        if !self.is_encrypted() && !self.options.keys.is_empty() {
            reporter.say(NoticeKind::Warning, &self.input.label, "a key was given, but it is not encrypted");
        }
        reporter
    }

    /// Whether any operation has reported damage to this archive.
    pub(crate) fn was_found_damaged(&self) -> bool {
        self.found_damaged.load(Relaxed)
    }

    pub(crate) fn report_known_damage(&self, reporter: &Reporter) {
        self.damage.iter().for_each(|message| self.report_damage(reporter, message.clone()));
    }

    pub(crate) fn report_damage(&self, reporter: &Reporter, message: String) {
        self.found_damaged.store(true, Relaxed);
        reporter.say(NoticeKind::Damage, &self.input.label, message);
    }
}

impl ReadOptions {
    pub(crate) fn spool(&self) -> PathBuf {
        self.spool.clone().unwrap_or_else(std::env::temp_dir)
    }
}
