//! Gathers the entries from the catalog frames.

use super::archive::Archive;
use super::catalog_frames;
use super::checked::Checked;
use super::frame::Frame;
use super::lenders::sources_of;
use crate::error::{ErrorKind, Result, escaped};
use crate::format::borrowed::Loan;
use crate::format::catalog::{Part, Reader};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::format::limits::{MAX_FILE_SIZE, MAX_RECORDS};
use crate::format::{Fault, path};
use crate::fs::as_path;
use crate::report::{NoticeKind, Reporter};
use crate::storage::remote::for_all;
use std::sync::Arc;

pub struct Catalog {
    /// In path order; entries with one path in the order of the archive.
    pub entries: Vec<Entry>,
    /// In path order, the files whose last record is missing, with the extents that earlier ones gave them.
    pub beginnings: Vec<Entry>,
    /// About how much memory they take.
    pub footprint: u64,
}

/// Where an entry's last record is.
#[derive(Clone, Copy)]
pub struct Home {
    pub source: u32,
    pub record: u32,
}

/// What has been gathered, in no order yet.
#[derive(Default)]
struct Gathered {
    entries: Vec<(Entry, Home)>,
    beginnings: Vec<Entry>,
    footprint: u64,
}

/// Joins one archive's records into entries.
struct Gatherer<'a> {
    archive: &'a Archive,
    reporter: &'a Reporter<'a>,
    gathered: &'a mut Gathered,
    /// If the archive is a lender, what is taken of it, and how many of those entries have been seen.
    loan: Option<&'a Loan>,
    lent: u64,
    /// The number of the next record.
    next_record: u64,
    unfinished: Option<Unfinished>,
}

/// An entry that awaits more records.
struct Unfinished {
    /// As its first record has it.
    entry: Entry,
    extents: Vec<Extent>,
    size: u64,
    /// Whether it has all its records so far.
    is_whole: bool,
}

type Wanted<'a> = &'a dyn Fn(&[u8]) -> bool;

/// Reads the entries whose path `wanted` accepts, and reports those that are damaged.
pub fn load(archive: &Archive, wanted: Wanted, reporter: &Reporter) -> Result<Catalog> {
    Ok(gather_all(archive, wanted, reporter)?.sorted().into_catalog())
}

/// The same, with a home for each entry.
pub fn load_with_homes(archive: &Archive, wanted: Wanted, reporter: &Reporter) -> Result<(Catalog, Vec<Home>)> {
    Ok(gather_all(archive, wanted, reporter)?.sorted().with_homes())
}

/// The same without those that it borrows.
pub fn load_own(archive: &Archive, wanted: Wanted, reporter: &Reporter) -> Result<(Catalog, Vec<Home>)> {
    let mut gathered = Gathered::default();
    gathered.add(archive, None, wanted, reporter)?;
    Ok(gathered.sorted().with_homes())
}

fn gather_all(archive: &Archive, wanted: Wanted, reporter: &Reporter) -> Result<Gathered> {
    let mut gathered = Gathered::default();
    let loans = archive.loans(reporter)?;
    let sources = Vec::from_iter(sources_of(&loans));
    let lenders = for_all(archive.input.is_remote(), &sources, |&source| archive.find_base(source))?;
    for ((loan, source), lender) in loans.iter().zip(sources).zip(lenders) {
        let lose = |count: u64, why: &str| {
            let name = archive
                .base_name(source)
                .map_or("that it does not list".into(), |base| escaped(&base.name).to_string());
            archive.report_damage(
                reporter,
                format!("{count} entries are lost with their names, since the base {name} {why}"),
            );
        };
        let Some(lender) = lender else {
            lose(loan.entries(), "is missing");
            continue;
        };
        let first = gathered.entries.len();
        let lent = gathered.add(lender, Some(loan), wanted, reporter)?;
        if lent < loan.entries() {
            lose(loan.entries() - lent, "lacks their records");
        }
        let source_here = archive.sources_in(lender, source);
        for (entry, home) in &mut gathered.entries[first..] {
            entry.extents.iter_mut().for_each(|extent| extent.source = source_here(extent.source));
            entry.replaces = false;
            home.source = source;
        }
    }
    gathered.add(archive, None, wanted, reporter)?;
    Ok(gathered)
}

impl Gathered {
    /// Says how many of the entries of a `loan` were there.
    fn add(&mut self, archive: &Archive, loan: Option<&Loan>, wanted: Wanted, reporter: &Reporter) -> Result<u64> {
        let records = archive.preamble.map(|preamble| preamble.records);
        if records.is_some_and(|records| records > MAX_RECORDS) {
            return Err(archive.error(ErrorKind::OverLimit, "it claims more entries than the format allows"));
        }
        let mut gatherer =
            Gatherer { archive, reporter, gathered: self, loan, lent: 0, next_record: 0, unfinished: None };
        catalog_frames::for_each(archive, reporter, |frame, content| gatherer.add_frame(frame, content, wanted))?;
        match records {
            Some(records) if records < gatherer.next_record => {
                archive.report_damage(reporter, "the catalog has more records than the index says".into());
            }
            records => gatherer.skip_to(records.unwrap_or(gatherer.next_record)),
        }
        if let Some(unfinished) = gatherer.unfinished.take() {
            gatherer.break_off(unfinished);
        }
        Ok(gatherer.lent)
    }

