//! Carries out a plan: visits each frame once, in parallel, and rebuilds each unit as soon as its parts have come.

use super::archive::Archive;
use super::catalog_frames::prefers_copy;
use super::delivery::{Delivery, Piece};
use super::frame::Frame;
use super::frames::FrameReader;
use super::plan::{Goal, Plan};
use super::units::{Gathered, Waiting};
use crate::archive::workers::{Agenda, Errand, Workers};
use crate::error::Result;
use crate::format::frame::FrameKind;
use crate::lock;
use crate::report::Reporter;
use std::collections::HashSet;
use std::sync::Mutex;

const BARE_PER_JOB: usize = 512;

enum Job<'p> {
    Frame(&'p Archive, &'p Frame, &'p [Piece]),
    /// Entries with no stored content.
    Bare(&'p [u32]),
}

/// One pass over some of the frames.
struct Pass<'p, S> {
    plan: &'p Plan<'p>,
    /// Frames are read whole, and their hashes are taken.
    checks_everything: bool,
    /// A later pass serves only the units that were put off, and has nothing new to say of the frames.
    is_first: bool,
    reporter: &'p Reporter<'p>,
    deliver: &'p (dyn Fn(&mut S, Delivery) -> Result<()> + Sync),
    waiting: Mutex<Waiting>,
    agenda: Agenda<Gathered>,
}

impl Plan<'_> {
    /// Makes every delivery; an entry with no stored content gets one that is empty. If `everything`, frames that no
    /// entry needs are checked too.
    pub fn run<S>(
        &self,
        workers: &Workers,
        everything: bool,
        reporter: &Reporter,
        state: impl Fn() -> S + Sync,
        deliver: impl Fn(&mut S, Delivery) -> Result<()> + Sync,
    ) -> Result<()> {
        let mut pieces_put_off: Option<Vec<Piece>> = None;
        loop {
            let is_first = pieces_put_off.is_none();
            let pieces = pieces_put_off.as_deref().unwrap_or(&self.pieces);
            let mut jobs: Vec<_> =
                self.by_frame(pieces).map(|((archive, frame), pieces)| Job::Frame(archive, frame, pieces)).collect();
            if is_first {
                jobs.extend(self.unneeded_frames(everything).map(|(archive, frame)| Job::Frame(archive, frame, &[])));
                jobs.extend(self.bare.chunks(BARE_PER_JOB).map(Job::Bare));
            }
            let favoured = pieces.iter().map(|piece| piece.unit).min().unwrap_or(Piece::PLAIN);
            let pass = Pass {
                plan: self,
                checks_everything: everything && is_first,
                is_first,
                reporter,
                deliver: &deliver,
                waiting: Mutex::new(Waiting::new(self.room_for_units(workers.count()), favoured)),
                agenda: Agenda::new(jobs.len(), workers.count()),
            };
            let ahead = FrameReader::ahead_of(jobs.iter().filter_map(|job| match *job {
                Job::Frame(archive, frame, pieces) => Some((archive, frame, pass.needed_for(pieces))),
                Job::Bare(_) => None,
            }));
            workers.run(jobs.len() + self.units.len(), &[], || {
                pass.work(&jobs, ahead.fellow(pass.checks_everything), &mut state())
            })?;
            let put_off = std::mem::take(&mut lock(&pass.waiting).put_off);
            if put_off.is_empty() {
                return Ok(());
            }
            pieces_put_off = Some(pieces.iter().filter(|piece| put_off.contains(&piece.unit)).copied().collect());
        }
    }

    fn unneeded_frames(&self, are_wanted: bool) -> impl Iterator<Item = (&Archive, &Frame)> {
        let needed: HashSet<_> = self.by_frame(&self.pieces).map(|((_, frame), _)| std::ptr::from_ref(frame)).collect();
        // The catalog of the archive itself has just been read.
        let has_read_catalog = !prefers_copy(self.archive);
        let is_read = move |archive, frame: &Frame| {
            has_read_catalog && std::ptr::eq(archive, self.archive) && frame.kind() == FrameKind::CATALOG
        };
        self.all_frames()
            .take_while(move |_| are_wanted)
            .filter(move |&(archive, frame)| !is_read(archive, frame) && !needed.contains(&std::ptr::from_ref(frame)))
    }
}

