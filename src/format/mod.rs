//! The bytes on disk, in the order of `spec/container.md` and `spec/catalog.md`. Nothing here does I/O.

pub mod bases;
pub mod block;
pub mod borrowed;
pub mod catalog;
pub mod entry;
pub mod extent;
pub mod frame;
pub mod header;
pub mod index;
pub mod label;
pub mod limits;
pub mod path;
pub mod recovery;
pub mod seal;

use crate::entropy::{Corrupt, Decoded, require};

/// Why bytes cannot be used.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fault {
    /// They are not what an encoder wrote.
    Damaged(Corrupt),
    /// They are intact, and use something that this version does not know.
    Newer(String),
}

impl From<Corrupt> for Fault {
    fn from(reason: Corrupt) -> Self {
        Self::Damaged(reason)
    }
}

/// Writes `fields` and then their CRC-32, which also covers `context`.
fn with_check<const N: usize>(context: &[u8], fields: &[&[u8]]) -> [u8; N] {
    let mut bytes = [0; N];
    let mut at = 0;
    for field in fields {
        bytes[at..at + field.len()].copy_from_slice(field);
        at += field.len();
    }
    let check = check_of(context, &bytes[..at]);
    bytes[at..].copy_from_slice(&check);
    bytes
}

/// The fields that `with_check` wrote, if their check holds.
fn without_check<'a>(context: &[u8], bytes: &'a [u8], reason: &'static str) -> Decoded<&'a [u8]> {
    let (fields, check) = bytes.split_last_chunk().ok_or(Corrupt(reason))?;
    require(check_of(context, fields) == *check, reason)?;
    Ok(fields)
}

fn check_of(context: &[u8], fields: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(context);
    hasher.update(fields);
    hasher.finalize().to_le_bytes()
}
