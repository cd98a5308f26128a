//! Archive ids, the list of bases, and snapshots (spec/incremental.md).

use super::limits::{MAX_BASE_NAME, MAX_BASES};
use super::path;
use crate::entropy::Decoded;
use crate::entropy::bytes::{Cursor, put_signed, put_string, put_varint};
use std::fmt;

/// A BLAKE3 hash.
pub type Digest = [u8; 32];

/// Names an archive by its content, whatever its file is called. It displays as 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ArchiveId(pub(crate) Digest);

impl fmt::Display for ArchiveId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&blake3::Hash::from(self.0).to_hex())
    }
}

impl fmt::Debug for ArchiveId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BaseName {
    pub id: ArchiveId,
    /// What its file was called, as a hint.
    pub name: Vec<u8>,
}

impl BaseName {
    /// Of the archive in the file at `path`.
    pub fn of_file(path: &[u8], id: ArchiveId) -> Self {
        Self { id, name: path::split(path).1.into() }
    }
}

pub fn write_bases(bases: &[BaseName]) -> Vec<u8> {
    let mut out = Vec::new();
    put_varint(&mut out, bases.len() as u64);
    for BaseName { id, name } in bases {
        out.extend(id.0);
        put_string(&mut out, &name[..name.len().min(MAX_BASE_NAME)]);
    }
    out
}

pub fn read_bases(content: &[u8]) -> Decoded<Vec<BaseName>> {
    let mut input = Cursor::new(content);
    let base = |input: &mut Cursor| {
        let id = ArchiveId(input.array()?);
        let len = input.bounded(MAX_BASE_NAME)?;
        Ok(BaseName { id, name: input.take(len)?.into() })
    };
    let bases = (0..input.bounded(MAX_BASES)?).map(|_| base(&mut input)).collect::<Decoded<_>>()?;
    input.finish().map(|()| bases)
}

/// Stands for a file's path, inode, size and times.
pub type Fingerprint = [u8; 16];

/// A stretch of the archive's own content stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Chunk {
    pub digest: Digest,
    pub position: u64,
    pub len: u64,
}

/// What makes the next incremental quick.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub chunks: Vec<Chunk>,
    pub fingerprints: Vec<Fingerprint>,
}

impl Snapshot {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        let mut end = 0;
        put_varint(&mut out, self.chunks.len() as u64);
        for chunk in &self.chunks {
            put_signed(&mut out, chunk.position.wrapping_sub(end) as i64);
            put_varint(&mut out, chunk.len);
            out.extend(chunk.digest);
            end = chunk.position + chunk.len;
        }
        out.extend(self.fingerprints.as_flattened());
        out
    }

    pub fn parse(content: &[u8]) -> Decoded<Self> {
        let mut input = Cursor::new(content);
        let mut snapshot = Self::default();
        let mut end = 0u64;
        for _ in 0..input.varint()? {
            let position = end.wrapping_add_signed(input.signed()?);
            let len = input.varint()?;
            snapshot.chunks.push(Chunk { digest: input.array()?, position, len });
            end = position.wrapping_add(len);
        }
        while !input.is_empty() {
            snapshot.fingerprints.push(input.array()?);
        }
        Ok(snapshot)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_is_cut_to_the_limit_and_a_longer_one_refused() {
        let content = write_bases(&[BaseName { id: ArchiveId([7; 32]), name: vec![b'n'; 300] }]);
        assert_eq!(read_bases(&content).unwrap()[0].name.len(), MAX_BASE_NAME);
        let mut longer = content[..33].to_vec();
        put_string(&mut longer, &[b'n'; MAX_BASE_NAME + 1]);
        assert!(read_bases(&longer).is_err());
    }
}
