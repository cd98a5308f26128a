//! Catalog frames: records, column by column.

use super::Fault;
use super::entry::{Entry, EntryKind, Extras, Owner, Timestamp};
use super::extent::{Extent, Unit, size_of_file, stretches};
use super::limits::*;
use super::path::{is_within_limits, shared_prefix};
use crate::codec::Recompression;
use crate::codec::recompress::MAX_UNIT;
use crate::entropy::bytes::{Cursor, put_signed, put_string, put_varint};
use crate::entropy::{Corrupt, Decoded, require};
use std::collections::HashMap;
use std::sync::Arc;

const KIND_MASK: u64 = 7;
const CHANGED: u64 = 1 << 3;
const LINKED: u64 = 1 << 4;
const HAS_XATTRS: u64 = 1 << 5;
const TIMELESS: u64 = 1 << 6;
const UNFINISHED: u64 = 1 << 7;
const CONTINUES: u64 = 1 << 8;
const WITHDRAWN: u64 = 1 << 9;
const REPLACES: u64 = 1 << 10;
const HAS_UNITS: u64 = 1 << 11;
const KNOWN_FLAGS: u64 = (1 << 12) - 1;

/// A record's place among those of its entry. Only a large file has more than one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Part {
    /// This record goes on from the one before it.
    pub continues: bool,
    /// The next record goes on from this one.
    pub unfinished: bool,
    /// The file could not be read to its end, and is no entry.
    pub withdrawn: bool,
}

#[derive(Default)]
struct Columns<T> {
    flags: T,
    modes: T,
    owner_numbers: T,
    seconds: T,
    nanoseconds: T,
    layouts: T,
    lengths: T,
    prefixes: T,
    suffixes: T,
    extras: T,
    owners: T,
    /// Left out where it would be empty.
    units: T,
}

impl<T> Columns<T> {
    /// Those that every frame has.
    fn in_order(&mut self) -> [&mut T; 11] {
        let Self {
            flags,
            modes,
            owner_numbers,
            seconds,
            nanoseconds,
            layouts,
            lengths,
            prefixes,
            suffixes,
            extras,
            owners,
            units: _,
        } = self;
        [flags, modes, owner_numbers, seconds, nanoseconds, layouts, lengths, prefixes, suffixes, extras, owners]
    }
}

/// What a record's fields are coded against.
#[derive(Default)]
struct Previous {
    path: Vec<u8>,
    modified: Timestamp,
    extent_end: u64,
}

/// Builds the content of one catalog frame.
#[derive(Default)]
pub struct Writer {
    columns: Columns<Vec<u8>>,
    previous: Previous,
    owners: HashMap<Arc<Owner>, usize>,
    records: usize,
}

impl Writer {
    /// With no more than this, any record fits in a frame that is not yet full.
    pub const MAX_EXTENTS: usize = 1 << 14;

    pub fn records(&self) -> usize {
        self.records
    }

    pub fn is_full(&mut self) -> bool {
        let size: usize = self.columns.in_order().iter().map(|column| column.len()).sum();
        self.records == MAX_RECORDS_PER_FRAME || size + self.columns.units.len() >= MAX_TABLE_FRAME_SIZE / 8
    }

