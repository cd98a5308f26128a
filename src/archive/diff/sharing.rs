//! Which content two archives take from one file, so that it need not be read.

use crate::archive::read::Archive;
use crate::error::escaped;
use crate::format::bases::ArchiveId;
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::report::{NoticeKind, Reporter};
use std::collections::HashMap;

pub struct Sharing<'a> {
    old: &'a Archive,
    new: &'a Archive,
    reporter: &'a Reporter<'a>,
    /// For a source of the older archive and one of the newer: whether they are one.
    verdicts: HashMap<(u32, u32), bool>,
}

impl<'a> Sharing<'a> {
    pub fn new(old: &'a Archive, new: &'a Archive, reporter: &'a Reporter<'a>) -> Self {
        Self { old, new, reporter, verdicts: HashMap::new() }
    }

    pub fn is_same_stored_content(&mut self, old: &Entry, new: &Entry) -> bool {
        let pairs = || old.extents.iter().zip(&new.extents);
        old.extents.len() == new.extents.len()
            && pairs().all(|(old, new)| (old.is_part, old.position, old.len) == (new.is_part, new.position, new.len))
            && pairs().all(|(old, new)| self.is_same_source(old.source, new.source))
    }

    fn is_same_source(&mut self, old: u32, new: u32) -> bool {
        if [old, new].iter().any(|source| matches!(*source, Extent::HOLE | Extent::UNIT)) {
            return old == new;
        }
        if let Some(&verdict) = self.verdicts.get(&(old, new)) {
            return verdict;
        }
        let id = id_of(self.old, old);
        // A damaged copy has the id of its original, so that alone is not enough.
        let verdict = id.is_some() && id == id_of(self.new, new) && self.is_one_file(old, new);
        self.verdicts.insert((old, new), verdict);
        verdict
    }

    /// For sources with one id. A base that cannot be read is taken on trust, so that the rest can still be compared.
    fn is_one_file(&self, old: u32, new: u32) -> bool {
        match (self.open(self.old, old), self.open(self.new, new)) {
            (Some(old), Some(new)) => old.input.identity().is_some_and(|old| new.input.identity() == Some(old)),
            _ => true,
        }
    }

    /// The archive that is this source. Warns if there is none.
    fn open(&self, archive: &'a Archive, source: u32) -> Option<&'a Archive> {
        if source == Extent::OWN {
            return Some(archive);
        }
        let problem = match archive.find_base(source) {
            Ok(Some(base)) => return Some(base),
            Ok(None) => "is missing".into(),
            Err(error) => format!("cannot be opened ({error})"),
        };
        let name = archive.base_name(source)?.name;
        let message = format!("its base {} {problem}; what both archives take from it counts as equal", escaped(&name));
        self.reporter.say(NoticeKind::Warning, &archive.input.label, message);
        None
    }
}

fn id_of(archive: &Archive, source: u32) -> Option<ArchiveId> {
    match source {
        Extent::OWN => archive.preamble.map(|preamble| preamble.id),
        base => archive.base_name(base).map(|base| base.id),
    }
}
