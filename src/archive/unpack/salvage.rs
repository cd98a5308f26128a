//! Writes what is left of damaged files. This comes after all other entries, so it cannot take the name of one.

use super::assembly::Assemblies;
use super::unpacker::Unpacker;
use crate::archive::read::Archive;
use crate::archive::read::bases::needed_by;
use crate::archive::read::plan::{Delivery, Plan, holes_of};
use crate::error::{Result, cannot, escaped};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::format::path;
use crate::fs::as_path;
use crate::fs::restore::{Claim, Restorer, Site};
use crate::lock;
use crate::report::{NoticeKind, Reporter};
use std::collections::{BTreeSet, HashSet};
use std::io;
use std::ops::Range;
use std::sync::Mutex;

const SUFFIX: &str = ".partial";
/// The longest name, in bytes, that the common file systems take.
const LONGEST_NAME: usize = 255;

/// Takes out the entries that need a base which cannot be opened, and reports each such base.
pub fn take_stranded(archive: &Archive, entries: &mut Vec<&Entry>, reporter: &Reporter) -> Vec<Entry> {
    let mut missing = HashSet::new();
    for source in needed_by(entries.iter().copied()) {
        if let Err(error) = archive.open_bases(&BTreeSet::from([source])) {
            let path = error.path().unwrap_or(&archive.input.label);
            let message = error.to_string().replacen(&format!("{}: ", escaped(path)), "", 1);
            reporter.say(NoticeKind::Warning, path, message);
            missing.insert(source);
        }
    }
    entries
        .extract_if(.., |entry| entry.extents.iter().any(|extent| missing.contains(&extent.source)))
        .cloned()
        .collect()
}

/// A damaged file, and what has been written of it.
struct Remains {
    entry: Entry,
    /// Only its start is on record, and reading the catalog has reported it as lost.
    is_beginning: bool,
    /// The stored path of the file to write.
    partial: Vec<u8>,
    replace: bool,
    written: Mutex<Vec<Range<u64>>>,
    failure: Mutex<Option<io::Error>>,
}

impl Remains {
    /// Names the ranges that are neither written nor holes, by their first and last bytes.
    fn describe_gaps(&self) -> String {
        let size = self.entry.size();
        let mut known = [holes_of(&self.entry), std::mem::take(&mut lock(&self.written))].concat();
        known.sort_unstable_by_key(|range| range.start);
        known.push(size..size);
        let mut gaps = Vec::new();
        let mut offset = 0;
        for range in known {
            if offset < range.start {
                gaps.push(format!("{offset}-{}", range.start - 1));
            }
            offset = range.end;
        }
        let zeros = if gaps.is_empty() { String::new() } else { format!(", with zeros for bytes {}", gaps.join(", ")) };
        if self.is_beginning { format!("{zeros}, and without all from byte {size} on") } else { zeros }
    }

    /// The entry that the partial file is completed as: of full size, and with no rights to lend out.
    fn stand_in(&self) -> Entry {
        let mut entry = self.entry.clone();
        entry.extents = [Extent::hole(entry.size())].into();
        entry.mode &= 0o777;
        if let Some(extras) = &mut entry.extras {
            extras.xattrs.retain(|(name, _)| name != b"security.capability");
        }
        entry
    }
}

/// `NAME.partial`, or else the first of `NAME.2.partial` and so on that is not `taken`.
fn partial_path(stored: &[u8], taken: &mut HashSet<Vec<u8>>) -> Vec<u8> {
    let (folder, name) = path::split(stored);
    let mut number = 1u64;
    loop {
        let suffix = if number == 1 { SUFFIX.into() } else { format!(".{number}{SUFFIX}") };
        let mut len = name.len().min(LONGEST_NAME - suffix.len());
        while str::from_utf8(name).is_ok_and(|name| !name.is_char_boundary(len)) {
            len -= 1;
        }
        let partial = path::join(folder, &[&name[..len], suffix.as_bytes()].concat());
        if taken.insert(partial.clone()) {
            return partial;
        }
        number += 1;
    }
}

