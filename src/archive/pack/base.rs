//! What an incremental pack knows of its bases: which chunks they hold, and which files have not changed.

use super::chunks::chunks_of;
use super::dedup::MIN_DEDUPLICATED;
use super::options::PackOptions;
use crate::archive::read::bases::needed_by;
use crate::archive::read::frames::FrameReader;
use crate::archive::read::plan::{Delivery, Plan};
use crate::archive::read::{Archive, ReadOptions, catalog};
use crate::codec::recompress::Layout;
use crate::error::{ErrorKind, Result};
use crate::format::bases::{BaseName, Digest, Fingerprint, Snapshot};
use crate::format::entry::{Entry, EntryKind};
use crate::format::extent::{Extent, size_of_file};
use crate::format::frame::FrameKind;
use crate::format::limits::MAX_BASES;
use crate::format::path;
use crate::fs::as_bytes;
use crate::fs::status::{Identity, Status};
use crate::fs::tree::{Item, Tree};
use crate::lock;
use crate::report::{FileState, NoticeKind, Reporter};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// The change time cannot be set, so a write that restored the size and the modification time still shows.
pub fn fingerprint(stored: &[u8], status: &Status) -> Fingerprint {
    let modified = status.modified();
    let changed = status.changed();
    let numbers = [
        status.identity.1,
        status.size,
        modified.seconds as u64,
        modified.nanoseconds.into(),
        changed.seconds as u64,
        changed.nanoseconds.into(),
    ];
    let hash = blake3::Hasher::new().update(numbers.map(u64::to_le_bytes).as_flattened()).update(stored).finalize();
    *hash.as_bytes().first_chunk().expect("a hash is longer")
}

#[derive(Default)]
pub struct BaseIndex {
    /// There is an earlier archive to compare with, even if none of its content is used.
    pub exists: bool,
    /// The base, and then its own bases: the new archive's list.
    pub names: Vec<BaseName>,
    pub is_encrypted: bool,
    /// One of them that is not encrypted.
    pub unencrypted: Option<PathBuf>,
    /// The files of all those that were found.
    pub identities: Vec<Identity>,
    pub(super) chunks: HashMap<Digest, Extent>,
    pub(super) fingerprints: HashSet<Fingerprint>,
    /// The base's entries in path order, with their extents as the new archive would have them.
    pub(super) entries: Vec<Entry>,
}

impl BaseIndex {
    /// The source of an entry's extent in a base that has been let go. No other extent here is the new archive's own.
    pub(super) const RETIRED: u32 = Extent::OWN;

    pub fn load(base_path: &Path, reading: &ReadOptions, options: &PackOptions, reporter: &Reporter) -> Result<Self> {
        let base = Archive::open(base_path, reading)?;
        let is_sound = |archive: &Archive| if options.verify { check(archive, reporter) } else { Ok(true) };
        let base_is_sound = is_sound(&base)?;
        let mut entries = if base_is_sound { intact_entries(&base)? } else { Vec::new() };
        let needed = needed_by(&entries);
        if base.open_bases(&needed)?.len() < needed.len() {
            return Err(base.error(ErrorKind::Damaged, "has content in a base that it does not list"));
        }
        if base.bases.names.len() == MAX_BASES {
            return Err(base.error(ErrorKind::OverLimit, "has as many bases as the format allows; start a new chain"));
        }
        let mut index = Self::default();
        // For each source of the base's extents, the same in the new archive. A damaged base is left out of its list, so
        // that no later incremental finds it either.
        let mut sources = HashMap::from([Extent::HOLE, Extent::UNIT].map(|source| (source, source)));
        index.note(&base);
        if base_is_sound {
            let source = index.list(BaseName { id: base.id()?, name: path::split(as_bytes(base_path)).1.into() });
            sources.insert(Extent::OWN, source);
            index.fingerprints = index.add(&base, source, reporter)?;
        }
        // The oldest copy of a chunk wins, so that the newer bases may become unneeded.
        for (old_source, name) in (Extent::FIRST_BASE..).zip(&base.bases.names) {
            let older = base.find_base(old_source)?;
            if let Some(older) = older {
                index.note(older);
                if !is_sound(older)? {
                    continue;
                }
            }
            let source = index.list(name.clone());
            sources.insert(old_source, source);
            if let Some(older) = older {
                index.add(older, source, reporter)?;
            }
        }
        entries.retain(|entry| entry.extents.iter().all(|extent| sources.contains_key(&extent.source)));
        for extent in entries.iter_mut().flat_map(|entry| &mut entry.extents) {
            extent.source = sources[&extent.source];
        }
        Ok(Self { exists: true, entries, ..index }.heeding(options))
    }

