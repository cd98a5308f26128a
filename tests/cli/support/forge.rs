//! Writes archives from the spec alone, with valid checksums around whatever a test asks for.

pub const DATA: u8 = 1;
pub const CATALOG: u8 = 2;
pub const FRAME_HEADER: usize = 50;

pub fn varint(out: &mut Vec<u8>, mut value: u64) {
    while value > 127 {
        out.push(value as u8 | 128);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn string(out: &mut Vec<u8>, bytes: &[u8]) {
    varint(out, bytes.len() as u64);
    out.extend(bytes);
}

fn checked(context: &[u8], fields: &[&[u8]]) -> Vec<u8> {
    let fields = fields.concat();
    [&fields[..], &crc32fast::hash(&[context, &fields].concat()).to_le_bytes()].concat()
}

#[derive(Clone, Default)]
pub struct Record {
    pub path: Vec<u8>,
    pub flags: u64,
    pub mode: u64,
    /// Source, position and length.
    pub extents: Vec<(u64, u64, u64)>,
    pub extras: Vec<u8>,
    /// Its share of the column of units.
    pub units: Vec<u8>,
}

impl Record {
    pub fn file(path: impl AsRef<[u8]>, position: u64, len: u64) -> Self {
        Self { path: path.as_ref().into(), mode: 0o644, extents: vec![(0, position, len)], ..Self::default() }
    }

    pub fn folder(path: &str) -> Self {
        Self { path: path.into(), flags: 1, mode: 0o777, ..Self::default() }
    }

    pub fn link(path: &str, target: &str) -> Self {
        let mut record = Self { path: path.into(), flags: 2, mode: 0o777, ..Self::default() };
        string(&mut record.extras, target.as_bytes());
        record
    }
}

#[derive(Clone)]
pub struct Frame {
    pub kind: u8,
    pub flags: u8,
    pub position: u64,
    pub content: Vec<u8>,
    /// The codec named by the frame's one block, whose payload is the content.
    pub codec: u8,
    pub claimed_size: Option<u32>,
    pub claimed_crc: Option<u32>,
}

impl Frame {
    pub fn new(kind: u8, position: u64, content: impl Into<Vec<u8>>) -> Self {
        Self { kind, flags: 0, position, content: content.into(), codec: 0, claimed_size: None, claimed_crc: None }
    }

    /// The first data frame of an archive, which has one block and no filter.
    pub fn copied_from(archive: &[u8]) -> Self {
        let (header, payload) = archive[places_of(DATA, archive)[0].clone()][FRAME_HEADER..].split_at(22);
        let word = |at: usize| Some(u32::from_le_bytes(header[at..at + 4].try_into().unwrap()));
        assert_eq!((header[1], word(6)), (0, Some(payload.len() as u32)));
        Self { codec: header[0], claimed_size: word(2), claimed_crc: word(14), ..Self::new(DATA, 0, payload) }
    }

    fn has_block(&self) -> bool {
        self.kind <= 3
    }

    fn raw_size(&self) -> u32 {
        self.claimed_size.unwrap_or(if self.has_block() { self.content.len() as u32 } else { 0 })
    }

    fn body(&self) -> Vec<u8> {
        if !self.has_block() {
            return self.content.clone();
        }
        let crc = crc32fast::hash(&self.content);
        let words = [self.raw_size(), self.content.len() as u32, crc, self.claimed_crc.unwrap_or(crc)]
            .map(u32::to_le_bytes)
            .concat();
        [checked(&self.position.to_le_bytes(), &[&[self.codec, 0], &words]), self.content.clone()].concat()
    }
}

pub struct Forge {
    pub version: u16,
    pub features: u32,
    pub records: u64,
    pub frames: Vec<Frame>,
}

impl Forge {
    /// One catalog frame and one data frame. Every entry is from 1970, and belongs to `owner`.
    pub fn owned_by(owner: (u64, &str), records: &[Record], content: &[u8]) -> Self {
        let mut columns: [Vec<u8>; 11] = Default::default();
        let [flags, modes, owner_numbers, seconds, nanoseconds, layouts, lengths, prefixes, suffixes, extras, owners] =
            &mut columns;
        let mut extent_end = 0u64;
        for record in records {
            varint(flags, record.flags);
            varint(modes, record.mode);
            for column in [&mut *owner_numbers, seconds, nanoseconds, prefixes] {
                column.push(0);
            }
            if record.flags & 7 == 0 {
                varint(layouts, record.extents.len() as u64);
            }
            for &(source, position, len) in &record.extents {
                varint(layouts, source);
                if source != 1 {
                    let step = position.wrapping_sub(extent_end) as i64;
                    varint(layouts, (step << 1 ^ step >> 63) as u64);
                    extent_end = position + len;
                }
                varint(lengths, len);
            }
            suffixes.extend(record.path.iter().chain(&[0]));
            extras.extend(&record.extras);
        }
        (0..2).for_each(|_| varint(owners, owner.0));
        (0..2).for_each(|_| string(owners, owner.1.as_bytes()));
        let mut catalog = Vec::new();
        varint(&mut catalog, records.len() as u64);
        columns.iter().for_each(|column| string(&mut catalog, column));
        let units: Vec<u8> = records.iter().flat_map(|record| record.units.clone()).collect();
        if !units.is_empty() {
            string(&mut catalog, &units);
        }
        let frames = vec![Frame::new(CATALOG, 0, catalog), Frame::new(DATA, 0, content)];
        Self { version: 1, features: 0, records: records.len() as u64, frames }
    }

    pub fn new(records: &[Record], content: &[u8]) -> Self {
        Self::owned_by((rustix::process::geteuid().as_raw().into(), ""), records, content)
    }

    pub fn bytes(&self) -> Vec<u8> {
        let fields = [&self.version.to_le_bytes()[..], &[0, 0], &self.features.to_le_bytes()].concat();
        let mut out = checked(&[], &[b"\x89arc\r\n\x1a\n", &fields]);
        let tag = crc32fast::hash(&self.frames[0].body());
        let mut sequence = 0u64;
        let mut emit = |out: &mut Vec<u8>, frame: &Frame| {
            let body = frame.body();
            let places = [sequence, out.len() as u64, frame.position].map(u64::to_le_bytes).concat();
            let sizes = [frame.raw_size(), body.len() as u32, crc32fast::hash(&body)].map(u32::to_le_bytes).concat();
            out.extend(checked(&[], &[b"\xa7frm", &[frame.kind, frame.flags], &tag.to_le_bytes(), &places, &sizes]));
            out.extend(body);
            sequence += 1;
        };
        let id = self
            .frames
            .iter()
            .filter(|frame| frame.kind <= 2)
            .flat_map(|frame| *blake3::hash(&frame.body()).as_bytes());
        let id = blake3::hash(&id.collect::<Vec<_>>());
        let mut index = fields;
        varint(&mut index, self.records);
        index.extend(id.as_bytes());
        for frame in &self.frames {
            emit(&mut out, frame);
            index.extend([frame.kind, frame.flags]);
            [frame.position, frame.raw_size().into(), frame.body().len() as u64]
                .into_iter()
                .for_each(|value| varint(&mut index, value));
            index.extend(crc32fast::hash(&frame.body()).to_le_bytes());
            index.push(frame.has_block().into());
            if frame.has_block() {
                index.extend([frame.codec, 0]);
                [frame.raw_size().into(), frame.content.len() as u64]
                    .into_iter()
                    .for_each(|value| varint(&mut index, value));
            }
        }
        let end = [&(out.len() as u64).to_le_bytes()[..], id.as_bytes()].concat();
        emit(&mut out, &Frame::new(3, 0, index));
        emit(&mut out, &Frame::new(4, 0, end));
        out
    }
}

/// The kind of each frame of an intact archive, and its place.
pub fn frames_of(archive: &[u8]) -> Vec<(u8, std::ops::Range<usize>)> {
    let (mut frames, mut at) = (Vec::new(), 20);
    while at < archive.len() {
        let end = at + FRAME_HEADER + u32::from_le_bytes(archive[at + 38..at + 42].try_into().unwrap()) as usize;
        frames.push((archive[at + 4], at..end));
        at = end;
    }
    frames
}

/// The places of the frames of one kind.
pub fn places_of(kind: u8, archive: &[u8]) -> Vec<std::ops::Range<usize>> {
    frames_of(archive).into_iter().filter(|frame| frame.0 == kind).map(|frame| frame.1).collect()
}
