//! Counts the records of a zip's central directory.
//!
//! The crate goes by the count in the end record, which old writers let wrap at 65,536, and keeps one entry of each name.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

const SIGNATURE: &[u8] = b"PK\x01\x02";
const FIXED_PART: usize = 46;
/// Where a record has the lengths of its name, extra fields and comment.
const LENGTHS: [usize; 3] = [28, 30, 32];

pub fn count_records(zip: impl Read + Seek, start: u64) -> io::Result<usize> {
    let mut zip = BufReader::new(zip);
    zip.seek(SeekFrom::Start(start))?;
    let mut record = [0; FIXED_PART];
    let mut count = 0;
    loop {
        match zip.read_exact(&mut record) {
            Ok(()) if record.starts_with(SIGNATURE) => count += 1,
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
            _ => return Ok(count),
        }
        zip.seek_relative(LENGTHS.iter().map(|&at| i64::from(u16::from_le_bytes([record[at], record[at + 1]]))).sum())?;
    }
}