    pub fn heeding(mut self, options: &PackOptions) -> Self {
        if options.reread {
            self.fingerprints.clear();
        }
        self
    }

    /// Adds a base to the new archive's list, and gives it its number as a source.
    pub(super) fn list(&mut self, name: BaseName) -> u32 {
        self.names.push(name);
        Extent::FIRST_BASE + self.names.len() as u32 - 1
    }

    /// Notes what holds of an archive in the chain whether or not it is used.
    fn note(&mut self, archive: &Archive) {
        self.is_encrypted |= archive.is_encrypted();
        self.identities.extend(archive.input.identity());
    }

    /// Adds the chunks that an archive holds itself, and gives its fingerprints.
    fn add(&mut self, archive: &Archive, source: u32, reporter: &Reporter) -> Result<HashSet<Fingerprint>> {
        refuse_if_damaged(archive, &archive.reporter(&()))?;
        if !archive.is_encrypted() {
            self.unencrypted = Some(archive.input.label.clone());
        }
        let content_end =
            archive.frames.iter().filter(|frame| frame.kind().is_data()).map(|frame| frame.raw_size()).sum::<u64>();
        let mut reader = FrameReader::default();
        let mut fingerprints = HashSet::new();
        let mut has_snapshot = false;
        for frame in archive.frames.iter().filter(|frame| frame.kind() == FrameKind::SNAPSHOT) {
            let loaded = reader.load(archive, frame, usize::MAX)?;
            match loaded.losses.cause.map_or_else(|| Snapshot::parse(loaded.content), Err) {
                Ok(snapshot) => {
                    let chunks = snapshot
                        .chunks
                        .into_iter()
                        .filter(|chunk| chunk.position.saturating_add(chunk.len) <= content_end);
                    self.chunks
                        .extend(chunks.map(|chunk| (chunk.digest, Extent::new(source, chunk.position, chunk.len))));
                    fingerprints.extend(snapshot.fingerprints);
                }
                Err(cause) => reporter.say(NoticeKind::Warning, &archive.input.label, frame.describe_damage(cause)),
            }
            has_snapshot = true;
        }
        if !has_snapshot {
            self.hash_content(archive, source)?;
        }
        Ok(fingerprints)
    }

    /// Decodes an archive that has no snapshot, and cuts its files as packing does.
    fn hash_content(&mut self, archive: &Archive, source: u32) -> Result<()> {
        let entries = intact_entries(archive)?;
        let plan = Plan::of_stored_bytes(archive, &entries.iter().collect::<Vec<_>>())?;
        let reporter = Reporter::new(&());
        let known = Mutex::new(&mut self.chunks);
        let note = |position: u64, chunk: &[u8]| {
            let extent = Extent::new(source, position, chunk.len() as u64);
            let digest = blake3::hash(chunk).into();
            // Threads come in any order, and the result must not depend on it.
            let mut known = lock(&known);
            let copy = known.entry(digest).or_insert(extent);
            if copy.source != source || copy.position > extent.position {
                *copy = extent;
            }
        };
        let hash = |(): &mut (), delivery: Delivery| {
            for (position, bytes) in delivery.contents().filter(|_| delivery.intact) {
                for chunk in chunks_of(bytes).filter(|chunk| chunk.len() >= MIN_DEDUPLICATED) {
                    note(position + chunk.start as u64, &bytes[chunk]);
                }
            }
            if let Some((parts, expanded)) = delivery.expanded {
                chunks_of_unit(parts, expanded).for_each(|(position, chunk)| note(position, chunk));
            }
            Ok(())
        };
        plan.run(&plan.workers()?, false, &reporter, || (), hash)?;
        refuse_if_damaged(archive, &reporter)
    }

    pub fn find_chunk(&self, digest: &Digest, len: u64) -> Option<Extent> {
        self.chunks.get(digest).copied().filter(|extent| extent.len == len)
    }