    /// Adds a record for `entry` with these extents in place of its own.
    pub fn push(&mut self, entry: &Entry, extents: &[Extent], part: Part) {
        assert!(part == Part::default() || entry.kind == EntryKind::File, "only a file can have several records");
        let columns = &mut self.columns;
        let previous = &mut self.previous;
        let extras = entry.extras();
        let units = extents.iter().filter_map(Extent::unit).count();
        let flags = [
            (entry.changed, CHANGED),
            (extras.link_group != 0, LINKED),
            (!extras.xattrs.is_empty(), HAS_XATTRS),
            (entry.modified.is_none(), TIMELESS),
            (part.unfinished, UNFINISHED),
            (part.continues, CONTINUES),
            (part.withdrawn, WITHDRAWN),
            (entry.replaces, REPLACES),
            (units > 0, HAS_UNITS),
        ];
        let flags: u64 = flags.iter().filter(|(set, _)| *set).map(|(_, flag)| flag).sum();
        put_varint(&mut columns.flags, flags | entry.kind as u64);
        put_varint(&mut columns.modes, entry.mode.into());

        let known_owners = self.owners.len();
        let number = *self.owners.entry(entry.owner.clone()).or_insert(known_owners);
        put_varint(&mut columns.owner_numbers, number as u64);
        if number == known_owners {
            put_varint(&mut columns.owners, entry.owner.uid.into());
            put_varint(&mut columns.owners, entry.owner.gid.into());
            put_string(&mut columns.owners, &entry.owner.user);
            put_string(&mut columns.owners, &entry.owner.group);
        }

        if let Some(time) = entry.modified {
            put_signed(&mut columns.seconds, time.seconds.wrapping_sub(previous.modified.seconds));
            put_signed(
                &mut columns.nanoseconds,
                i64::from(time.nanoseconds) - i64::from(previous.modified.nanoseconds),
            );
            previous.modified = time;
        }

        if entry.kind == EntryKind::File {
            put_varint(&mut columns.layouts, (extents.len() - units) as u64);
        }
        if units > 0 {
            write_units(extents, units, &mut columns.units);
        }
        for extent in extents.iter().filter(|extent| extent.unit().is_none()) {
            put_varint(&mut columns.layouts, extent.source.into());
            if !extent.is_hole() {
                put_signed(&mut columns.layouts, extent.position.wrapping_sub(previous.extent_end) as i64);
                previous.extent_end = extent.position + extent.len;
            }
            put_varint(&mut columns.lengths, extent.len);
        }

        let shared = shared_prefix(&previous.path, &entry.path);
        put_varint(&mut columns.prefixes, shared as u64);
        columns.suffixes.extend_from_slice(&entry.path[shared..]);
        columns.suffixes.push(0);
        previous.path.truncate(shared);
        previous.path.extend_from_slice(&entry.path[shared..]);

        write_extras(entry.kind, extras, &mut columns.extras);
        self.records += 1;
    }

    pub fn finish(mut self) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, self.records as u64);
        self.columns.in_order().into_iter().for_each(|column| put_string(&mut out, column));
        if !self.columns.units.is_empty() {
            put_string(&mut out, &self.columns.units);
        }
        out
    }
}

fn write_units(extents: &[Extent], count: usize, out: &mut Vec<u8>) {
    put_varint(out, count as u64);
    let mut passed = 0;
    for stretch in stretches(extents) {
        let Some(unit) = stretch.extent.unit() else {
            passed += 1;
            continue;
        };
        for number in [std::mem::take(&mut passed), stretch.parts.len() as u64, unit.len] {
            put_varint(out, number);
        }
        out.push(unit.kinds.0);
        out.extend(unit.crc.to_le_bytes());
    }
}

/// Makes parts of the extents that a record's units name, and closes each unit.
fn read_units(mut rest: &[Extent], input: &mut Cursor) -> Decoded<Vec<Extent>> {
    const MALFORMED: &str = "a recompressed unit is malformed";
    let mut extents = Vec::new();
    for _ in 0..input.bounded(rest.len())? {
        let (plain, later) = rest.split_at(input.bounded(rest.len())?);
        let parts;
        (parts, rest) = later.split_at(input.bounded(later.len())?);
        let unit = Unit { len: input.bounded(MAX_UNIT)? as u64, kinds: Recompression(input.u8()?), crc: input.u32()? };
        let expanded_len: u64 = parts.iter().map(|part| part.len).sum();
        require(unit.len > 0 && (1..=MAX_UNIT as u64).contains(&expanded_len), MALFORMED)?;
        require(parts.iter().all(Extent::is_stored), MALFORMED)?;
        extents.extend(plain);
        extents.extend(parts.iter().map(|&part| Extent { is_part: true, ..part }));
        extents.push(unit.closing());
    }
    extents.extend(rest);
    require(size_of_file(&extents) <= MAX_FILE_SIZE, "a file is larger than the format allows").map(|()| extents)
}

