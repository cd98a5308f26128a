//! Opening an archive: from its index if that is intact, and otherwise by a scan.

pub mod bases;
pub mod catalog;
pub mod frames;
mod locate;
pub mod plan;
pub mod scan;
pub mod sequence;
mod vouch;

use super::keys::Keys;
use super::workers::Resources;
use crate::entropy::{Corrupt, Decoded};
use crate::error::{Error, ErrorKind, Result};
use crate::format::Fault;
use crate::format::bases::Digest;
use crate::format::block::BlockShape;
use crate::format::entry::Entry;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::Header;
use crate::format::index::Preamble;
use crate::format::limits::MAX_COMMENT;
use crate::format::seal::Key;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use crate::storage::input::Input;
use std::fs::File;
use std::io::{IsTerminal, Read};
use std::os::fd::AsFd;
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
}

/// A frame of an archive.
#[derive(Debug, Clone)]
pub struct Frame {
    pub(crate) header: FrameHeader,
    /// Where it is in the file. This differs from the header's offset only after bytes have gone missing.
    pub(crate) at: u64,
    pub(crate) blocks: Vec<BlockShape>,
    /// The hash of its stored body, once verifying has read it.
    digest: OnceLock<Digest>,
}

impl Frame {
    fn new(header: FrameHeader, at: u64, blocks: Vec<BlockShape>) -> Self {
        Self { header, at, blocks, digest: OnceLock::new() }
    }

    /// What the frame holds.
    pub fn kind(&self) -> FrameKind {
        self.header.kind
    }

    /// Its sequence number, from 0.
    pub fn number(&self) -> u64 {
        self.header.sequence
    }

    /// Where its header stands in the archive.
    pub fn offset(&self) -> u64 {
        self.at
    }

    /// The size of its decoded content.
    pub fn raw_size(&self) -> u64 {
        self.header.raw_size.into()
    }

    /// Its size in the archive, headers included.
    pub fn stored_size(&self) -> u64 {
        self.header.total_size()
    }

    /// The header's flags.
    pub fn flags(&self) -> u8 {
        self.header.flags
    }

    /// The number that all frames of one archive share.
    pub fn tag(&self) -> u32 {
        self.header.tag
    }

    /// Where a data frame's content lies in the content stream, or the number of a catalog frame's first record.
    pub fn position(&self) -> u64 {
        self.header.position
    }

    /// The CRC-32 of its body.
    pub fn body_crc(&self) -> u32 {
        self.header.body_crc
    }

    /// How many blocks it has.
    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub(crate) fn describe_damage(&self, cause: impl std::fmt::Display) -> String {
        format!("frame {} ({}) at byte {}: {cause}", self.number(), self.kind(), self.at)
    }
}

/// An archive open for reading.
///
/// A damaged archive opens too. Each operation then does what can be done, and reports the damage to its monitor and in
/// its summary.
pub struct Archive {
    pub(crate) input: Input,
    /// The file that it was opened from.
    path: Option<PathBuf>,
    pub(crate) options: ReadOptions,
    key: Option<Key>,
    pub(crate) bases: bases::Bases,
    pub(crate) header: Header,
    /// In order of sequence number, and so of position within each kind.
    pub(crate) frames: Vec<Frame>,
    /// Known only if the index is intact.
    pub(crate) preamble: Option<Preamble>,
    /// What was found wrong on opening.
    damage: Vec<String>,
    found_damaged: AtomicBool,
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive").field("name", &self.input.label).field("size", &self.size()).finish_non_exhaustive()
    }
}

