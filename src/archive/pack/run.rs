//! One pack from start to end: open the output and the base, walk, pack, and walk again if the tree has changed.

use super::base::BaseIndex;
use super::base_loading::Loading;
use super::options::PackOptions;
use super::packer::Packer;
use super::rescan::Rescan;
use super::series::{Archives, Series, Written};
use super::sources::{self, NamedReader};
use super::step::Step;
use super::stream::{Import, Stream};
use super::writer::Opening;
use crate::archive::read::{Archive, ReadOptions};
use crate::archive::workers::Workers;
use crate::error::{Error, ErrorKind, Result};
use crate::format::borrowed::Loan;
use crate::fs::as_path;
use crate::fs::status::Identity;
use crate::fs::tree::{Root, Tree};
use crate::fs::walk::Walker;
use crate::report::{NoticeKind, Reporter, Summary};
use crate::storage::output::{Output, Target};

/// The least memory that a worker takes at any level. The pipeline may use fewer of the threads.
const SMALLEST_WORKER: u64 = 16 << 20;

/// What is packed, in this order.
#[derive(Default)]
pub struct Input<'a> {
    pub roots: Vec<Root>,
    pub readers: Vec<NamedReader<'a>>,
    pub import: Option<Import<'a>>,
    /// The archive holds the contents of one folder, as after `arc pack .`.
    pub whole_folder: bool,
    /// The archives and devices that are read, and so must not be replaced.
    pub protected: Vec<Identity>,
}

pub fn run(input: Input, target: Target, options: &PackOptions, reporter: &Reporter) -> Result<Summary> {
    options.check(false)?;
    let output = if options.dry_run { None } else { Some(Output::open(target, options.force)?) };
    let base = open_base(options, reporter)?;
    let Some(output) = output else {
        let Input { roots, readers, import, .. } = input;
        let (_, tree) = walk(roots, &readers, Vec::new(), options, &workers_for(options)?, reporter)?;
        report_names(&tree, &readers, reporter);
        if let Some(import) = import {
            report_imported_names(import.stream, reporter)?;
        }
        return Ok(reporter.summary(0));
    };
    output.refuse_to_replace(&[&input.protected[..], &base.identities].concat())?;
    if options.encryption.is_none() {
        output.warn_if_replacing_encrypted(reporter);
    }
    let (written, _) = write(input, output, options, &base, None, reporter)?;
    written.output.commit()?;
    Ok(reporter.summary(written.size))
}

/// Gives what it has borrowed from its bases too.
pub fn write<'w>(
    Input { roots, readers, import, whole_folder, .. }: Input,
    output: Output<'w>,
    options: &PackOptions,
    base: &BaseIndex,
    series: Option<&mut Series<'w>>,
    reporter: &Reporter,
) -> Result<(Written<'w>, Vec<Loan>)> {
    // Otherwise a recompressed file that is read again would be stored again.
    let recompress = options.recompress.or(base.has_units().then_some(true));
    let options = &PackOptions { recompress, ..options.clone() };
    let workers = workers_for(options)?;
    let itself = output.identities.iter().copied().chain(series.as_ref().and_then(|series| series.store)).collect();
    let (walker, tree) = walk(roots, &readers, itself, options, &workers, reporter)?;
    if base.exists {
        reporter.start_counting_files(base.file_count());
    }
    let rescan = Rescan::new(readers.iter().map(|reader| reader.stored[..].into()).collect());
    let archives = Archives::start(output, Opening::new(whole_folder, &tree, &base.names, options), options, series)?;
    let mut packer = Packer::new(archives, options, base, &workers, reporter);
    let unfinished = packer.add(&tree, readers, import)?;
    rescan.run(tree, unfinished, &walker, &mut packer, &workers, reporter)?;
    packer.finish()
}

pub fn workers_for(options: &PackOptions) -> Result<Workers> {
    Workers::new(options.resources.workers(0, SMALLEST_WORKER))
}

/// `itself` is what is being written, and is left out.
fn walk<'a>(
    roots: Vec<Root>,
    readers: &[NamedReader],
    itself: Vec<Identity>,
    options: &'a PackOptions,
    workers: &Workers,
    reporter: &'a Reporter,
) -> Result<(Walker<'a>, Tree)> {
    let named_roots = roots.iter().filter(|root| !root.listed).count() as u64;
    let mut walker = Walker::new(roots, &options.selection, itself, reporter)?;
    let tree = workers.install(|| walker.walk())?;
    let is_empty = tree.items.is_empty() && readers.is_empty();
    if is_empty && named_roots > 1 && reporter.summary(0).excluded >= named_roots {
        return Err(Error::general(ErrorKind::Usage, "every source is excluded"));
    }
    sources::check_reader_names(readers, &tree)?;
    Ok((walker, tree))
}

/// Loads the base, if there is one, and warns where its encryption is not that of the new archive.
pub fn open_base(options: &PackOptions, reporter: &Reporter) -> Result<BaseIndex> {
    let Some((path, places)) = options.bases.split_first() else { return Ok(BaseIndex::default()) };
    let keys = options.keys.noting_readers();
    let reading = ReadOptions {
        resources: options.resources,
        keys: keys.clone(),
        bases: places.into(),
        ..ReadOptions::default()
    };
    let loading = Loading { verifies: options.verify, takes_only_needed: false };
    let mut base = BaseIndex::load(&Archive::open(path, &reading)?, loading, reporter)?;
    base.rereads = options.reread;
    options.check(base.is_encrypted)?;
    if let Some(encryption) = &options.encryption {
        if let Some(plain) = &base.unencrypted {
            reporter.say(NoticeKind::Warning, plain, "is not encrypted, so neither is the content that stays in it");
        }
        if keys.may_lock_out(encryption) {
            let message = "it or a base of it is encrypted to other keys; the new archive's keys may not restore what \
                           stays there";
            reporter.say(NoticeKind::Warning, path, message);
        }
    }
    Ok(base)
}

fn report_names(tree: &Tree, readers: &[NamedReader], reporter: &Reporter) {
    for item in &tree.items {
        reporter.entry(as_path(&item.stored), item.content_size());
    }
    for reader in readers {
        reporter.entry(as_path(&reader.stored), reader.device.map_or(0, |device| device.size));
    }
}

fn report_imported_names(mut stream: Box<dyn Stream + '_>, reporter: &Reporter) -> Result<()> {
    let mut room = vec![0; 1 << 16];
    let mut path = Box::default();
    let mut size = 0;
    while let Some(step) = stream.next(&mut room)? {
        match step {
            Step::Begin(entry, _) => {
                path = entry.path;
                size = 0;
            }
            Step::Content(range, _) => size += range.len() as u64,
            Step::Hole(len) => size += len,
            Step::End => reporter.entry(as_path(&path), size),
            Step::Link { path, .. } => reporter.entry(as_path(&path), 0),
            Step::Notice(notice) => reporter.notice(&notice),
            _ => {}
        }
    }
    Ok(())
}
