//! The choices of a pack.

use crate::archive::keys::{Encryption, Keys, NewKey};
use crate::archive::workers::Resources;
use crate::codec::Method;
use crate::error::{Error, ErrorKind, Result};
use crate::format::limits::MAX_COMMENT;
use crate::fs::selection::Selection;
use std::path::PathBuf;

/// How to pack.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackOptions {
    /// The level, or the codec.
    pub method: Method,
    /// The most content in a frame, from 4 to 56 MiB; by default the level's. Each frame takes one core, so smaller ones
    /// let more cores work on a small input.
    pub frame_size: Option<u64>,
    /// Whether JPEGs and deflate streams are taken apart so that they shrink. By default they are at levels 8 and 9,
    /// and on a base in which they are.
    pub recompress: Option<bool>,
    /// Threads and memory.
    pub resources: Resources,
    /// What to take of the sources.
    pub selection: Selection,
    /// Replace an existing archive.
    pub force: bool,
    /// Decode every block and compare it with its input before the archive is committed. The bases are checked too, and
    /// nothing is taken from a damaged one.
    pub verify: bool,
    /// Store a source under its path as given, less its root, and not under its last component.
    pub full_paths: bool,
    /// Store duplicates again, and keep path order, so that damage stays local.
    pub no_dedup: bool,
    /// Read large files without mapping them. Mapping installs a SIGBUS handler for the process.
    pub no_mmap: bool,
    /// Store owners' numbers without their names.
    pub numeric_owner: bool,
    /// Store every owner as 0, and no time later than this many seconds after 1970.
    pub reproducible: Option<i64>,
    /// Only report the entries that would be packed. No file's content is read and nothing is written.
    pub dry_run: bool,
    /// A note to store in the archive, of at most 64 KiB.
    pub comment: Option<Vec<u8>>,
    /// Store only what the first of these archives and its own bases lack. The others, which may be folders, are places
    /// to find those.
    ///
    /// ```
    /// # use arc::{Archive, PackOptions, ReadOptions, Source, Target};
    /// # let scratch = tempfile::tempdir()?;
    /// # let [notes, monday, tuesday] = ["notes", "mon.arc", "tue.arc"].map(|name| scratch.path().join(name));
    /// # std::fs::write(&notes, "water the plants\n".repeat(100))?;
    /// let mut options = PackOptions::default();
    /// assert!(arc::pack(vec![Source::path(&notes)], Target::Path(&monday), &options, &())?.is_complete());
    /// options.bases.push(monday);
    /// assert!(arc::pack(vec![Source::path(&notes)], Target::Path(&tuesday), &options, &())?.is_complete());
    ///
    /// let listing = Archive::open(&tuesday, &ReadOptions::default())?.list(&())?;
    /// assert_eq!((listing.entries.len(), listing.blocks.len(), listing.bases.len()), (1, 0, 1));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub bases: Vec<PathBuf>,
    /// Read every file, even one whose times say that a base has it. What a base holds is still not stored again.
    pub reread: bool,
    /// Store the content of the block devices among the sources as files, with runs of zeros as holes.
    pub read_devices: bool,
    /// What opens the bases.
    pub keys: Keys,
    /// Store the hashes of chunks and the fingerprints of files, so that an incremental on this archive need not decode it
    /// or read unchanged files. Having a base implies it.
    pub snapshot: bool,
    /// Who can open the archive; by default anyone.
    pub encryption: Option<Encryption>,
    /// Allow an archive without encryption to be made from, or built on, an encrypted one.
    pub decrypt: bool,
    /// The encoding of the names in a zip that does not say that they are UTF-8, such as `cp866`, `shift_jis` or `gbk`.
    pub code_page: Option<String>,
    /// Add this many percent of recovery data, up to 100.
    pub recovery: u8,
}

impl PackOptions {
    pub(super) fn wants_snapshot(&self) -> bool {
        self.snapshot || !self.bases.is_empty()
    }

    /// A store's archives share the costly part of a passphrase's wrapping.
    pub(super) fn new_key(&self, is_backup: bool) -> Result<Option<NewKey>> {
        let fresh = Keys::default();
        self.encryption
            .as_ref()
            .map(|encryption| encryption.new_key(if is_backup { &self.keys } else { &fresh }))
            .transpose()
    }

    pub(super) fn framing(&self) -> Framing {
        Framing { method: self.method, chosen: self.frame_size }
    }

    pub(super) fn recompresses(&self) -> bool {
        self.recompress.unwrap_or(self.method.recompresses())
    }

    pub(super) fn check(&self, reads_encrypted: bool) -> Result<()> {
        let (kind, problem) = match self {
            _ if self.comment.as_ref().is_some_and(|comment| comment.len() > MAX_COMMENT) => {
                (ErrorKind::OverLimit, "the comment is longer than 64 KiB")
            }
            Self { frame_size: Some(size), .. } if !(4 << 20..=56 << 20).contains(size) => {
                (ErrorKind::Usage, "a frame's size is from 4M to 56M, where M is 1,048,576 bytes")
            }
            Self { recovery: 101.., .. } => (ErrorKind::Usage, "recovery data is at most 100%"),
            Self { encryption: None, decrypt: false, .. } if reads_encrypted => (
                ErrorKind::Usage,
                "what is read is encrypted; give --recipient or a passphrase for the new archive too, or --decrypt",
            ),
            _ => return Ok(()),
        };
        Err(Error::general(kind, problem))
    }
}

/// What decides the size of frames.
#[derive(Clone, Copy)]
pub struct Framing {
    method: Method,
    chosen: Option<u64>,
}

impl Framing {
    /// For about `total` bytes in all, where each frame may end `slack` bytes early.
    pub fn frame_size(self, total: Option<u64>, slack: u64) -> usize {
        self.chosen.map_or_else(|| self.method.frame_size(total, slack), |size| size as usize)
    }
}
