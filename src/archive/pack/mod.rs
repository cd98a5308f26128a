//! Packing: the walk, then a pipeline of jobs of one frame each.
//!
//! The `feed` plans a job; a worker `load`s its files; the `cataloguer` takes the jobs in order; the worker compresses;
//! the `writer` emits the frames in order. What a job holds depends on the tree alone, never on the threads.

mod base;
mod cataloguer;
mod chunks;
mod dedup;
mod describe;
mod feed;
mod flows;
mod load;
mod order;
mod pipeline;
mod rescan;
mod similar;
mod sources;
mod writer;

pub(super) use describe::Step;
pub(super) use flows::{Event, Flow};
pub use sources::Source;

use super::keys::{Encryption, Keys};
use super::read::{Archive, ReadOptions, catalog};
use super::restorable::restorable;
use super::tar::TarFlow;
use super::workers::{Resources, Workers};
use crate::codec::Method;
use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::Entry;
use crate::format::limits::MAX_COMMENT;
use crate::fs::rules::Excludes;
use crate::fs::selection::Selection;
use crate::fs::tree::Root;
use crate::fs::walk::Walker;
use crate::fs::{as_path, status::Identity};
use crate::report::{Monitor, Notice, NoticeKind, Reporter, Summary};
use crate::storage::output::{Output, Target};
use base::BaseIndex;
use pipeline::{Inflow, Packer};
use rescan::Rescan;
use std::io::Read;
use std::path::PathBuf;

/// The least memory that a worker takes at any level. The pipeline may use fewer of the threads.
const SMALLEST_WORKER: u64 = 16 << 20;

/// How to pack.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PackOptions {
    /// The level, or the codec.
    pub method: Method,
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
    /// Record what makes an incremental on this archive quick. Having a base implies it.
    pub snapshot: bool,
    /// Who can open the archive; by default anyone.
    pub encryption: Option<Encryption>,
    /// Allow an archive without encryption to be made from, or built on, an encrypted one.
    pub decrypt: bool,
    /// Add this many percent of recovery data, up to 100.
    pub recovery: u8,
}

impl PackOptions {
    fn wants_snapshot(&self) -> bool {
        self.snapshot || !self.bases.is_empty()
    }

