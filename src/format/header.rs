//! The archive header.

use super::{Fault, with_check, without_check};
use crate::entropy::bytes::Cursor;
use crate::entropy::require;

pub const MAGIC: [u8; 8] = *b"\x89arc\r\n\x1a\n";
pub const VERSION: u16 = 1;

/// The archive holds a folder's contents, not the folder.
const HINT_WHOLE_FOLDER: u16 = 1;

const FEATURE_ENCRYPTED: u32 = 1;
const FEATURE_INCREMENTAL: u32 = 2;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Header {
    pub hints: u16,
    pub encrypted: bool,
    pub incremental: bool,
}

impl Header {
    pub const SIZE: usize = 20;

    pub fn new(whole_folder: bool, encrypted: bool, incremental: bool) -> Self {
        Self { hints: if whole_folder { HINT_WHOLE_FOLDER } else { 0 }, encrypted, incremental }
    }

    pub fn holds_whole_folder(self) -> bool {
        self.hints & HINT_WHOLE_FOLDER != 0
    }

    /// What stands between the magic and the CRC. The index repeats it.
    pub fn fields(self) -> Vec<u8> {
        let features =
            u32::from(self.encrypted) * FEATURE_ENCRYPTED + u32::from(self.incremental) * FEATURE_INCREMENTAL;
        [&VERSION.to_le_bytes()[..], &self.hints.to_le_bytes(), &features.to_le_bytes()].concat()
    }

    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        with_check(&[], &[&MAGIC, &self.fields()])
    }

    pub fn parse(bytes: &[u8; Self::SIZE]) -> Result<Self, Fault> {
        let mut fields = Cursor::new(without_check(&[], bytes, "the archive header fails its checksum")?);
        require(fields.array()? == MAGIC, "the archive header has the wrong magic")?;
        Self::read_fields(&mut fields)
    }

    pub fn read_fields(fields: &mut Cursor) -> Result<Self, Fault> {
        let version = fields.u16()?;
        let hints = fields.u16()?;
        let features = fields.u32()?;
        if version != VERSION {
            return Err(Fault::Newer(format!("format version {version}")));
        }
        if features & !(FEATURE_ENCRYPTED | FEATURE_INCREMENTAL) != 0 {
            return Err(Fault::Newer(format!("required features {features:#x}")));
        }
        Ok(Self {
            hints,
            encrypted: features & FEATURE_ENCRYPTED != 0,
            incremental: features & FEATURE_INCREMENTAL != 0,
        })
    }
}

/// What a file that starts with these bytes seems to be, if not one of ours.
pub fn foreign_format(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: &[(usize, &[u8], &str)] = &[
        (0, b"PK\x03\x04", "a zip file"),
        (0, b"PK\x05\x06", "a zip file"),
        (0, b"\x1f\x8b", "a gzip file"),
        (0, b"\x28\xb5\x2f\xfd", "a zstd file"),
        (0, b"\xfd7zXZ\0", "an xz file"),
        (0, b"BZh", "a bzip2 file"),
        (0, b"\x04\x22\x4d\x18", "an lz4 file"),
        (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip file"),
        (0, b"Rar!\x1a\x07", "a RAR file"),
        (0, b"age-encryption.org/", "an age file"),
        (0, b"ArC\x01", "a FreeArc archive, another format called .arc"),
        (0, b"filedesc://", "an Internet Archive ARC file, another format called .arc"),
        (0, b"\x55\xaa\x38\x2d", "a Nintendo U8 archive, another format called .arc"),
        (0, b"RARC", "a Nintendo RARC archive, another format called .arc"),
        (257, b"ustar", "a tar file"),
    ];
    let known = SIGNATURES.iter().find(|(at, magic, _)| start.get(*at..).is_some_and(|rest| rest.starts_with(magic)));
    let sea_arc = matches!(start, [0x1a, 1..=11, ..]).then_some("an SEA ARC archive, another format called .arc");
    known.map(|&(_, _, name)| name).or(sea_arc)
}
