//! A base's index as bytes, for a host that cannot read its own backups. It has names and hashes, and no content.
//!
//! This is no part of the format: bytes that another version wrote, or that have changed, are simply not used.

use super::base::BaseIndex;
use crate::entropy::bytes::{Cursor, put_signed, put_string, put_varint};
use crate::entropy::{Decoded, require};
use crate::format::bases::{read_bases, write_bases};
use crate::format::entry::{Entry, EntryKind, Owner, Timestamp};
use crate::format::extent::Extent;
use std::sync::Arc;

/// Change it with the layout.
const CONTEXT: &str = "arc: the index of a base, layout 1";

impl BaseIndex {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_string(&mut out, &write_bases(&self.names));
        put_string(&mut out, Vec::from_iter(self.fingerprints.iter().copied()).as_flattened());
        put_varint(&mut out, self.chunks.len() as u64);
        for (digest, extent) in &self.chunks {
            out.extend(digest);
            put_extent(&mut out, extent);
        }
        self.entries.iter().for_each(|entry| put_file(&mut out, entry));
        out.extend(blake3::derive_key(CONTEXT, &out));
        out
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (body, check) = bytes.split_last_chunk()?;
        (blake3::derive_key(CONTEXT, body) == *check).then(|| Self::parse(&mut Cursor::new(body)).ok())?
    }

    fn parse(input: &mut Cursor) -> Decoded<Self> {
        let mut index =
            Self { exists: true, is_encrypted: true, names: read_bases(input.string()?)?, ..Self::default() };
        index.fingerprints = input.string()?.as_chunks().0.iter().copied().collect();
        for _ in 0..input.varint()? {
            index.chunks.insert(input.array()?, read_extent(input)?);
        }
        while !input.is_empty() {
            index.entries.push(read_file(input)?);
        }
        let is_listed =
            |extent: &Extent| (Extent::FIRST_BASE..).take(index.names.len()).any(|base| base == extent.source);
        let stored = index.entries.iter().flat_map(|entry| &entry.extents).filter(|extent| extent.is_stored());
        require(stored.chain(index.chunks.values()).all(is_listed), "it names a base that it does not list")?;
        Ok(index)
    }
}

fn put_extent(out: &mut Vec<u8>, extent: &Extent) {
    for number in [extent.source.into(), extent.is_part.into(), extent.position, extent.len] {
        put_varint(out, number);
    }
}

fn read_extent(input: &mut Cursor) -> Decoded<Extent> {
    Ok(Extent { source: input.varint32()?, is_part: input.u8()? == 1, position: input.varint()?, len: input.varint()? })
}

fn put_file(out: &mut Vec<u8>, entry: &Entry) {
    put_string(out, &entry.path);
    out.extend(entry.mode.to_le_bytes());
    out.push(entry.modified.is_some().into());
    if let Some(time) = entry.modified {
        put_signed(out, time.seconds);
        put_varint(out, time.nanoseconds.into());
    }
    put_varint(out, entry.extents.len() as u64);
    entry.extents.iter().for_each(|extent| put_extent(out, extent));
    put_varint(out, entry.extras().xattrs.len() as u64);
    for (name, value) in &entry.extras().xattrs {
        put_string(out, name);
        put_string(out, value);
    }
}

fn read_file(input: &mut Cursor) -> Decoded<Entry> {
    static NOBODY: std::sync::LazyLock<Arc<Owner>> = std::sync::LazyLock::new(Arc::default);
    let mut entry = Entry::new(input.string()?, EntryKind::File, input.u16()?, NOBODY.clone());
    if input.u8()? == 1 {
        entry.modified = Some(Timestamp { seconds: input.signed()?, nanoseconds: input.varint32()? });
    }
    entry.extents = (0..input.varint()?).map(|_| read_extent(input)).collect::<Decoded<_>>()?;
    for _ in 0..input.varint()? {
        entry.extras.get_or_insert_default().xattrs.push((input.string()?.into(), input.string()?.into()));
    }
    Ok(entry)
}