impl Archive {
    /// Opens the archive at `path`, which may be a FIFO.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Self::from_input(open_input(Some(path.as_ref()), options)?, Some(path.as_ref()), options)
    }

    /// Opens the archive on standard input.
    pub fn from_stdin(options: &ReadOptions) -> Result<Self> {
        Self::from_input(open_input(None, options)?, None, options)
    }

    /// Reads all of `reader` into the spool folder, and opens that.
    pub fn from_reader(mut reader: impl Read, options: &ReadOptions) -> Result<Self> {
        Self::from_input(Input::spooled(&mut reader, Path::new("input"), &options.spool())?, None, options)
    }

    fn from_input(input: Input, path: Option<&Path>, options: &ReadOptions) -> Result<Self> {
        Self::check_given_bases(options)?;
        let mut options = options.clone();
        options.resources.memory = Some(options.resources.memory());
        let (header, frames, damage, bases) = Default::default();
        let mut archive = Self {
            input,
            path: path.map(Into::into),
            options,
            key: None,
            bases,
            header,
            frames,
            preamble: None,
            damage,
            found_damaged: false.into(),
        };
        locate::locate(&mut archive)?;
        archive.read_base_names()?;
        Ok(archive)
    }

    pub(crate) fn data_frames(&self) -> impl Iterator<Item = &Frame> {
        self.frames.iter().filter(|frame| frame.kind().is_data() && frame.raw_size() > 0)
    }

    /// Whether its frames are sealed.
    pub fn is_encrypted(&self) -> bool {
        self.header.encrypted
    }

    /// Whether any recovery frame was found. [`Archive::verify`] says whether they are enough to mend it.
    pub fn has_recovery_data(&self) -> bool {
        self.frames.iter().any(|frame| frame.kind() == FrameKind::RECOVERY)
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

    /// The comment, if there is one. A damaged one is an error.
    pub fn comment(&self) -> Result<Option<Vec<u8>>> {
        let Some(frame) = self.frames.iter().find(|frame| frame.kind() == FrameKind::COMMENT) else { return Ok(None) };
        let mut reader = frames::FrameReader::default();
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

    /// The folder whose contents stand at the top, if the archive describes it. Damage is only reported.
    pub(crate) fn top_folder(&self, reporter: &Reporter) -> Result<Option<Entry>> {
        let Some(frame) = self.frames.iter().rfind(|frame| frame.kind() == FrameKind::TOP) else { return Ok(None) };
        let mut reader = frames::FrameReader::default();
        let loaded = reader.load(self, frame, usize::MAX)?;
        loaded.report_damage(self, frame, reporter);
        if !loaded.losses.ranges.is_empty() {
            return Ok(None);
        }
        let folder = self.triage(crate::format::catalog::read_top(loaded.content))?;
        Ok(folder.inspect_err(|cause| self.report_damage(reporter, frame.describe_damage(cause))).ok())
    }

    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, &self.input.label, message)
    }

    /// Turns what only a newer arc can read into an error, and gives back damage as a cause to report.
    pub(crate) fn triage<T>(&self, outcome: Result<T, Fault>) -> Result<Result<T, Corrupt>> {
        match outcome {
            Ok(value) => Ok(Ok(value)),
            Err(Fault::Damaged(cause)) => Ok(Err(cause)),
            Err(Fault::Newer(what)) => {
                Err(self.error(ErrorKind::NeedsNewer, format!("needs a newer arc: it uses {what}")))
            }
        }
    }

    /// Refuses work that cannot be done within the memory limit.
    pub(crate) fn check_memory(&self, what: &str, needed: u64, limit: u64) -> Result<()> {
        if needed <= limit {
            return Ok(());
        }
        let (needed, limit) = (needed.div_ceil(1 << 20), limit >> 20);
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

/// Opens a path, or stdin.
pub fn open_input(path: Option<&Path>, options: &ReadOptions) -> Result<Input> {
    let label = path.unwrap_or(Path::new("stdin"));
    let file = path.map_or_else(|| std::io::stdin().as_fd().try_clone_to_owned().map(File::from), File::open);
    let file = file.map_err(|error| Error::io(label, "open", error))?;
    if file.is_terminal() {
        return Err(Error::new(ErrorKind::Usage, label, "will not read an archive from a terminal"));
    }
    Input::new(file, label, &options.spool())
}