fn write_extras(kind: EntryKind, extras: &Extras, out: &mut Vec<u8>) {
    if kind == EntryKind::Symlink {
        put_string(out, &extras.target);
    }
    if kind.is_device() {
        put_varint(out, extras.device.0.into());
        put_varint(out, extras.device.1.into());
    }
    if extras.link_group != 0 {
        put_varint(out, extras.link_group);
    }
    if !extras.xattrs.is_empty() {
        put_varint(out, extras.xattrs.len() as u64);
    }
    for (name, value) in &extras.xattrs {
        put_string(out, name);
        put_string(out, value);
    }
}

/// Reads the records of one catalog frame, one at a time, so that the caller can bound their memory.
pub struct Reader<'a> {
    columns: Columns<Cursor<'a>>,
    previous: Previous,
    owners: Vec<Arc<Owner>>,
    extents: Vec<Extent>,
    remaining: usize,
}

impl<'a> Reader<'a> {
    pub fn new(content: &'a [u8]) -> Decoded<Self> {
        let mut input = Cursor::new(content);
        let remaining = input.bounded(MAX_RECORDS_PER_FRAME)?;
        let mut columns = Columns::default();
        for column in columns.in_order() {
            *column = Cursor::new(input.string()?);
        }
        if !input.is_empty() {
            columns.units = Cursor::new(input.string()?);
        }
        // A later version may add columns that a reader can do without.
        while !input.is_empty() {
            input.string()?;
        }
        Ok(Self { columns, previous: Previous::default(), owners: Vec::new(), extents: Vec::new(), remaining })
    }

    pub fn remaining(&self) -> usize {
        self.remaining
    }

    pub fn next_is_unfinished(&self) -> bool {
        self.columns.flags.clone().varint().is_ok_and(|flags| flags & UNFINISHED != 0)
    }

    /// The next record's part, and its entry if `wanted` accepts its path. Call it while records remain.
    pub fn next(&mut self, wanted: &dyn Fn(&[u8]) -> bool) -> Result<(Part, Option<Entry>), Fault> {
        let flags = self.columns.flags.varint()?;
        let kind = EntryKind::ALL.get((flags & KIND_MASK) as usize).filter(|_| flags <= KNOWN_FLAGS);
        let &kind = kind.ok_or_else(|| Fault::Newer(format!("entry flags {flags:#x}")))?;
        let part = Part {
            continues: flags & CONTINUES != 0,
            unfinished: flags & UNFINISHED != 0,
            withdrawn: flags & WITHDRAWN != 0,
        };
        require(part == Part::default() || kind == EntryKind::File, "only a file can have several records")?;
        let mode = self.columns.modes.bounded(0o7777)? as u16;
        let owner = self.read_owner()?;
        let modified = if flags & TIMELESS == 0 { Some(self.read_time()?) } else { None };
        self.read_extents(kind)?;
        if flags & HAS_UNITS != 0 {
            self.extents = read_units(&self.extents, &mut self.columns.units)?;
        }
        self.read_path()?;
        let extras = read_extras(kind, flags, &mut self.columns.extras)?;
        self.remaining -= 1;
        let entry = wanted(&self.previous.path).then(|| {
            let path = self.previous.path[..].into();
            let extents = self.extents[..].into();
            let owner = self.owners[owner].clone();
            let changed = flags & CHANGED != 0;
            let mut entry = Entry {
                path,
                kind,
                mode,
                changed,
                replaces: flags & REPLACES != 0,
                modified,
                owner,
                extents,
                extras: None,
            };
            entry.set_extras(extras);
            entry
        });
        Ok((part, entry))
    }

