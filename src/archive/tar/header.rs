//! Recognises a header, and evens out what its writers do differently.

use super::blocks::BLOCK;
use std::ops::Range;
use tar::Header;

const CHECKSUM: Range<usize> = 148..156;
/// Mode, uid, gid, size and time.
const NUMBERS: [Range<usize>; 5] = [100..108, 108..116, 116..124, 124..136, 136..148];
const MAGIC: Range<usize> = 257..263;
const VERSION: Range<usize> = 263..265;

/// The types of header that describe the entry after them.
pub const EXTENSIONS: &[u8] = b"xXgLK";

/// Whether these bytes are one block with a header's checksum.
pub fn is_header(block: &[u8]) -> bool {
    if block.len() != BLOCK {
        return false;
    }
    let Ok(checksum) = Header::from_byte_slice(block).cksum() else { return false };
    let summed = || block[..CHECKSUM.start].iter().chain(b"        ").chain(&block[CHECKSUM.end..]);
    // Old tars summed signed bytes.
    checksum == summed().map(|&byte| u32::from(byte)).sum::<u32>()
        || i64::from(checksum) == summed().map(|&byte| i64::from(byte as i8)).sum::<i64>()
}

pub fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Makes the `tar` crate read a header as GNU tar does. Returns whether a number had lost its first digit to a NUL, as
/// with AIX's tar, where the field before it runs over.
pub fn normalise(header: &mut Header) -> bool {
    let bytes = header.as_mut_bytes();
    // The crate sees the path's prefix only beside this version, where other tars go by the magic alone.
    if bytes[MAGIC] == *b"ustar\0" {
        bytes[VERSION].copy_from_slice(b"00");
    }
    let mut has_lost_digit = false;
    for place in NUMBERS {
        match &mut bytes[place] {
            [first @ 0, 0, ..] => *first = b'0',
            [first @ 0, second, ..] => {
                has_lost_digit |= second.is_ascii_digit();
                *first = b' ';
            }
            _ => {}
        }
    }
    has_lost_digit
}
