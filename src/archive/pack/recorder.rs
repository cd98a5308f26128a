//! Turns entries and chunks into the catalog and snapshot frames of the archive that is being written.
//!
//! A large backup is written in *stages*: whole archives, each a base of the next, which an interrupted run leaves to the next
//! one. Positions that come in here count through all of them. The backup's own archive comes last, and repeats their records.

use super::layer::Layer;
use crate::format::bases::{Chunk, Fingerprint, Snapshot};
use crate::format::borrowed::{Loan, write_loans};
use crate::format::catalog::{self, Part};
use crate::format::entry::Entry;
use crate::format::extent::Extent;
use crate::format::frame::FrameKind;
use std::borrow::Cow;
use std::collections::BTreeSet;

/// A snapshot frame ends at about this many chunks and fingerprints. Few large ones are quick to fetch.
const SNAPSHOT_ROWS: usize = 1 << 16;
/// A stage has a third of the content that came before it, within these bounds. Beyond that their number would grow too fast.
const SMALLEST_STAGE: u64 = 64 << 20;
const USUAL_STAGE: u64 = 2 << 30;
const STAGES_FOR_EACH_DOUBLING: u64 = 64;

/// The content of a frame that holds no file content: a catalog, a snapshot or the top folder.
pub struct Table {
    pub kind: FrameKind,
    pub position: u64,
    pub content: Vec<u8>,
}

/// What is known of an archive once it has all its records.
#[derive(Default)]
pub struct Recorded {
    pub records: u64,
    /// The bases that they name.
    pub sources: BTreeSet<u32>,
    /// If that was asked for.
    pub layer: Option<Layer>,
}

#[derive(Default)]
pub struct Recorder {
    pub tables: Vec<Table>,
    catalog: catalog::Writer,
    snapshot: Snapshot,
    top: Option<Vec<u8>>,
    so_far: Recorded,
    /// Where each finished stage ends.
    stage_ends: Vec<u64>,
    /// The first stage as a source.
    first_stage: u32,
    /// In a backup, all that the stages have recorded.
    staged: Option<Vec<(Entry, Option<Fingerprint>)>>,
}

impl Recorder {
    /// For a backup that lists this many other bases.
    pub fn in_stages(bases: usize, makes_layers: bool) -> Self {
        let so_far = Recorded { layer: makes_layers.then(Layer::default), ..Recorded::default() };
        Self { first_stage: Extent::FIRST_BASE + bases as u32, staged: Some(Vec::new()), so_far, ..Self::default() }
    }

    /// The position at which the current archive's content starts.
    pub fn start(&self) -> u64 {
        self.stage_ends.last().copied().unwrap_or(0)
    }

    pub fn has_stages(&self) -> bool {
        !self.stage_ends.is_empty()
    }

    /// The content at which the current stage is full; `None` unless it is a backup.
    pub fn stage_size(&self) -> Option<u64> {
        let largest = USUAL_STAGE.max(self.start() / STAGES_FOR_EACH_DOUBLING);
        self.staged.as_ref().map(|_| (self.start() / 3).clamp(SMALLEST_STAGE, largest))
    }

    pub fn add_chunk(&mut self, chunk: Chunk) {
        self.snapshot.chunks.push(Chunk { position: chunk.position - self.start(), ..chunk });
    }

    pub fn set_top(&mut self, content: Vec<u8>) {
        self.tables.retain(|table| table.kind != FrameKind::TOP);
        self.top = Some(content.clone());
        self.tables.push(Table { kind: FrameKind::TOP, position: 0, content });
    }

    pub fn add_entry(&mut self, entry: &Entry, extents: &[Extent], fingerprint: Option<Fingerprint>) {
        self.snapshot.fingerprints.extend(fingerprint);
        self.add_records(entry, extents, Part::default());
        if let Some(staged) = &mut self.staged {
            staged.push((Entry { extents: extents.into(), ..entry.clone() }, fingerprint));
        }
        if self.so_far.layer.is_some() {
            let entry = Entry { extents: self.within_stages(extents).into(), ..entry.clone() };
            self.so_far.layer.get_or_insert_default().entries.push((entry, (self.so_far.records - 1) as u32));
        }
    }

    /// In as many records as the extents take.
    pub fn add_records(&mut self, entry: &Entry, extents: &[Extent], mut part: Part) {
        let mut rest = &*self.within_stages(extents);
        while rest.len() > catalog::Writer::MAX_EXTENTS {
            let last = rest[..catalog::Writer::MAX_EXTENTS].iter().rposition(|extent| !extent.is_part);
            let (first, later) = rest.split_at(1 + last.expect("a unit fits in one record"));
            self.add_record(entry, first, Part { unfinished: true, ..part });
            part.continues = true;
            rest = later;
        }
        self.add_record(entry, rest, part);
    }