    pub fn finish(mut self) -> Decoded {
        self.columns.in_order().into_iter().try_for_each(|column| column.finish())
    }

    fn read_owner(&mut self) -> Decoded<usize> {
        let number = self.columns.owner_numbers.bounded(self.owners.len())?;
        if number == self.owners.len() {
            let input = &mut self.columns.owners;
            let uid = input.varint32()?;
            let gid = input.varint32()?;
            let user = input.string()?;
            let group = input.string()?;
            require(user.len().max(group.len()) <= MAX_OWNER_NAME, "an owner's name is longer than the format allows")?;
            self.owners.push(Arc::new(Owner { uid, gid, user: user.into(), group: group.into() }));
        }
        Ok(number)
    }

    fn read_time(&mut self) -> Decoded<Timestamp> {
        let time = &mut self.previous.modified;
        time.seconds = time.seconds.wrapping_add(self.columns.seconds.signed()?);
        let nanoseconds = self.columns.nanoseconds.signed()?.saturating_add(time.nanoseconds.into());
        require((0..1_000_000_000).contains(&nanoseconds), "a time's nanoseconds are out of range")?;
        time.nanoseconds = nanoseconds as u32;
        Ok(*time)
    }

    fn read_extents(&mut self, kind: EntryKind) -> Result<(), Fault> {
        self.extents.clear();
        let count = if kind == EntryKind::File { self.columns.layouts.bounded(Writer::MAX_EXTENTS)? } else { 0 };
        let mut size = 0u64;
        for _ in 0..count {
            // Either number names a base that no archive can list.
            let source = self.columns.layouts.varint32()?.min(Extent::UNIT - 1);
            let mut extent = Extent::new(source, 0, self.columns.lengths.varint()?);
            size = size.saturating_add(extent.len);
            require(extent.len > 0, "an extent is empty")?;
            require(size <= MAX_FILE_SIZE, "a file is larger than the format allows")?;
            if !extent.is_hole() {
                extent.position = self.previous.extent_end.wrapping_add_signed(self.columns.layouts.signed()?);
                require(extent.position < 1 << 63, "an extent's position is out of range")?;
                self.previous.extent_end = extent.position + extent.len;
            }
            self.extents.push(extent);
        }
        Ok(())
    }

    fn read_path(&mut self) -> Decoded {
        let path = &mut self.previous.path;
        path.truncate(self.columns.prefixes.bounded(path.len())?);
        path.extend_from_slice(self.columns.suffixes.terminated()?);
        require(is_within_limits(path), "a path is longer or deeper than the format allows")
    }
}

/// The content of a top frame: one record, of a folder with an empty path.
pub fn write_top(folder: &Entry) -> Vec<u8> {
    let mut writer = Writer::default();
    writer.push(folder, &[], Part::default());
    writer.finish()
}

pub fn read_top(content: &[u8]) -> Result<Entry, Fault> {
    const MALFORMED: Corrupt = Corrupt("it does not describe one nameless folder");
    let mut reader = Reader::new(content)?;
    require(reader.remaining() == 1, MALFORMED.0)?;
    let (_, folder) = reader.next(&<[u8]>::is_empty)?;
    reader.finish()?;
    Ok(folder.filter(|folder| folder.kind == EntryKind::Directory).ok_or(MALFORMED)?)
}

/// Reads a frame's records, and keeps none.
pub fn check(content: &[u8]) -> Result<(), Fault> {
    let mut reader = Reader::new(content)?;
    while reader.remaining() > 0 {
        reader.next(&|_| false)?;
    }
    Ok(reader.finish()?)
}