impl<S> Pass<'_, S> {
    fn work(&self, jobs: &[Job], mut reader: FrameReader, state: &mut S) -> Result<()> {
        self.agenda.work(|errand| match errand {
            Errand::Extra(gathered) => self.deliver_unit(gathered, state),
            Errand::Job(number) => match jobs[number] {
                Job::Frame(archive, frame, pieces) => self.visit(archive, frame, pieces, &mut reader, state),
                Job::Bare(entries) => entries.iter().try_for_each(|&entry| {
                    (self.deliver)(
                        state,
                        Delivery { entry: entry as usize, of: 1, intact: true, ..Delivery::default() },
                    )
                }),
            },
        })
    }

    /// How much of their frame is read.
    fn needed_for(&self, pieces: &[Piece]) -> usize {
        // Only a whole frame shows whether blocks that pass their own checks belong to it.
        let reads_whole = self.checks_everything || self.plan.goal == Goal::Remains;
        pieces.iter().map(|piece| piece.range().end).max().filter(|_| !reads_whole).unwrap_or(usize::MAX)
    }

    fn visit(
        &self,
        archive: &Archive,
        frame: &Frame,
        pieces: &[Piece],
        reader: &mut FrameReader,
        state: &mut S,
    ) -> Result<()> {
        let worth: u64 = pieces.iter().filter(|_| self.is_first).map(|piece| self.plan.progress_of(piece)).sum();
        let mut left = worth;
        let mut advance = |bytes: usize| {
            let share = left.min((bytes as u64).saturating_mul(worth) / frame.raw_size().max(1));
            self.reporter.monitor.advance(share);
            left -= share;
        };
        let loaded = reader.load_with_progress(archive, frame, self.needed_for(pieces), &mut advance)?;
        if self.is_first {
            loaded.report_damage(archive, frame, self.reporter);
        }
        for pieces in pieces.chunk_by(|a, b| (a.entry, a.unit) == (b.entry, b.unit)) {
            if let Some(unit) = self.plan.units.get(pieces[0].unit as usize) {
                let gathered = lock(&self.waiting).add(pieces, unit.frames, loaded.content, &loaded.losses);
                if let Some(gathered) = gathered.and_then(|gathered| self.agenda.offer(gathered)) {
                    self.deliver_unit(gathered, state)?;
                }
                continue;
            }
            let delivery = Delivery {
                intact: pieces.iter().all(|piece| loaded.losses.spare(&piece.range())),
                pieces,
                content: loaded.content,
                lost: &loaded.losses.ranges,
                position: frame.position(),
                ..self.lost_delivery(pieces[0].entry)
            };
            (self.deliver)(state, delivery)?;
        }
        self.reporter.monitor.advance(left);
        Ok(())
    }

    fn lost_delivery<'d>(&self, entry: u32) -> Delivery<'d> {
        Delivery { entry: entry as usize, of: self.plan.deliveries[entry as usize], ..Delivery::default() }
    }

    fn deliver_unit(&self, gathered: Gathered, state: &mut S) -> Result<()> {
        let unit = &self.plan.units[gathered.unit as usize];
        let lost = self.lost_delivery(unit.entry);
        let expanded = gathered.into_expanded();
        if self.plan.goal == Goal::StoredBytes {
            let expanded = expanded.as_deref().map(|bytes| (&unit.parts[..], bytes));
            return (self.deliver)(state, Delivery { intact: expanded.is_some(), expanded, ..lost });
        }
        let original = expanded.and_then(|expanded| unit.rebuild(&expanded, self.plan.archive, self.reporter));
        self.reporter.monitor.advance(unit.progress_of_rebuilding());
        match original {
            Some(content) => {
                (self.deliver)(state, Delivery { intact: true, pieces: &[unit.whole()], content: &content, ..lost })
            }
            None => (self.deliver)(state, lost),
        }
    }
}
