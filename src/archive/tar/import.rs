//! Reads ustar, GNU and pax archives as steps for the packer.

use super::member::Member;
use super::pax::{self, Record};
use super::{BLOCK, invalid, padding};
use crate::archive::pack::{Event, Flow, Step};
use crate::error::{Error, ErrorKind, Result, cannot, escaped};
use crate::format::entry::{Entry, EntryKind, Extras, Owner};
use crate::format::limits::{MAX_FILE_SIZE, MAX_PATH, MAX_XATTR_BYTES};
use crate::format::{header::foreign_format, path};
use crate::fs::{as_path, fill};
use crate::report::{Notice, NoticeKind};
use ignore::gitignore::Gitignore;
use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufReader, Read};
use std::sync::Arc;
use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

/// The most bytes of long names and pax records before one entry, and the most stretches of a sparse file.
const MAX_EXTENSION: u64 = 16 << 20;
const MAX_STRETCHES: usize = 1 << 22;

/// What is still to come of the current entry.
enum Pending {
    Step(Step),
    Content(u64),
    Skip(u64),
}

pub struct TarFlow<'a> {
    input: BufReader<Box<dyn Read + Send + 'a>>,
    offset: u64,
    excludes: Gitignore,
    globals: Vec<Record>,
    pending: VecDeque<Pending>,
    /// The last entry's owner, which the next usually shares.
    owner: Arc<Owner>,
}

impl<'a> TarFlow<'a> {
    pub fn new(input: Box<dyn Read + Send + 'a>, excludes: Gitignore) -> Self {
        let (globals, pending, owner) = Default::default();
        Self { input: BufReader::with_capacity(1 << 16, input), offset: 0, excludes, globals, pending, owner }
    }

    fn read_exact(&mut self, out: &mut [u8]) -> io::Result<()> {
        let len = fill(out, |rest, _| self.input.read(rest))?;
        self.offset += len as u64;
        if len == out.len() { Ok(()) } else { Err(invalid("it is cut short")) }
    }

    fn skip(&mut self, len: u64) -> io::Result<()> {
        let mut buffer = [0; BLOCK];
        (0..len)
            .step_by(BLOCK)
            .try_for_each(|done| self.read_exact(&mut buffer[..(len - done).min(BLOCK as u64) as usize]))
    }

    /// The next header; `None` at the end marker.
    fn read_header(&mut self) -> io::Result<Option<Header>> {
        let (mut header, is_first) = (Header::new_old(), self.offset == 0);
        header.as_mut_bytes().fill(0);
        let read = self.read_exact(header.as_mut_bytes());
        let bytes = header.as_bytes();
        let sum_of = |value: fn(u8) -> i64| {
            bytes[..148].iter().chain(&[b' '; 8]).chain(&bytes[156..]).map(|&byte| value(byte)).sum::<i64>()
        };
        // Old tars summed signed bytes.
        let is_valid = header
            .cksum()
            .is_ok_and(|check| [sum_of(i64::from), sum_of(|byte| (byte as i8).into())].contains(&check.into()));
        if read.is_ok() && bytes.iter().all(|&byte| byte == 0) {
            return self.finish().map(|()| None);
        } else if is_first && !is_valid && (read.is_ok() || self.offset < BLOCK as u64) {
            return Err(invalid(not_a_tar(bytes)));
        }
        // The crate sees the path's prefix only beside this version, where other tars go by the magic alone.
        if bytes[257..].starts_with(b"ustar\0") {
            header.as_mut_bytes()[263..265].copy_from_slice(b"00");
        }
        read.and(if is_valid { Ok(Some(header)) } else { Err(invalid("a header fails its checksum")) })
    }

    /// Reads to the end, so that a writer gets no broken pipe, and more data does not go unnoticed.
    fn finish(&mut self) -> io::Result<()> {
        let mut buffer = [0; 16 * BLOCK];
        while let len @ 1.. = fill(&mut buffer, |rest, _| self.input.read(rest))? {
            if buffer[..len].iter().any(|&byte| byte != 0) {
                return Err(invalid("more data follows its end marker"));
            }
        }
        Ok(())
    }

