//! One file's content, in order, from its frames alone.

use super::read::frames::FrameReader;
use super::read::plan::{Piece, Plan, report_lost};
use super::read::{Archive, catalog};
use super::workers::Gate;
use crate::entropy::scratch;
use crate::error::{Error, ErrorKind, Result, escaped};
use crate::format::entry::EntryKind;
use crate::format::path;
use crate::fs::as_bytes;
use crate::lock;
use crate::report::{Monitor, Summary};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;

/// A job gathers at least this much of the file, so that a frame shared by scattered pieces is decoded once for all.
const WINDOW: usize = 2 << 20;

/// Writes pieces in order, and zeros between them.
struct Sink<'a> {
    out: &'a mut (dyn Write + Send),
    written: u64,
}

impl Sink<'_> {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        static ZEROS: [u8; 1 << 16] = [0; _];
        let mut write = || -> io::Result<()> {
            while self.written < offset {
                let len = (offset - self.written).min(ZEROS.len() as u64);
                self.out.write_all(&ZEROS[..len as usize])?;
                self.written += len;
            }
            self.written += bytes.len() as u64;
            self.out.write_all(bytes)
        };
        write().map_err(|error| Error::io("output", "write", error))
    }
}

impl Archive {
    /// Writes the content of the file stored as `stored` to `out`. If it is damaged, the output stops before the first
    /// wrong byte, with an error.
    pub fn cat(
        &self,
        stored: impl AsRef<Path>,
        out: &mut (dyn Write + Send),
        monitor: &dyn Monitor,
    ) -> Result<Summary> {
        let (typed, reporter) = (stored.as_ref(), self.reporter(monitor));
        let wanted = path::normalise(as_bytes(typed));
        let catalog = catalog::load(self, &|stored| stored == wanted, &reporter)?;
        let lost =
            || self.error(ErrorKind::Damaged, format!("{} is not in the intact part of the archive", escaped(typed)));
        let entry = match catalog.entries.first() {
            Some(entry) if entry.kind == EntryKind::File => entry,
            Some(entry) => {
                return Err(Error::new(ErrorKind::NotFound, typed, format!("is a {}, not a file", entry.kind)));
            }
            None if reporter.summary(0).is_damaged() => return Err(lost()),
            None => return Err(self.error(ErrorKind::NotFound, format!("no entry is called {}", escaped(typed)))),
        };
        let plan = Plan::new(self, &[entry], catalog.footprint)?;
        if !plan.missing.is_empty() {
            report_lost(entry, &reporter);
            return Err(lost());
        }
        let largest = plan.pieces.iter().map(|piece| piece.range().len()).max().unwrap_or(0);
        let workers = plan.workers((WINDOW + largest) as u64)?;
        let mut pieces = plan.pieces.clone();
        pieces.sort_unstable_by_key(|piece| piece.file_offset);
        let windows = windows(&pieces);

        let (sink, turn) = (Mutex::new(Sink { out, written: 0 }), Gate::default());
        let state = || (FrameReader::new(self), Vec::new());
        workers.each(windows.len(), &[&turn], state, |(reader, buffer), job| {
            let mut end = 0;
            let mut slots: Vec<_> = (windows[job].iter())
                .map(|piece| {
                    end += piece.range().len();
                    (piece, end - piece.range().len()..end, false)
                })
                .collect();
            let buffer = scratch(buffer, end);
            slots.sort_by_key(|(piece, ..)| piece.frame);
            for slots in slots.chunk_by_mut(|a, b| a.0.frame == b.0.frame) {
                let frame = plan.map.0[slots[0].0.frame as usize];
                let loaded =
                    reader.load(frame, slots.iter().map(|(piece, ..)| piece.range().end).max().unwrap_or(0))?;
                loaded.report_damage(self, frame, &reporter);
                for (piece, slot, intact) in slots {
                    *intact = loaded.losses.spare(&piece.range());
                    buffer[slot.clone()].copy_from_slice(&loaded.content[piece.range()]);
                }
            }
            slots.sort_by_key(|(piece, ..)| piece.file_offset);
            if turn.wait_for(job) {
                for (piece, slot, intact) in slots {
                    if !intact {
                        report_lost(entry, &reporter);
                        return Err(lost());
                    }
                    lock(&sink).write_at(piece.file_offset, &buffer[slot])?;
                }
                turn.pass();
            }
            Ok(())
        })?;
        let mut sink = lock(&sink);
        sink.write_at(entry.size(), &[])?;
        sink.out.flush().map_err(|error| Error::io("output", "write", error))?;
        reporter.entry(entry.path(), entry.size());
        Ok(reporter.summary(self.size()))
    }
}

fn windows(mut pieces: &[Piece]) -> Vec<&[Piece]> {
    let mut windows = Vec::new();
    while !pieces.is_empty() {
        let mut size = 0;
        let is_full = |piece: &Piece| {
            size += piece.range().len();
            size >= WINDOW
        };
        let count = pieces.iter().position(is_full).map_or(pieces.len(), |last| last + 1);
        windows.extend(pieces.split_off(..count));
    }
    windows
}
