//! Unpacking.
//!
//! ```text
//! select -> survey: make folders, give each entry a site -> [resume] -> files, hard links -> [salvage] -> finish folders
//! ```
//!
//! Three records make up the account of a restore. The `Layout` says where each entry goes and what it may replace, the
//! `Destination` which folders are owed their metadata, and the `Ledger` what became of each entry.

mod assembly;
mod layout;
mod ledger;
mod resume;
mod rounds;
mod salvage;
mod select;
mod survey;

use super::read::Archive;
use super::read::bases::needed_by;
use super::read::plan::Plan;
use super::restorable::Round;
use super::workers::Workers;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, EntryKind};
use crate::fs::restore::Destination;
use crate::report::{Monitor, NoticeKind, Summary};
use layout::Layout;
use ledger::{DamageOnce, Ledger};
use std::path::{Path, PathBuf};
use survey::Survey;

/// How to unpack.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// Restore only what these paths or globs match, with all that a matching folder holds. One without a slash matches
    /// a name at any depth. One that is an entry's path is no glob, and one that matches nothing is an error.
    pub only: Vec<PathBuf>,
    /// Drop this many leading components from each path, and the entries that have no more.
    pub strip_components: usize,
    /// Replace existing files, each once its new content is whole.
    pub overwrite: bool,
    /// Use the stored user and group numbers, and not the names.
    pub numeric_owner: bool,
    /// Refuse to start if the files add up to more than this many bytes, holes included.
    pub max_size: Option<u64>,
    /// Finish an unpack that was interrupted: keep what has the right content, replace what differs, and remove the
    /// temporary files of a run that was killed.
    pub resume: bool,
    /// Go on without a missing base, and write what is left of a damaged file as `NAME.partial`. Not for a tar.
    pub salvage: bool,
    /// Where the archive has a folder and the destination a link to a folder inside it, follow the link.
    pub keep_directory_links: bool,
}

impl UnpackOptions {
    fn replaces(&self) -> bool {
        self.overwrite || self.resume
    }
}

impl Archive {
    /// Restores the entries inside `destination`, which is created if missing. Nothing outside it changes.
    ///
    /// An entry that is damaged, unsafe, already there or refused by the file system is no error: it is reported to
    /// `monitor` and counted in the summary, and the rest is restored.
    pub fn unpack(
        &self,
        destination: impl AsRef<Path>,
        options: &UnpackOptions,
        monitor: &dyn Monitor,
    ) -> Result<Summary> {
        let root = destination.as_ref();
        let reporter = self.reporter(monitor);
        let chosen = self.choose(options, &reporter)?;
        let catalog = &chosen.catalog;
        // Stripping takes the top folder off first.
        let top_folder = self.top_folder(&reporter)?.filter(|_| options.strip_components == 0);
        let is_destination = |entry: &Entry| entry.kind == EntryKind::File && entry.path() == root;
        if !root.exists() && catalog.entries.iter().any(is_destination) {
            reporter.say(NoticeKind::Warning, root, "is taken as the folder to unpack into; --only restores one file");
        }

        let mut entries: Vec<_> = catalog.entries.iter().filter(|entry| entry.kind != EntryKind::Directory).collect();
        let mut stranded = Vec::new();
        if options.salvage {
            stranded = salvage::take_stranded(self, &mut entries, &reporter);
        } else {
            let advice = ", or restore all that does not need it with --salvage";
            self.open_bases_or_advise(&needed_by(entries.iter().copied()), advice)?;
        }
        let round = Round::of(entries);
        let plan = Plan::new(self, &round.originals, catalog.footprint)?;
        let workers = plan.workers()?;
        let damage_once = DamageOnce::new(&reporter);
        plan.report_base_damage(&damage_once.reporter());
        monitor.begin(Some(plan.content_bytes()));

        let (destination, _last_step) = Destination::open(root, top_folder.as_ref(), options.numeric_owner)
            .map_err(|error| Error::io(root, "create the folder", error))?;
        let ledger = Ledger::new(root, &destination, options, &reporter);
        let restored = Survey::run(&chosen, top_folder.as_ref(), &ledger).and_then(|layout| {
            let footprint = catalog.footprint;
            let mut unpacker = Unpacker { archive: self, layout, ledger: &ledger, damage_once, workers, footprint };
            if options.resume {
                unpacker.remove_leftovers()?;
            }
            unpacker.restore_all(round, Some(plan))?;
            unpacker.retry_where_room_ran_out()?;
            if options.salvage {
                unpacker.salvage(stranded, &catalog.beginnings)?;
            }
            Ok(())
        });
        // Even after a failure, so that no folder is left closed to its users.
        let closed = ledger.close();
        restored.and(closed).map(|()| reporter.summary(self.size()))
    }
}

struct Unpacker<'a> {
    archive: &'a Archive,
    layout: Layout<'a>,
    ledger: &'a Ledger<'a>,
    damage_once: DamageOnce<'a>,
    workers: Workers,
    /// The memory that the catalog takes.
    footprint: u64,
}