    /// The extents as the current archive has them: what an earlier stage holds is in a base.
    fn within_stages<'e>(&self, extents: &'e [Extent]) -> Cow<'e, [Extent]> {
        if !self.has_stages() {
            return extents.into();
        }
        let mut split = Vec::new();
        for &(mut rest) in extents {
            while rest.source == Extent::OWN && rest.position < self.start() && rest.len > 0 {
                let stage = self.stage_ends.partition_point(|&end| end <= rest.position);
                let start = stage.checked_sub(1).map_or(0, |before| self.stage_ends[before]);
                let len = rest.len.min(self.stage_ends[stage] - rest.position);
                split.push(Extent {
                    source: self.first_stage + stage as u32,
                    position: rest.position - start,
                    len,
                    ..rest
                });
                rest.position += len;
                rest.len -= len;
            }
            if rest.len > 0 {
                rest.position -= if rest.source == Extent::OWN { self.start() } else { 0 };
                split.push(rest);
            }
        }
        split.into()
    }

    fn add_record(&mut self, entry: &Entry, extents: &[Extent], part: Part) {
        self.catalog.push(entry, extents, part);
        self.so_far.sources.extend(extents.iter().filter(|extent| extent.is_in_base()).map(|extent| extent.source));
        self.so_far.records += 1;
        if self.catalog.is_full() {
            self.end_catalog_frame();
        }
    }

    /// Makes a table of the records so far, so that they stand before their content.
    pub fn end_job(&mut self) {
        self.end_catalog_frame();
        self.end_snapshot_frame(SNAPSHOT_ROWS);
    }

    fn end_catalog_frame(&mut self) {
        if self.catalog.records() > 0 {
            let position = self.so_far.records - self.catalog.records() as u64;
            let content = std::mem::take(&mut self.catalog).finish();
            self.tables.push(Table { kind: FrameKind::CATALOG, position, content });
        }
    }

    fn end_snapshot_frame(&mut self, fewest_rows: usize) {
        if self.snapshot.chunks.len() + self.snapshot.fingerprints.len() < fewest_rows {
            return;
        }
        let snapshot = std::mem::take(&mut self.snapshot);
        // A job can add a great many at once.
        let chunks = snapshot.chunks.chunks(2 * SNAPSHOT_ROWS).map(Vec::from);
        let mut fingerprints = snapshot.fingerprints.chunks(2 * SNAPSHOT_ROWS).map(Vec::from);
        let mut frames: Vec<_> =
            chunks.map(|chunks| Snapshot { chunks, fingerprints: fingerprints.next().unwrap_or_default() }).collect();
        frames.extend(fingerprints.map(|fingerprints| Snapshot { chunks: Vec::new(), fingerprints }));
        let table = |frame: &Snapshot| Table { kind: FrameKind::SNAPSHOT, position: 0, content: frame.to_bytes() };
        self.tables.extend(frames.iter().map(table));
        if let Some(layer) = &mut self.so_far.layer {
            layer.snapshot.chunks.extend(snapshot.chunks);
            layer.snapshot.fingerprints.extend(snapshot.fingerprints);
        }
    }

    /// Makes tables of all that is left for the current archive.
    pub fn end_archive(&mut self) -> Recorded {
        self.end_catalog_frame();
        self.end_snapshot_frame(1);
        let next = Recorded { layer: self.so_far.layer.as_ref().map(|_| Layer::default()), ..Recorded::default() };
        let mut recorded = std::mem::replace(&mut self.so_far, next);
        if let Some(layer) = &mut recorded.layer {
            layer.records = recorded.records;
        }
        recorded
    }

    /// The same, where the next archive goes on from `position`.
    pub fn end_stage(&mut self, position: u64) -> Recorded {
        self.stage_ends.push(position);
        self.end_archive()
    }

    /// Call it after `end_archive`. Most names hang on the loans, so they stand twice, and apart where there is anything to
    /// stand between.
    pub fn add_loans(&mut self, loans: &[Loan]) {
        if !loans.is_empty() {
            let table = || Table { kind: FrameKind::BORROWED, position: 0, content: write_loans(loans) };
            self.tables.insert(0, table());
            self.tables.push(table());
        }
    }

    /// Records again all that the stages have.
    pub fn repeat_stages(&mut self) {
        if let Some(top) = self.top.take() {
            self.set_top(top);
        }
        for (entry, fingerprint) in self.staged.take().unwrap_or_default() {
            self.add_entry(&entry, &entry.extents, fingerprint);
        }
    }
}