    fn sorted(mut self) -> Self {
        self.beginnings.sort_by(|a, b| path::compare(&a.path, &b.path));
        self.entries.sort_by(|(a, _), (b, _)| path::compare(&a.path, &b.path));
        self.entries.dedup_by(|later, earlier| {
            let replaces = std::mem::take(&mut later.0.replaces) && later.0.path == earlier.0.path;
            if replaces {
                std::mem::swap(later, earlier);
            }
            replaces
        });
        self
    }

    fn into_catalog(self) -> Catalog {
        let Self { entries, beginnings, footprint } = self;
        Catalog { entries: entries.into_iter().map(|(entry, _)| entry).collect(), beginnings, footprint }
    }

    fn with_homes(self) -> (Catalog, Vec<Home>) {
        let homes = self.entries.iter().map(|&(_, home)| home).collect();
        (self.into_catalog(), homes)
    }
}

impl Gatherer<'_> {
    fn takes(&self, record: u64) -> bool {
        self.loan.is_none_or(|loan| loan.has(record))
    }

    fn add_frame(&mut self, frame: &Frame, content: &[u8], wanted: Wanted) -> Result<()> {
        let limit = self.archive.options.resources.memory();
        let mut records = Vec::new();
        let mut count = 0;
        let mut lent = 0;
        let mut footprint = self.gathered.footprint;
        let mut parse = || -> Result<(), Fault> {
            crate::entropy::require(frame.header.position >= self.next_record, "it repeats earlier records")?;
            let mut reader = Reader::new(content)?;
            while reader.remaining() > 0 {
                let number = frame.header.position + count;
                // Of a lender's files, only the last record tells whether it is taken. `wanted` may take note of what it is
                // shown, so it sees no other.
                let is_undecided = self.loan.is_some() && reader.next_is_unfinished();
                let is_taken = self.takes(number);
                let (part, entry) = reader.next(&|path| is_undecided || (is_taken && wanted(path)))?;
                lent += u64::from(is_taken && !part.unfinished && !part.withdrawn);
                if let Some(entry) = &entry {
                    footprint += entry.footprint();
                    // The reader and this entry are all that hold an owner which has not been counted yet.
                    footprint += if Arc::strong_count(&entry.owner) == 2 { entry.owner.footprint() } else { 0 };
                }
                if entry.is_some() || self.loan.is_some() {
                    records.push((part, entry, number as u32));
                }
                count += 1;
                if footprint > limit {
                    return Ok(());
                }
            }
            Ok(reader.finish()?)
        };
        if let Checked::Damaged(cause) = self.archive.triage(parse())? {
            self.archive.report_damage(self.reporter, frame.describe_damage(cause));
            return Ok(());
        }
        self.archive.check_memory("holding its catalog", footprint, limit)?;
        self.skip_to(frame.header.position);
        self.next_record += count;
        self.gathered.footprint = footprint;
        self.lent += lent;
        for (part, entry, record) in records {
            match entry {
                Some(entry) => self.add_record(part, entry, Home { source: Extent::OWN, record }),
                None => self.unfinished = None,
            }
        }
        Ok(())
    }

    /// Reports the records before `number` that were never seen.
    fn skip_to(&mut self, number: u64) {
        let missing = number - std::mem::replace(&mut self.next_record, number);
        if missing > 0 {
            let after =
                self.gathered.entries.last().map(|(entry, _)| format!(", packed after {}", escaped(entry.path())));
            let message = format!("up to {missing} entries are lost with their names{}", after.unwrap_or_default());
            self.archive.report_damage(self.reporter, message);
            if let Some(unfinished) = &mut self.unfinished {
                unfinished.is_whole = false;
            }
        }
    }

    fn add_record(&mut self, part: Part, mut entry: Entry, home: Home) {
        if let Some(other) = self.unfinished.take_if(|earlier| earlier.entry.path != entry.path) {
            self.break_off(other);
        }
        let earlier = self.unfinished.take().filter(|_| part.continues);
        if part == Part::default() {
            return self.gathered.entries.push((entry, home));
        }
        let fresh = || Unfinished { entry: entry.clone(), extents: Vec::new(), size: 0, is_whole: !part.continues };
        let mut gathered = earlier.unwrap_or_else(fresh);
        // After a lost record, nothing says where in the file the extents belong.
        if gathered.is_whole {
            gathered.extents.extend_from_slice(&entry.extents);
            gathered.size = gathered.size.saturating_add(entry.size());
        }
        if part.unfinished {
            self.unfinished = Some(gathered);
        } else if part.withdrawn {
            // The packer could not read it to its end, and said so then.
        } else if gathered.is_whole && gathered.size <= MAX_FILE_SIZE {
            entry.extents = gathered.extents.into();
            self.gathered.entries.push((entry, home));
        } else {
            self.lose(&entry.path);
        }
    }

    fn break_off(&mut self, Unfinished { entry, extents, size, .. }: Unfinished) {
        // Nobody knows whether it was borrowed. If so, it is counted among those whose records are lacking.
        if self.loan.is_some() {
            return;
        }
        self.lose(&entry.path);
        if (1..=MAX_FILE_SIZE).contains(&size) {
            self.gathered.beginnings.push(Entry { extents: extents.into(), ..entry });
        }
    }

    fn lose(&self, path: &[u8]) {
        self.reporter.say(NoticeKind::Lost, as_path(path), "the rest of it is missing from the archive");
    }
}