fn read_extras(kind: EntryKind, flags: u64, input: &mut Cursor) -> Decoded<Extras> {
    let mut extras = Extras::default();
    if kind == EntryKind::Symlink {
        extras.target = input.string()?.into();
        require(extras.target.len() <= MAX_PATH, "a link target is longer than the format allows")?;
    }
    if kind.is_device() {
        extras.device = (input.varint32()?, input.varint32()?);
    }
    if flags & LINKED != 0 {
        extras.link_group = input.varint()?;
        require(extras.link_group != 0 && kind != EntryKind::Directory, "a hard link is malformed")?;
    }
    if flags & HAS_XATTRS != 0 {
        let mut room = MAX_XATTR_BYTES;
        for _ in 0..input.varint()? {
            let name = input.string()?;
            let value = input.string()?;
            require(!name.is_empty(), "an xattr has no name")?;
            room = room.checked_sub(name.len() + value.len()).ok_or(Corrupt("xattrs exceed what the format allows"))?;
            extras.xattrs.push((name.into(), value.into()));
        }
    }
    Ok(extras)
}

#[cfg(test)]
mod tests {
    use super::*;
    use fastrand::Rng;

    fn random_entry(rng: &mut Rng) -> Entry {
        let kind = EntryKind::ALL[rng.usize(..6)];
        let name = |rng: &mut Rng| (0..rng.usize(1..20)).map(|_| b"ab/\xff"[rng.usize(..4)]).collect::<Vec<u8>>();
        let stretch = |rng: &mut Rng| match rng.u8(..3) {
            0 => vec![Extent::hole(rng.u64(1..1 << 40))],
            1 => vec![Extent::own(rng.u64(..1 << 62), rng.u64(1..1 << 40))],
            _ => {
                let part = Extent { is_part: true, ..Extent::own(rng.u64(..1 << 62), rng.u64(1..1 << 20)) };
                let unit = Unit { len: rng.u64(1..1 << 20), crc: rng.u32(..), kinds: Recompression(rng.u8(..)) };
                [vec![part; rng.usize(1..4)], vec![unit.closing()]].concat()
            }
        };
        let mut entry = Entry {
            path: name(rng).into(),
            kind,
            mode: rng.u16(..=0o7777),
            changed: rng.bool(),
            replaces: rng.bool(),
            modified: rng.bool().then(|| Timestamp { seconds: rng.i64(..), nanoseconds: rng.u32(..1_000_000_000) }),
            owner: Arc::new(Owner { uid: rng.u32(..3), gid: u32::MAX, user: b"me".to_vec(), group: Vec::new() }),
            extents: (0..if kind == EntryKind::File { rng.usize(..4) } else { 0 }).flat_map(|_| stretch(rng)).collect(),
            extras: None,
        };
        entry.set_extras(Extras {
            target: if kind == EntryKind::Symlink { name(rng) } else { Vec::new() },
            device: if kind.is_device() { (rng.u32(..), rng.u32(..)) } else { (0, 0) },
            link_group: if kind == EntryKind::Directory { 0 } else { rng.u64(..3) },
            xattrs: (0..rng.usize(..3)).map(|_| (name(rng), name(rng))).collect(),
        });
        entry
    }

    fn read_all(content: &[u8]) -> Result<Vec<Entry>, Fault> {
        let mut reader = Reader::new(content)?;
        let mut entries = Vec::new();
        while reader.remaining() > 0 {
            entries.extend(reader.next(&|_| true)?.1);
        }
        reader.finish()?;
        Ok(entries)
    }

    #[test]
    fn random_records_round_trip_and_every_cut_is_refused() {
        let mut rng = Rng::with_seed(14);
        for count in 0..40 {
            let entries: Vec<Entry> = (0..count).map(|_| random_entry(&mut rng)).collect();
            let mut writer = Writer::default();
            entries.iter().for_each(|entry| writer.push(entry, &entry.extents, Part::default()));
            let content = writer.finish();
            assert_eq!(read_all(&content), Ok(entries));
            assert!((0..content.len()).all(|len| read_all(&content[..len]).is_err()));
        }
    }
}