    fn read_member(&mut self) -> io::Result<Option<Member>> {
        let (mut records, mut room) = (Vec::new(), MAX_EXTENSION);
        while let Some(header) = self.read_header()? {
            let kind = header.entry_type().as_byte();
            if !b"xXgLK".contains(&kind) {
                return Ok(Some(Member { header, records: [&self.globals[..], &records].concat() }));
            }
            let len = header.entry_size()?;
            room = room.checked_sub(len).ok_or_else(|| invalid("an extended header is too large"))?;
            let mut data = vec![0; (len + padding(len)) as usize];
            self.read_exact(&mut data)?;
            let name = || data.split(|&byte| byte == 0).next().unwrap_or_default().to_vec();
            let parsed = || pax::parse(&data[..len as usize]).ok_or_else(|| invalid("a pax header is malformed"));
            match kind {
                b'L' => records.push((b"path".into(), name())),
                b'K' => records.push((b"linkpath".into(), name())),
                b'g' => {
                    let wanted = |(key, value): &Record| {
                        ["uid", "gid", "uname", "gname", "mtime"].iter().any(|name| name.as_bytes() == key)
                            && value.len() < BLOCK
                    };
                    let merged: BTreeMap<_, _> =
                        self.globals.drain(..).chain(parsed()?.into_iter().filter(wanted)).collect();
                    self.globals = merged.into_iter().collect();
                }
                _ => records.extend(parsed()?),
            }
        }
        if records.is_empty() { Ok(None) } else { Err(invalid("it ends after an extended header")) }
    }

    /// A file's size, and the offset and length of each stretch of data. `stored` is reduced by a map among the data.
    fn read_sparse_map(&mut self, member: &Member, stored: &mut u64) -> io::Result<(u64, Vec<u64>)> {
        let malformed = || invalid("a sparse map is malformed");
        let mut map = Vec::new();
        if let Some(gnu) = member.header.as_gnu().filter(|_| member.header.entry_type().is_gnu_sparse()) {
            let mut add = |slots: &[GnuSparseHeader]| {
                slots.iter().filter(|slot| !slot.is_empty()).try_for_each(|slot| {
                    slot.offset().and_then(|offset| slot.length().map(|len| map.extend([offset, len])))
                })?;
                if map.len() > 2 * MAX_STRETCHES { Err(malformed()) } else { Ok(()) }
            };
            add(&gnu.sparse)?;
            let (mut more, mut is_extended) = (GnuExtSparseHeader::new(), gnu.is_extended());
            while is_extended {
                self.read_exact(more.as_mut_bytes())?;
                add(more.sparse())?;
                is_extended = more.is_extended();
            }
            return Ok((gnu.real_size()?, map));
        }
        let Some(size) = member.get("GNU.sparse.realsize").or(member.get("GNU.sparse.size")) else {
            return Ok((*stored, vec![0, *stored]));
        };
        if member.get("GNU.sparse.major") == Some(b"1") {
            let (mut block, mut line) = ([0; BLOCK], Vec::new());
            let is_whole =
                |map: &[u64]| map.first().is_some_and(|&count| count == map.len() as u64 / 2 && map.len() % 2 == 1);
            while !is_whole(&map) {
                *stored = stored
                    .checked_sub(BLOCK as u64)
                    .filter(|_| map.len() <= 2 * MAX_STRETCHES && line.len() < 32)
                    .ok_or_else(malformed)?;
                self.read_exact(&mut block)?;
                for &byte in &block {
                    match byte {
                        _ if is_whole(&map) => break,
                        b'\n' => map.push(pax::number(&std::mem::take(&mut line)).ok_or_else(malformed)?),
                        digit => line.push(digit),
                    }
                }
            }
            map.remove(0);
        } else {
            let is_map =
                |key: &[u8]| [&b"GNU.sparse.map"[..], b"GNU.sparse.offset", b"GNU.sparse.numbytes"].contains(&key);
            let numbers = member
                .records
                .iter()
                .filter(|(key, _)| is_map(key))
                .flat_map(|(_, value)| value.split(|&byte| byte == b','));
            map = numbers.map(pax::number).collect::<Option<_>>().ok_or_else(malformed)?;
        }
        Ok((pax::number(size).ok_or_else(malformed)?, map))
    }