    /// The base's entry for a file that is as it was then.
    pub fn unchanged(&self, tree: &Tree, Item { stored, status, .. }: &Item) -> Option<&Entry> {
        if self.fingerprints.is_empty()
            || !status.is(EntryKind::File)
            || !tree.file_system(status).has_true_change_time(status)
            || !self.fingerprints.contains(&fingerprint(stored, status))
        {
            return None;
        }
        let is_kept = |entry: &&Entry| entry.extents.iter().all(|extent| extent.source != Self::RETIRED);
        self.file_at(stored).filter(|entry| entry.size() == status.size).filter(is_kept)
    }

    pub fn has_units(&self) -> bool {
        self.entries.iter().flat_map(|entry| &entry.extents).any(|extent| extent.is_part)
    }

    pub fn file_count(&self) -> u64 {
        self.entries.iter().filter(|entry| entry.kind == EntryKind::File).count() as u64
    }

    fn file_at(&self, stored: &[u8]) -> Option<&Entry> {
        let entry = self.entries.get(self.entries.partition_point(|entry| path::compare(&entry.path, stored).is_lt()));
        entry.filter(|entry| *entry.path == *stored && entry.kind == EntryKind::File)
    }

    /// How a file that has been packed with these extents stands to the base's of the same name.
    pub fn compare(&self, file: &Entry, extents: &[Extent], has_new_chunk: bool) -> FileState {
        let Some(old) = self.file_at(&file.path) else { return FileState::New };
        let size = size_of_file(extents);
        // A file that is read again may be found in another copy, and a tiny one is never looked up.
        let has_units = |extents: &[Extent]| extents.iter().any(|extent| extent.is_part);
        // The old content cannot be found where its base has been let go, or only one side is recompressed.
        let is_moved = old.extents.iter().any(|extent| extent.source == Self::RETIRED)
            || has_units(&old.extents) != has_units(extents);
        let seems_same = (is_moved || !has_new_chunk) && size == old.size() && file.modified.is_some();
        if (*old.extents == *extents || seems_same) && old.modified == file.modified && old.mode == file.mode {
            FileState::Unchanged
        } else {
            FileState::Changed
        }
    }
}

/// The chunks that packing cuts an expanded unit into, each with its place in the content stream.
fn chunks_of_unit<'a>(extents: &'a [Extent], expanded: &'a [u8]) -> impl Iterator<Item = (u64, &'a [u8])> {
    let parts = Layout::of(expanded).map(Layout::parts).unwrap_or_default();
    let chunks = parts.into_iter().flat_map(|(_, part)| {
        chunks_of(&expanded[part.clone()]).map(move |chunk| part.start + chunk.start..part.start + chunk.end)
    });
    let mut extents = extents.iter().peekable();
    let mut passed = 0;
    chunks.filter(|chunk| chunk.len() >= MIN_DEDUPLICATED).filter_map(move |chunk| {
        while let Some(extent) = extents.next_if(|extent| passed + extent.len <= chunk.start as u64) {
            passed += extent.len;
        }
        let extent = extents.peek().filter(|extent| chunk.end as u64 <= passed + extent.len)?;
        Some((extent.position + chunk.start as u64 - passed, &expanded[chunk]))
    })
}

/// Reads and decodes all that an archive holds itself, and warns if it is damaged.
fn check(archive: &Archive, reporter: &Reporter) -> Result<bool> {
    let findings = archive.reporter(&());
    catalog::load(archive, &|_| false, &findings)?;
    let plan = Plan::new(archive, &[], 0)?;
    plan.run(&plan.workers_for_everything()?, true, &findings, || (), |(), _| Ok(()))?;
    let is_sound = !findings.summary(0).is_damaged() && archive.id_of_content()? == archive.id()?;
    if !is_sound {
        let message = "is damaged, so what it holds is stored afresh; `arc verify` says what it has lost";
        reporter.say(NoticeKind::Warning, &archive.input.label, message);
    }
    Ok(is_sound)
}

fn intact_entries(archive: &Archive) -> Result<Vec<Entry>> {
    let reporter = archive.reporter(&());
    let entries = catalog::load(archive, &|_| true, &reporter)?.entries;
    refuse_if_damaged(archive, &reporter).map(|()| entries)
}

fn refuse_if_damaged(archive: &Archive, reporter: &Reporter) -> Result<()> {
    match reporter.summary(0).is_damaged() {
        true => Err(archive.error(
            ErrorKind::Damaged,
            "is damaged, so nothing is built on it; repair it, or give --verify to store its content afresh",
        )),
        false => Ok(()),
    }
}