impl Unpacker<'_> {
    /// `stranded` need a base that is missing, and of `beginnings` the catalog has only the start.
    pub(super) fn salvage(&mut self, mut stranded: Vec<Entry>, beginnings: &[Entry]) -> Result<()> {
        stranded.retain(|entry| !self.layout.shut_out.contains(&entry.path[..]));
        let mut damaged = std::mem::take(&mut *lock(&self.ledger.damaged));
        damaged.append(&mut stranded);
        damaged.sort_by(|a, b| path::compare(&a.path, &b.path));
        if damaged.is_empty() && beginnings.is_empty() {
            return Ok(());
        }
        let is_partial = |name: &[u8]| name.ends_with(SUFFIX.as_bytes());
        let mut taken = self.archive.paths_named(self.ledger.options.strip_components, is_partial)?;
        let mut files: Vec<_> = damaged.into_iter().map(|entry| self.name_remains(entry, false, &mut taken)).collect();
        files.extend(beginnings.iter().map(|entry| self.name_remains(entry.clone(), true, &mut taken)));
        self.write_remains(&files)
    }

    fn name_remains(&mut self, entry: Entry, is_beginning: bool, taken: &mut HashSet<Vec<u8>>) -> Remains {
        let partial = partial_path(&entry.path, taken);
        let listing = self.layout.listing_around(&partial).filter(|_| self.ledger.options.overwrite);
        let claim = listing.map(|listing| self.layout.listings[listing].claim(path::split(&partial).1));
        let replace = matches!(claim, Some(Claim::Granted(_)));
        Remains { entry, is_beginning, partial, replace, written: Mutex::default(), failure: Mutex::default() }
    }

    fn site_of<'s>(&'s self, file: &'s Remains) -> Site<'s> {
        Site { replace: file.replace, ..self.layout.site(&file.partial) }
    }

    fn write_remains(&self, files: &[Remains]) -> Result<()> {
        let entries: Vec<_> = files.iter().map(|file| &file.entry).collect();
        let plan = Plan::of_remains(self.archive, &entries, self.footprint)?;
        let reporter = self.damage_once.reporter();
        plan.report_base_damage(&reporter);
        let assemblies = Assemblies::default();
        let write = |restorer: &mut Restorer, delivery: Delivery| {
            let file = &files[delivery.entry];
            let writes = delivery.intact_writes();
            if writes.is_empty() {
                return Ok(());
            }
            lock(&file.written).extend(writes.iter().map(|&(offset, bytes)| offset..offset + bytes.len() as u64));
            if let Err(error) = assemblies.write(restorer, delivery.entry, self.site_of(file), writes.into_iter()) {
                lock(&file.failure).get_or_insert(error);
                drop(assemblies.take(delivery.entry));
            }
            Ok(())
        };
        plan.run(&plan.workers()?, false, &reporter, || self.ledger.destination.restorer(), write)?;

        let mut restorer = self.ledger.destination.restorer();
        for (index, file) in files.iter().enumerate() {
            let written = match assemblies.take(index) {
                Some(staged) => Some(restorer.commit_file(self.site_of(file), &file.stand_in(), staged)),
                None => lock(&file.failure).take().map(Err),
            };
            self.report_remains(file, written);
        }
        Ok(())
    }

    /// `written` is `None` if there was nothing to write.
    fn report_remains(&self, file: &Remains, written: Option<io::Result<()>>) {
        let partial = escaped(as_path(&file.partial));
        let result = match written {
            None => "nothing is left of it".into(),
            Some(Ok(())) => format!("what is left is in {partial}{}", file.describe_gaps()),
            Some(Err(error)) if error.kind() == io::ErrorKind::AlreadyExists && !self.ledger.options.overwrite => {
                format!("{partial} already exists; --overwrite replaces it")
            }
            Some(Err(error)) => cannot(&format!("write {partial}"), error),
        };
        let (kind, message) = match file.is_beginning {
            true => (NoticeKind::Warning, result),
            false => (NoticeKind::Lost, format!("its data is damaged or missing; {result}")),
        };
        self.ledger.reporter.say(kind, file.entry.path(), message);
    }
}