    /// Queues all that a member stands for.
    fn plan(&mut self, member: &Member) -> io::Result<()> {
        let (typed, flag) = (member.path(), member.header.entry_type().as_byte());
        let kind = match flag {
            b'2' => EntryKind::Symlink,
            b'3' => EntryKind::CharDevice,
            b'4' => EntryKind::BlockDevice,
            b'5' | b'D' => EntryKind::Directory,
            b'6' => EntryKind::Fifo,
            b'M' => return Err(invalid("it is one volume of several")),
            _ if typed.ends_with(b"/") => EntryKind::Directory,
            _ => EntryKind::File,
        };
        let mut stored =
            if matches!(flag, b'1'..=b'6' | b'V') { 0 } else { member.number("size", Header::entry_size)? };
        let (size, map) =
            if kind == EntryKind::File { self.read_sparse_map(member, &mut stored)? } else { (0, Vec::new()) };
        if stored.max(size) > MAX_FILE_SIZE {
            return Err(invalid("a file is larger than the format allows"));
        }
        let (name, target, (xattrs, lost_acl)) = (path::normalise(&typed), member.link_target(), member.xattrs());
        let notice = |kind, message: &str| Pending::Step(Step::Notice(Notice::new(kind, as_path(&typed), message)));
        let too_large = !path::is_within_limits(&name)
            || target.len() > MAX_PATH
            || xattrs.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() > MAX_XATTR_BYTES;
        let refusal = path::danger(&name)
            .or(name.contains(&0).then_some("its path has a NUL"))
            .or(too_large.then_some("it exceeds the format's limits"));
        // The folder that was packed as `.`, and a volume label, are no entries.
        let is_no_entry = (name.is_empty() && kind == EntryKind::Directory) || flag == b'V';
        if is_no_entry
            || refusal.is_some()
            || self.excludes.matched_path_or_any_parents(as_path(&name), kind == EntryKind::Directory).is_ignore()
        {
            self.pending.extend(
                refusal
                    .filter(|_| !is_no_entry)
                    .map(|reason| notice(NoticeKind::LeftOut, &format!("refused: {reason}"))),
            );
            self.pending.push_back(Pending::Skip(stored + padding(stored)));
            return Ok(());
        }
        if flag == b'1' {
            self.pending
                .push_back(Pending::Step(Step::Link { path: name.into(), to: path::normalise(&target).into() }));
            return Ok(());
        }
        self.pending.extend(lost_acl.then(|| {
            notice(NoticeKind::Warning, "its ACL is left out: it is not a POSIX one, or names someone unknown here")
        }));
        let owner = member.owner()?;
        if owner != *self.owner {
            self.owner = Arc::new(owner);
        }
        let mut entry = Entry::new(&name, kind, member.mode(lost_acl)?, self.owner.clone());
        entry.modified = Some(member.modified()?);
        let half = |key, field: fn(&Header) -> io::Result<Option<u32>>| {
            member.number(key, |header| Ok(field(header)?.unwrap_or(0).into())).map(|number| number as u32)
        };
        let device = if kind.is_device() {
            (half("SCHILY.devmajor", Header::device_major)?, half("SCHILY.devminor", Header::device_minor)?)
        } else {
            (0, 0)
        };
        entry.set_extras(Extras {
            target: if kind == EntryKind::Symlink { target } else { Vec::new() },
            device,
            link_group: 0,
            xattrs,
        });
        self.pending.push_back(Pending::Step(Step::Begin(entry, None)));
        let (mut end, mut left) = (0, stored);
        for &[offset, len] in map.as_chunks().0 {
            if offset < end || offset.saturating_add(len) > size || len > left {
                return Err(invalid("a sparse map does not fit its file"));
            }
            self.pending.extend([Pending::Step(Step::Hole(offset - end)), Pending::Content(len)]);
            (end, left) = (offset + len, left - len);
        }
        if kind == EntryKind::File && left > 0 {
            return Err(invalid("a sparse map does not fit its file"));
        }
        self.pending.extend([
            Pending::Step(Step::Hole(size - end)),
            Pending::Step(Step::End),
            Pending::Skip(left + padding(stored)),
        ]);
        Ok(())
    }

    fn advance(&mut self, room: &mut [u8]) -> io::Result<Option<Event>> {
        loop {
            match self.pending.pop_front() {
                Some(Pending::Step(Step::Hole(0)) | Pending::Content(0)) => {}
                Some(Pending::Step(step)) => return Ok(Some(Event::Step(step))),
                Some(Pending::Skip(len)) => self.skip(len)?,
                Some(Pending::Content(left)) => {
                    let len = left.min(room.len() as u64);
                    self.pending.push_front(Pending::Content(left - len));
                    return self.read_exact(&mut room[..len as usize]).map(|()| Some(Event::Content(len as usize)));
                }
                None => match self.read_member()? {
                    Some(member) => self.plan(&member)?,
                    None => return Ok(None),
                },
            }
        }
    }
}

impl Flow for TarFlow<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Event>> {
        self.advance(room).map_err(|error| {
            let place = if self.offset > BLOCK as u64 { format!(" at byte {}", self.offset) } else { String::new() };
            // The crate's messages quote the header as it stands.
            Error::general(ErrorKind::Io, escaped(&cannot(&format!("read the tar{place}"), error)).to_string())
        })
    }
}

fn not_a_tar(start: &[u8]) -> String {
    let format = foreign_format(start).filter(|format| !format.contains("tar"));
    let tool = ["gzip", "zstd", "xz", "bzip2", "lz4"]
        .into_iter()
        .find(|tool| format.is_some_and(|format| format.contains(tool)));
    match (format, tool) {
        (_, Some(tool)) => format!("it is compressed; use: {tool} -dc FILE | arc pack --from-tar - ARCHIVE"),
        (Some(format), _) => format!("it seems to be {format}"),
        _ => "it is not a tar file".into(),
    }
}
