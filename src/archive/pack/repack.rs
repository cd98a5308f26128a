//! Packs the entries of another arc archive.

use super::options::PackOptions;
use super::run::{Input, run};
use super::step::Step;
use super::stream::{Import, Stream};
use crate::archive::list::referenced_bytes;
use crate::archive::read::bases::needed_by;
use crate::archive::read::plan::{Plan, report_lost};
use crate::archive::read::sequence::Sequence;
use crate::archive::read::{Archive, catalog};
use crate::archive::restorable::restorable;
use crate::error::{ErrorKind, Result};
use crate::format::entry::{Entry, Extras};
use crate::format::extent::size_of_data;
use crate::report::{Monitor, Notice, NoticeKind, Reporter, Summary};
use crate::storage::output::Target;
use std::cmp::Reverse;
use std::collections::{HashMap, VecDeque};
use std::io::Read;

impl Archive {
    /// Packs this archive's entries into a new one that needs none of its bases. The comment is kept unless `options`
    /// has one. Damaged entries are reported and left out, and then no existing file is replaced.
    pub fn repack(&self, target: Target, options: &PackOptions, monitor: &dyn Monitor) -> Result<Summary> {
        options.check(self.is_encrypted())?;
        let reporter = self.reporter(monitor);
        if self.has_recovery_data() && options.recovery == 0 {
            let message = "has recovery data, and the new archive gets none without --recovery";
            reporter.say(NoticeKind::Warning, &self.input.label, message);
        }
        let mut options = options.clone();
        options.comment = options.comment.or(self.intact_comment(&reporter)?);
        let lenders = self.open_lenders("")?;
        let catalog = catalog::load(self, &|_| true, &reporter)?;
        let entries = restorable(catalog.entries, 0, &reporter);
        let bases = self.open_bases(&needed_by(&entries))?;
        let archives = bases.iter().chain(&lenders).map(|&(_, base)| base).chain([self]);
        let protected = archives.filter_map(|archive| archive.input.identity()).collect();

        let notices = NoticesOnly(&reporter);
        let quiet = Reporter::new(&notices);
        let import = Import {
            size: Some(referenced_bytes(&entries, size_of_data)),
            stream: Box::new(ArchiveStream::new(self, entries, catalog.footprint, &quiet)?),
            top: self.top_folder(&reporter)?,
        };
        let whole_folder = self.header.holds_whole_folder();
        run(Input { import: Some(import), whole_folder, protected, ..Input::default() }, target, &options, &reporter)
    }
}

/// Passes on no progress, since packing shows its own.
struct NoticesOnly<'a>(&'a Reporter<'a>);

impl Monitor for NoticesOnly<'_> {
    fn notice(&self, notice: &Notice) {
        self.0.notice(notice);
    }
}

/// The entries of another archive.
struct ArchiveStream<'a> {
    archive: &'a Archive,
    reporter: &'a Reporter<'a>,
    /// In the order that they were packed in, which keeps near-duplicates together.
    entries: Vec<Entry>,
    sequence: Sequence<'a>,
    /// The path of each link group's first name.
    first_names: HashMap<u64, Box<[u8]>>,
    next_entry: usize,
    current: Option<Current>,
}

/// The entry whose content is being given.
#[derive(Default)]
struct Current {
    /// Where the last piece that was fetched ends in the file.
    fetched: u64,
    /// What is left of that piece.
    pending: VecDeque<u8>,
}

impl<'a> ArchiveStream<'a> {
    /// `entries` are in path order. `reporter` gets the damage, and no progress.
    fn new(archive: &'a Archive, mut entries: Vec<Entry>, footprint: u64, reporter: &'a Reporter<'a>) -> Result<Self> {
        // An entry without content stays behind the one before it.
        let mut place = (Reverse(u32::MAX), 0);
        entries.sort_by_cached_key(|entry| {
            let first = entry.extents.iter().find(|extent| extent.is_stored());
            place = first.map_or(place, |extent| (Reverse(extent.source), extent.position));
            place
        });
        let plan = Plan::new(archive, &entries.iter().collect::<Vec<_>>(), footprint)?;
        plan.report_base_damage(reporter);
        let sequence = Sequence::new(plan, reporter)?;
        Ok(Self { archive, reporter, entries, sequence, first_names: HashMap::new(), next_entry: 0, current: None })
    }

    fn begin_next(&mut self) -> Result<Option<Step>> {
        while let Some(entry) = self.entries.get(self.next_entry) {
            self.next_entry += 1;
            if let Some(first) = entry.link_group().and_then(|group| self.first_names.get(&group)) {
                return Ok(Some(Step::Link { path: entry.path.clone(), to: first.clone() }));
            }
            if !self.sequence.start_if_intact(self.next_entry - 1)? {
                report_lost(entry, self.reporter);
                continue;
            }
            self.first_names.extend(entry.link_group().map(|group| (group, entry.path.clone())));
            let mut entry = Entry { extents: Box::default(), ..entry.clone() };
            entry.set_extras(Extras { link_group: 0, ..entry.extras().clone() });
            self.current = Some(Current::default());
            return Ok(Some(Step::Begin(entry, None)));
        }
        Ok(None)
    }
}

impl Stream for ArchiveStream<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>> {
        let Some(Current { fetched, pending }) = &mut self.current else { return self.begin_next() };
        if pending.is_empty() {
            let (offset, bytes) = match self.sequence.next_piece(self.next_entry - 1)? {
                Some((piece, Some(bytes))) => (piece.file_offset, bytes),
                Some((_, None)) => {
                    return Err(self.archive.error(ErrorKind::Damaged, "a frame with valid checksums does not decode"));
                }
                None => (self.entries[self.next_entry - 1].size(), &[][..]),
            };
            pending.extend(bytes);
            let hole = offset - *fetched;
            *fetched = offset + bytes.len() as u64;
            if hole > 0 {
                return Ok(Some(Step::Hole(hole)));
            } else if bytes.is_empty() {
                self.current = None;
                return Ok(Some(Step::End));
            }
        }
        Ok(Some(Step::content(pending.read(room).expect("memory can be read"))))
    }
}
