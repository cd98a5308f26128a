//! Opening an archive: from its index if that is intact, and otherwise by a scan.

pub mod catalog;
pub mod frames;
mod locate;
pub mod plan;
mod scan;

use super::workers::Resources;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Fault;
use crate::format::block::BlockShape;
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::header::Header;
use crate::format::limits::MAX_COMMENT;
use crate::fs::input::Input;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use std::fs::File;
use std::io::{IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

/// How to read an archive.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Threads and memory.
    pub resources: Resources,
    /// The folder where an archive that comes down a pipe is held, in a file with no name. By default `TMPDIR`.
    pub spool: Option<PathBuf>,
}

/// A frame of an archive.
#[derive(Debug, Clone)]
pub struct Frame {
    pub(crate) header: FrameHeader,
    /// Where it is in the file. This differs from the header's offset only after bytes have gone missing.
    pub(crate) at: u64,
    pub(crate) blocks: Vec<BlockShape>,
}

impl Frame {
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
    pub(crate) resources: Resources,
    pub(crate) header: Header,
    /// In order of sequence number, and so of position within each kind.
    pub(crate) frames: Vec<Frame>,
    /// How many records the catalog should have, if the end record was found.
    pub(crate) records: Option<u64>,
    /// What was found wrong on opening.
    damage: Vec<String>,
}

impl Archive {
    /// Opens the archive at `path`, which may be a FIFO.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        Self::from_file(File::open(path), path, options)
    }

    /// Opens the archive on standard input.
    pub fn from_stdin(options: &ReadOptions) -> Result<Self> {
        Self::from_file(std::io::stdin().as_fd().try_clone_to_owned().map(File::from), Path::new("stdin"), options)
    }

    /// Reads all of `reader` into the spool folder, and opens that.
    pub fn from_reader(mut reader: impl Read, options: &ReadOptions) -> Result<Self> {
        locate::open(Input::spooled(&mut reader, Path::new("input"), &spool(options))?, options)
    }

    fn from_file(file: std::io::Result<File>, label: &Path, options: &ReadOptions) -> Result<Self> {
        let file = file.map_err(|error| Error::io(label, "open", error))?;
        if file.is_terminal() {
            return Err(Error::new(ErrorKind::Usage, label, "will not read an archive from a terminal"));
        }
        locate::open(Input::new(file, label, &spool(options))?, options)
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
        let mut buffer = vec![0; MAX_COMMENT.min(frame.header.body_size as usize)];
        let body = self.input.read(frame.at + FrameHeader::SIZE as u64, &mut buffer)?;
        if crc32fast::hash(body) != frame.header.body_crc {
            return Err(self.error(ErrorKind::Damaged, frame.describe_damage("its body fails its checksum")));
        }
        Ok(Some(body.to_vec()))
    }

    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, &self.input.label, message)
    }

    /// Turns what only a newer arc can read into an error, and gives back damage as a cause to report.
    pub(crate) fn triage<T>(&self, outcome: Result<T, Fault>) -> Result<Result<T, crate::entropy::Corrupt>> {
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
        self.damage.iter().for_each(|message| self.report_damage(&reporter, message.clone()));
        reporter
    }

    pub(crate) fn report_damage(&self, reporter: &Reporter, message: String) {
        reporter.say(NoticeKind::Damage, &self.input.label, message);
    }
}

fn spool(options: &ReadOptions) -> PathBuf {
    options.spool.clone().unwrap_or_else(std::env::temp_dir)
}
