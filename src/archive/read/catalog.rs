//! Gathers the entries from the catalog frames.

use super::archive::Archive;
use super::checked::Checked;
use super::frame::Frame;
use super::frames::FrameReader;
use crate::error::{ErrorKind, Result, escaped};
use crate::format::catalog::{Part, Reader};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::format::frame::FrameKind;
use crate::format::limits::{MAX_FILE_SIZE, MAX_RECORDS};
use crate::format::{Fault, path};
use crate::fs::as_path;
use crate::report::{NoticeKind, Reporter};
use std::sync::Arc;

pub struct Catalog {
    /// In path order; entries with one path in the order of the archive.
    pub entries: Vec<Entry>,
    /// In path order, the files whose last record is missing, with the extents that earlier ones gave them.
    pub beginnings: Vec<Entry>,
    /// About how much memory they take.
    pub footprint: u64,
}

/// Joins records into entries.
struct Gatherer<'a> {
    archive: &'a Archive,
    reporter: &'a Reporter<'a>,
    catalog: Catalog,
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

/// Reads the entries whose path `wanted` accepts, and reports those that are damaged.
pub fn load(archive: &Archive, wanted: &dyn Fn(&[u8]) -> bool, reporter: &Reporter) -> Result<Catalog> {
    let records = archive.preamble.map(|preamble| preamble.records);
    if records.is_some_and(|records| records > MAX_RECORDS) {
        return Err(archive.error(ErrorKind::OverLimit, "it claims more entries than the format allows"));
    }
    let catalog = Catalog { entries: Vec::new(), beginnings: Vec::new(), footprint: 0 };
    let mut gatherer = Gatherer { archive, reporter, catalog, next_record: 0, unfinished: None };
    let mut reader = FrameReader::default();
    for frame in archive.frames.iter().filter(|frame| frame.kind() == FrameKind::CATALOG) {
        let loaded = reader.load(archive, frame, usize::MAX)?;
        loaded.report_damage(archive, frame, reporter);
        if loaded.losses.ranges.is_empty() {
            gatherer.add_frame(frame, loaded.content, wanted)?;
        }
    }
    match records {
        Some(records) if records < gatherer.next_record => {
            archive.report_damage(reporter, "the catalog has more records than the index says".into());
        }
        records => gatherer.skip_to(records.unwrap_or(gatherer.next_record)),
    }
    if let Some(unfinished) = gatherer.unfinished.take() {
        gatherer.break_off(unfinished);
    }
    gatherer.catalog.beginnings.sort_by(|a, b| path::compare(&a.path, &b.path));
    gatherer.catalog.entries.sort_by(|a, b| path::compare(&a.path, &b.path));
    gatherer.catalog.entries.dedup_by(|later, earlier| {
        let replaces = std::mem::take(&mut later.replaces) && later.path == earlier.path;
        if replaces {
            std::mem::swap(later, earlier);
        }
        replaces
    });
    Ok(gatherer.catalog)
}

impl Gatherer<'_> {
    fn add_frame(&mut self, frame: &Frame, content: &[u8], wanted: &dyn Fn(&[u8]) -> bool) -> Result<()> {
        let limit = self.archive.options.resources.memory();
        let mut records = Vec::new();
        let mut count = 0;
        let mut footprint = self.catalog.footprint;
        let mut parse = || -> Result<(), Fault> {
            crate::entropy::require(frame.header.position >= self.next_record, "it repeats earlier records")?;
            let mut reader = Reader::new(content)?;
            while reader.remaining() > 0 {
                if let (part, Some(entry)) = reader.next(wanted)? {
                    footprint += entry.footprint();
                    // The reader and this entry are all that hold an owner which has not been counted yet.
                    footprint += if Arc::strong_count(&entry.owner) == 2 { entry.owner.footprint() } else { 0 };
                    records.push((part, entry));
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
        self.catalog.footprint = footprint;
        records.into_iter().for_each(|(part, entry)| self.add_record(part, entry));
        Ok(())
    }

    /// Reports the records before `number` that were never seen.
    fn skip_to(&mut self, number: u64) {
        let missing = number - std::mem::replace(&mut self.next_record, number);
        if missing > 0 {
            let after = self.catalog.entries.last().map(|entry| format!(", packed after {}", escaped(entry.path())));
            let message = format!("up to {missing} entries are lost with their names{}", after.unwrap_or_default());
            self.archive.report_damage(self.reporter, message);
            if let Some(unfinished) = &mut self.unfinished {
                unfinished.is_whole = false;
            }
        }
    }

    fn add_record(&mut self, part: Part, mut entry: Entry) {
        if let Some(other) = self.unfinished.take_if(|earlier| earlier.entry.path != entry.path) {
            self.break_off(other);
        }
        let earlier = self.unfinished.take().filter(|_| part.continues);
        if part == Part::default() {
            return self.catalog.entries.push(entry);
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
            self.catalog.entries.push(entry);
        } else {
            self.lose(&entry.path);
        }
    }

    fn break_off(&mut self, Unfinished { entry, extents, size, .. }: Unfinished) {
        self.lose(&entry.path);
        if (1..=MAX_FILE_SIZE).contains(&size) {
            self.catalog.beginnings.push(Entry { extents: extents.into(), ..entry });
        }
    }

    fn lose(&self, path: &[u8]) {
        self.reporter.say(NoticeKind::Lost, as_path(path), "the rest of it is missing from the archive");
    }
}
