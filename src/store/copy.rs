//! Sends a store's backups to another.

use super::shelf::{Shelf, Shelved, Store, mark_of};
use crate::archive::read::headers::header_in_place;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Fault;
use crate::format::frame::FrameHeader;
use crate::format::header::Header;
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use crate::storage::input::Input;
use crate::storage::output::{Output, Target};
use std::collections::HashSet;
use std::fs::File;
use std::ops::Range;

/// What [`Store::copy_to`] did.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Copied {
    /// The backups that were sent.
    pub sent: u64,
    /// Those that the other store had.
    pub already_there: u64,
    /// Its `archive_bytes` are those that were sent. Backups that could not be sent are its damage.
    pub summary: Summary,
}

impl Store {
    /// Sends the backups that `other` lacks, each after its bases. Every byte is checked, and it takes no key.
    pub fn copy_to(&self, other: &Store, monitor: &dyn Monitor) -> Result<Copied> {
        let reporter = Reporter::new(monitor);
        if !self.has_backups() {
            self.shelf()?;
            return Err(self.error(ErrorKind::NotFound, "holds no backup"));
        }
        other.create()?;
        // The store that is read may be on a disk that cannot be written.
        let _locks = (self.lock(false, &reporter).ok(), other.lock(false, &reporter)?);
        let (ours, mut theirs) = (self.shelf()?, other.shelf()?);
        ours.report(NoticeKind::Damage, &reporter);
        theirs.report(NoticeKind::Damage, &reporter);
        monitor.begin(None);
        let size_before: u64 = theirs.archives.iter().map(|archive| archive.size).sum();
        let (mut sent, mut already_there) = (0, 0);
        let known: HashSet<_> = theirs.archives.iter().map(|archive| archive.label.id).collect();
        for backup in ours.backups() {
            match other.receive(backup, &ours, &mut theirs, &reporter) {
                Err(error) if error.kind() == ErrorKind::Damaged => {
                    reporter.say(NoticeKind::Damage, &backup.path, format!("was not copied: {error}"));
                }
                Err(error) => return Err(error),
                Ok(()) if known.contains(&backup.label.id) => already_there += 1,
                Ok(()) => sent += 1,
            }
        }
        let size: u64 = theirs.archives.iter().map(|archive| archive.size).sum();
        Ok(Copied { sent, already_there, summary: reporter.summary(size - size_before) })
    }

    /// A base arrives with a mark, since its own bases may not be there. Its own turn takes that away.
    fn receive(&self, backup: &Shelved, source: &Shelf, own: &mut Shelf, reporter: &Reporter) -> Result<()> {
        for id in &backup.label.needs {
            if !own.has(id) {
                let base = source.archives.iter().find(|archive| archive.archive_id == *id);
                let missing = || Error::general(ErrorKind::Damaged, "it needs a base that is in neither store");
                own.archives.push(self.take(base.ok_or_else(missing)?, true, reporter)?);
            }
        }
        match own.archives.iter().find(|archive| archive.label.id == backup.label.id) {
            Some(there) if there.is_pruned => self.set_mark(there, false)?,
            Some(_) => {}
            None => own.archives.push(self.take(backup, false, reporter)?),
        }
        Ok(())
    }

    fn set_mark(&self, archive: &Shelved, is_pruned: bool) -> Result<()> {
        let mark = mark_of(&archive.path);
        match if is_pruned { File::create(&mark).map(drop) } else { std::fs::remove_file(&mark) } {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound && !is_pruned => Ok(()),
            Err(error) => Err(Error::io(&mark, "write", error)),
            Ok(()) => self.sync(),
        }
    }

    fn take(&self, archive: &Shelved, is_pruned: bool, reporter: &Reporter) -> Result<Shelved> {
        let path = self.folder.join(archive.path.file_name().unwrap_or_default());
        let copy = Shelved { path, is_pruned, ..archive.clone() };
        let file = File::open(&archive.path).map_err(|error| Error::io(&archive.path, "open", error))?;
        let input = Input::of_start(file, archive.size, &archive.path);
        let mut output = match Output::open(Target::Path(&copy.path), false) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return self.taken_meanwhile(copy),
            output => output?,
        };
        self.set_mark(&copy, is_pruned)?;
        read_checked(&input, &mut |bytes| {
            reporter.monitor.advance(bytes.len() as u64);
            output.write(bytes)
        })?;
        read_checked(&output.read_back()?, &mut |_| Ok(()))?;
        match output.commit() {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => self.taken_meanwhile(copy),
            committed => committed.map(|()| copy),
        }
    }

    /// Another copy may be running. Otherwise the file is one whose label could not be read.
    fn taken_meanwhile(&self, copy: Shelved) -> Result<Shelved> {
        match self.shelf()?.archives.iter().any(|archive| archive.label.id == copy.label.id) {
            true => Ok(copy),
            false => Err(Error::new(ErrorKind::Damaged, &copy.path, "is there, and damaged; remove it and copy again")),
        }
    }
}

/// Hands on all of an archive, and fails unless its header and each frame pass their checksums.
fn read_checked(input: &Input, take: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let damaged = |at| Error::new(ErrorKind::Damaged, &input.label, format!("is damaged in the frame at byte {at}"));
    let mut start = [0; Header::SIZE];
    input.read(0, &mut start)?;
    if let Err(Fault::Damaged(_)) = Header::parse(&start) {
        return Err(damaged(0));
    }
    take(&start)?;
    let mut buffer = vec![0; 1 << 20];
    let mut at = Header::SIZE as u64;
    while at < input.len {
        let header = header_in_place(input, at)?.intact().ok_or_else(|| damaged(at))?;
        take(&header.to_bytes())?;
        let mut crc = crc32fast::Hasher::new();
        let Range { start, end } = at + FrameHeader::SIZE as u64..at + header.total_size();
        for offset in (start..end).step_by(buffer.len()) {
            let len = (end - offset).min(buffer.len() as u64) as usize;
            let bytes = input.read(offset, &mut buffer[..len])?;
            crc.update(bytes);
            take(bytes)?;
        }
        if crc.finalize() != header.body_crc {
            return Err(damaged(at));
        }
        at = end;
    }
    Ok(())
}