    fn check(&self, reads_encrypted: bool) -> Result<()> {
        let (kind, problem) = match self {
            _ if self.comment.as_ref().is_some_and(|comment| comment.len() > MAX_COMMENT) => {
                (ErrorKind::OverLimit, "the comment is longer than 64 KiB")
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

/// Packs `sources` into a new archive.
///
/// An error means that there is no new archive; down a pipe, that it lacks its end record. A file that cannot be read
/// is no error: it is left out, reported to `monitor` and counted in the summary.
///
/// ```
/// use arc::{Archive, Level, Method, PackOptions, ReadOptions, Source, Target};
///
/// let mut options = PackOptions::default();
/// options.method = Method::Level(Level::new(7).expect("levels go up to 9"));
/// let (dump, mut bytes) = ("INSERT INTO shop VALUES (1);\n".repeat(1000), Vec::new());
/// let sources = vec![Source::stream("shop.sql", dump.as_bytes())];
/// let summary = arc::pack(sources, Target::Writer(&mut bytes), &options, &())?;
/// assert!(summary.is_complete() && bytes.len() < 1000);
///
/// let mut back = Vec::new();
/// let _ = Archive::from_reader(&bytes[..], &ReadOptions::default())?.cat("shop.sql", &mut back, &())?;
/// assert_eq!(back, dump.as_bytes());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn pack(sources: Vec<Source>, target: Target, options: &PackOptions, monitor: &dyn Monitor) -> Result<Summary> {
    let reporter = Reporter::new(monitor);
    let (roots, streams) = sources::resolve(sources, options, &reporter)?;
    let devices = streams.iter().filter_map(|stream| Some(stream.device?.identity)).collect();
    let whole_folder = roots.iter().any(|root| root.stored.is_empty());
    let input = Input { roots, inflow: Inflow::Streams(streams), top: None, whole_folder, archives: devices };
    run(input, target, options, &reporter)
}

/// Packs the entries of a ustar, GNU or pax archive, which may be compressed with gzip, xz, zstd or bzip2. Of the
/// selection, only the excludes apply.
pub fn pack_tar(
    tar: impl Read + Send,
    target: Target,
    options: &PackOptions,
    monitor: &dyn Monitor,
) -> Result<Summary> {
    let reporter = Reporter::new(monitor);
    let excludes = Excludes::new(&options.selection, &[], &reporter)?;
    let flow = TarFlow::new(Box::new(tar), &excludes, options.resources, &reporter);
    let input = Input {
        roots: Vec::new(),
        inflow: Inflow::Import(Box::new(flow), None),
        top: None,
        whole_folder: false,
        archives: Vec::new(),
    };
    run(input, target, options, &reporter)
}

impl Archive {
    /// Packs this archive's entries into a new one that needs none of its bases. The comment is kept unless `options`
    /// has one. Damaged entries are reported and left out, and then no existing file is replaced.
    pub fn repack(&self, target: Target, options: &PackOptions, monitor: &dyn Monitor) -> Result<Summary> {
        /// Passes on notices alone, since packing shows its own progress.
        struct Notices<'a>(&'a Reporter<'a>);
        impl Monitor for Notices<'_> {
            fn notice(&self, notice: &Notice) {
                self.0.notice(notice);
            }
        }
        options.check(self.is_encrypted())?;
        let reporter = self.reporter(monitor);
        if self.has_recovery_data() && options.recovery == 0 {
            let message = "has recovery data, and the new archive gets none without --recovery";
            reporter.say(NoticeKind::Warning, &self.input.label, message);
        }
        let mut options = options.clone();
        options.comment = options.comment.or(self.intact_comment(&reporter)?);
        let catalog = catalog::load(self, &|_| true, &reporter)?;
        let entries = restorable(catalog.entries, 0, &reporter);
        let bases = self.open_bases(&super::read::bases::needed_by(&entries))?;
        let archives =
            bases.iter().map(|&(_, base)| base).chain([self]).filter_map(|archive| archive.input.identity()).collect();
        let (total, notices) = (super::list::referenced_bytes(&entries), Notices(&reporter));
        let quiet = Reporter::new(&notices);
        let inflow =
            Inflow::Import(Box::new(flows::ArchiveFlow::new(self, entries, catalog.footprint, &quiet)?), Some(total));
        run(
            Input {
                roots: Vec::new(),
                inflow,
                top: self.top_folder(&reporter)?,
                whole_folder: self.header.holds_whole_folder(),
                archives,
            },
            target,
            &options,
            &reporter,
        )
    }
}

struct Input<'a> {
    roots: Vec<Root>,
    inflow: Inflow<'a>,
    /// The top folder of the archive that is imported.
    top: Option<Entry>,
    whole_folder: bool,
    /// The archives and devices that are read, and so must not be replaced.
    archives: Vec<Identity>,
}

fn run(
    Input { roots, inflow, top, whole_folder, archives }: Input,
    target: Target,
    options: &PackOptions,
    reporter: &Reporter,
) -> Result<Summary> {
    options.check(false)?;
    let output = if options.dry_run { None } else { Some(Output::open(target, options.force)?) };
    let keys = options.keys.noting_readers();
    let base = match options.bases.split_first() {
        Some((base, places)) => {
            let reading =
                ReadOptions { resources: options.resources, keys: keys.clone(), bases: places.into(), spool: None };
            BaseIndex::load(base, &reading, options, reporter)?
        }
        None => BaseIndex::default(),
    };
    options.check(base.is_encrypted)?;
    if let Some(plain) = base.unencrypted.as_ref().filter(|_| options.encryption.is_some()) {
        reporter.say(NoticeKind::Warning, plain, "is not encrypted, so neither is the content that stays in it");
    }
    output.iter().try_for_each(|output| output.refuse_to_replace(&[&archives[..], &base.identities].concat()))?;
    match (&options.encryption, &output) {
        (Some(encryption), _) if keys.may_lock_out(encryption) => {
            let message = "it or a base of it is encrypted to other keys; the new archive's keys may not restore what stays there";
            reporter.say(NoticeKind::Warning, &options.bases[0], message);
        }
        (None, Some(output)) => output.warn_if_replacing_encrypted(reporter),
        _ => {}
    }
    let workers = Workers::new(options.resources.workers(0, SMALLEST_WORKER))?;
    let itself = output.as_ref().map(|output| output.identities.clone()).unwrap_or_default();
    let streams = if let Inflow::Streams(streams) = &inflow { &streams[..] } else { &[] };
    let rescan = Rescan::new(streams.iter().map(|stream| stream.stored[..].into()).collect());
    let named_roots = roots.iter().filter(|root| !root.listed).count();
    let mut walker = Walker::new(roots, &options.selection, itself, reporter)?;
    let tree = workers.install(|| walker.walk())?;
    if named_roots > 1
        && tree.items.is_empty()
        && streams.is_empty()
        && reporter.summary(0).excluded >= named_roots as u64
    {
        return Err(Error::general(ErrorKind::Usage, "every source is excluded"));
    }
    sources::check_stream_names(streams, &tree)?;
    let Some(output) = output else {
        tree.items.iter().for_each(|item| reporter.entry(as_path(&item.stored), order::content_size(item)));
        streams
            .iter()
            .for_each(|stream| reporter.entry(as_path(&stream.stored), stream.device.map_or(0, |device| device.size)));
        inflow.list(reporter)?;
        return Ok(reporter.summary(0));
    };
    let writer = writer::Writer::start(output, whole_folder, &tree, &base.names, options)?;
    let mut packer = Packer::new(writer, options, &base, &workers, reporter);
    let unfinished = packer.add(&tree, inflow, top)?;
    rescan.run(tree, unfinished, &walker, &mut packer, &workers, reporter)?;
    let archive_bytes = packer.finish()?;
    Ok(reporter.summary(archive_bytes))
}
