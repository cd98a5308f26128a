//! Packing: the walk, then a pipeline of jobs of one frame each.
//!
//! The `feed` plans a job; a worker `load`s its files; the `cataloguer` takes the jobs in order; the worker compresses;
//! the `writer` emits the frames in order. What a job holds depends on the tree alone, never on the threads.

mod cataloguer;
mod chunks;
mod dedup;
mod describe;
mod feed;
mod load;
mod order;
mod pipeline;
mod similar;
mod sources;
mod writer;

pub use sources::Source;

use super::workers::{Resources, Workers};
use crate::codec::Method;
use crate::error::{Error, ErrorKind, Result};
use crate::format::header::Header;
use crate::format::limits::MAX_COMMENT;
use crate::fs::as_path;
use crate::fs::output::{Output, Target};
use crate::fs::rules::Selection;
use crate::fs::walk::{Tree, walk};
use crate::report::{Monitor, Reporter, Summary};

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
    /// Decode every block and compare it with its input before the archive is committed.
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
    /// Only report the entries that would be packed. No content is read and nothing is written.
    pub dry_run: bool,
    /// A note to store in the archive, of at most 64 KiB.
    pub comment: Option<Vec<u8>>,
}

/// Packs `sources` into a new archive.
///
/// An error means that there is no new archive; down a pipe, that it lacks its end record. A file that cannot be read
/// is no error: it is left out, reported to `monitor` and counted in the summary.
pub fn pack(sources: Vec<Source>, target: Target, options: &PackOptions, monitor: &dyn Monitor) -> Result<Summary> {
    let reporter = Reporter::new(monitor);
    if options.comment.as_ref().is_some_and(|comment| comment.len() > MAX_COMMENT) {
        return Err(Error::general(ErrorKind::OverLimit, "the comment is longer than 64 KiB"));
    }
    let (roots, streams) = sources::resolve(sources, options, &reporter)?;
    let header = Header { whole_folder: roots.iter().any(|root| root.stored.is_empty()) };
    let output = if options.dry_run { None } else { Some(Output::open(target, options.force)?) };
    let archives = output.as_ref().map_or(&[][..], |output| &output.identities);
    let workers = Workers::new(options.resources.workers(0, SMALLEST_WORKER))?;
    let tree = workers.install(|| walk(roots, &options.selection, archives, &reporter))?;
    sources::check_stream_names(&streams, &tree)?;
    let Some(output) = output else {
        report_plan(&tree, &streams, &reporter);
        return Ok(reporter.summary(0));
    };
    let writer = writer::Writer::start(output, header, options.comment.clone())?;
    let archive_bytes = pipeline::run(&tree, streams, writer, options, &workers, &reporter)?;
    Ok(reporter.summary(archive_bytes))
}

fn report_plan(tree: &Tree, streams: &[sources::Stream], reporter: &Reporter) {
    tree.items.iter().for_each(|item| reporter.entry(as_path(&item.stored), order::content_size(item)));
    streams.iter().for_each(|stream| reporter.entry(as_path(&stream.stored), 0));
}
