//! What an incremental pack knows of its bases: which chunks they hold, and which files have not changed.

use super::chunks::chunks_of;
use super::dedup::MIN_DEDUPLICATED;
use crate::archive::read::bases::needed_by;
use crate::archive::read::frames::FrameReader;
use crate::archive::read::plan::Plan;
use crate::archive::read::{Archive, ReadOptions, catalog};
use crate::error::{ErrorKind, Result};
use crate::format::bases::{BaseName, Digest, Fingerprint, Snapshot};
use crate::format::entry::{Entry, EntryKind, Extent};
use crate::format::frame::FrameKind;
use crate::format::limits::MAX_BASES;
use crate::format::path;
use crate::fs::as_bytes;
use crate::fs::status::{Identity, Status};
use crate::lock;
use crate::report::{NoticeKind, Reporter};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// The change time cannot be set, so a write that restored the size and the modification time still shows.
pub fn fingerprint(stored: &[u8], status: &Status) -> Fingerprint {
    let (modified, changed) = (status.modified(), status.changed());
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
    /// The base, and then its own bases: the new archive's list.
    pub names: Vec<BaseName>,
    pub is_encrypted: bool,
    /// One of them that is not encrypted.
    pub unencrypted: Option<PathBuf>,
    /// The files of all those that were found.
    pub identities: Vec<Identity>,
    chunks: HashMap<Digest, Extent>,
    fingerprints: HashSet<Fingerprint>,
    /// The base's entries in path order, with their extents as the new archive would have them.
    entries: Vec<Entry>,
}

impl BaseIndex {
    pub fn load(base_path: &Path, options: &ReadOptions, reporter: &Reporter) -> Result<Self> {
        let base = Archive::open(base_path, options)?;
        let mut entries = intact_entries(&base)?;
        let needed = needed_by(&entries);
        if base.open_bases(&needed)?.len() < needed.len() {
            return Err(base.error(ErrorKind::Damaged, "has content in a base that it does not list"));
        }
        if base.bases.names.len() == MAX_BASES {
            return Err(base.error(ErrorKind::OverLimit, "has as many bases as the format allows; start a new chain"));
        }
        let mut index = Self {
            names: vec![BaseName { id: base.id()?, name: path::split(as_bytes(base_path)).1.into() }],
            ..Self::default()
        };
        index.names.extend_from_slice(&base.bases.names);
        // The oldest copy of a chunk wins, so that the newer bases may become unneeded.
        index.fingerprints = index.add(&base, Extent::FIRST_BASE, reporter)?;
        for source in (Extent::FIRST_BASE..).take(base.bases.names.len()) {
            base.find_base(source)?.map(|older| index.add(older, source + 1, reporter)).transpose()?;
        }
        for extent in entries.iter_mut().flat_map(|entry| &mut entry.extents).filter(|extent| !extent.is_hole()) {
            extent.source = if extent.source == Extent::OWN { Extent::FIRST_BASE } else { extent.source + 1 };
        }
        Ok(Self { entries, ..index })
    }

    /// Adds the chunks that an archive holds itself, and gives its fingerprints.
    fn add(&mut self, archive: &Archive, source: u32, reporter: &Reporter) -> Result<HashSet<Fingerprint>> {
        refuse_if_damaged(archive, &archive.reporter(&()))?;
        self.is_encrypted |= archive.is_encrypted();
        if !archive.is_encrypted() {
            self.unencrypted = Some(archive.input.label.clone());
        }
        self.identities.extend(archive.input.identity());
        let content_end =
            archive.frames.iter().filter(|frame| frame.kind().is_data()).map(|frame| frame.raw_size()).sum::<u64>();
        let (mut reader, mut fingerprints, mut has_snapshot) = (FrameReader::default(), HashSet::new(), false);
        for frame in archive.frames.iter().filter(|frame| frame.kind() == FrameKind::SNAPSHOT) {
            let loaded = reader.load(archive, frame, usize::MAX)?;
            match loaded.losses.cause.map_or_else(|| Snapshot::parse(loaded.content), Err) {
                Ok(snapshot) => {
                    let chunks = snapshot
                        .chunks
                        .into_iter()
                        .filter(|chunk| chunk.position.saturating_add(chunk.len) <= content_end);
                    self.chunks.extend(
                        chunks.map(|chunk| (chunk.digest, Extent { source, position: chunk.position, len: chunk.len })),
                    );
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
        let mut entries = intact_entries(archive)?;
        for extent in
            entries.iter_mut().flat_map(|entry| &mut entry.extents).filter(|extent| extent.source != Extent::OWN)
        {
            *extent = Extent::hole(extent.len);
        }
        let (plan, reporter) = (Plan::new(archive, &entries.iter().collect::<Vec<_>>(), 0)?, Reporter::new(&()));
        let known = Mutex::new(&mut self.chunks);
        plan.run(
            &plan.workers()?,
            false,
            &reporter,
            || (),
            |(), delivery| {
                for (position, bytes) in delivery.contents().filter(|_| delivery.intact) {
                    for chunk in chunks_of(bytes).filter(|chunk| chunk.len() >= MIN_DEDUPLICATED) {
                        let extent =
                            Extent { source, position: position + chunk.start as u64, len: chunk.len() as u64 };
                        let digest = blake3::hash(&bytes[chunk]).into();
                        // Threads come in any order, and the result must not depend on it.
                        let earliest = |known: &mut Extent| {
                            *known =
                                if known.source == source && known.position < extent.position { *known } else { extent }
                        };
                        lock(&known).entry(digest).and_modify(earliest).or_insert(extent);
                    }
                }
                Ok(())
            },
        )?;
        refuse_if_damaged(archive, &reporter)
    }

    pub fn find_chunk(&self, digest: &Digest, len: u64) -> Option<Extent> {
        self.chunks.get(digest).copied().filter(|extent| extent.len == len)
    }

    /// The base's entry for a file that is as it was then.
    pub fn unchanged(&self, stored: &[u8], status: &Status) -> Option<&Entry> {
        if self.fingerprints.is_empty()
            || !status.is(EntryKind::File)
            || !self.fingerprints.contains(&fingerprint(stored, status))
        {
            return None;
        }
        let entry = self.entries.get(self.entries.partition_point(|entry| path::compare(&entry.path, stored).is_lt()));
        entry.filter(|entry| *entry.path == *stored && entry.kind == EntryKind::File && entry.size() == status.size)
    }
}

fn intact_entries(archive: &Archive) -> Result<Vec<Entry>> {
    let reporter = archive.reporter(&());
    let entries = catalog::load(archive, &|_| true, &reporter)?.entries;
    refuse_if_damaged(archive, &reporter).map(|()| entries)
}

fn refuse_if_damaged(archive: &Archive, reporter: &Reporter) -> Result<()> {
    match reporter.summary(0).is_damaged() {
        true => Err(archive
            .error(ErrorKind::Damaged, "is damaged, so nothing is built on it; repair it, or pack without --base")),
        false => Ok(()),
    }
}
