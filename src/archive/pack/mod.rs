//! Packing. The walk finds the items; then *jobs*, each of at most one data frame, go through four stages.
//!
//! ```text
//!  items of the tree ─┐           Job             Steps               frames
//!                     ├─> Planner ───> Loader ──────────> Cataloguer ───────> compress ───> Writer
//!  streams ───────────┘   in turn      in parallel        in job order        in parallel   in job order
//! ```
//!
//! - The `Planner` decides what goes into each frame. A `Job` is its list of `Task`s: the reads that are to be done.
//! - The `Loader` does those reads, and says what it found as `Step`s: "an entry begins", "these bytes", "it ends".
//! - A `Stream` (a pipe, a tar, a zip, another archive) can be read only in order, so the planner itself reads its steps.
//! - The `Cataloguer` drops the chunks that are already stored, and turns the steps into entries for the `Recorder`.
//!
//! What a job holds depends on the tree alone, never on the threads.

mod aging;
mod base;
mod base_loading;
mod borrower;
mod catalog_copy;
mod cataloguer;
mod chunks;
mod dedup;
mod items;
mod large_file;
mod layer;
mod loader;
mod options;
mod order;
mod packer;
mod parts;
mod pipeline;
mod planner;
mod recompress;
mod recorder;
mod remembered;
mod repack;
mod rescan;
pub(super) mod run;
mod series;
mod similar;
mod sources;
pub(super) mod step;
pub(super) mod stream;
mod writer;

pub(crate) use aging::Standing;
pub(crate) use base::BaseIndex;
pub(crate) use base_loading::Loading;
pub use options::PackOptions;
pub use parts::{Plan, PlanOptions};
pub(crate) use series::{Series, Written};
pub use sources::Source;

use crate::error::Result;
use crate::report::{Monitor, Reporter, Summary};
use crate::storage::output::{Output, Target};
use run::Input;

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
    run::run(input_of(sources, options, &reporter)?, target, options, &reporter)
}

/// Packs a backup on `base`, and leaves its commit to the caller. If the series is to be remembered, `base` becomes the index of
/// the new backup.
pub(crate) fn pack_in_series<'w>(
    sources: Vec<Source>,
    options: &PackOptions,
    base: &mut BaseIndex,
    series: &mut Series<'w>,
    reporter: &Reporter,
) -> Result<Written<'w>> {
    options.check(false)?;
    let input = input_of(sources, options, reporter)?;
    let output = Output::create(&(series.stage_path)(1))?;
    let (mut written, loans) = run::write(input, output, options, base, Some(series), reporter)?;
    if !written.layers.is_empty() {
        base.keep_borrowed(&loans);
        std::mem::take(&mut written.layers).into_iter().for_each(|layer| base.overlay(layer));
        base.forget_unused_catalogs();
    }
    Ok(written)
}

fn input_of<'a>(sources: Vec<Source<'a>>, options: &PackOptions, reporter: &Reporter) -> Result<Input<'a>> {
    let (roots, readers) = sources::resolve(sources, options, reporter)?;
    Ok(Input {
        whole_folder: roots.iter().any(|root| root.stored.is_empty()),
        protected: readers.iter().filter_map(|reader| Some(reader.device?.identity)).collect(),
        roots,
        readers,
        import: None,
    })
}
