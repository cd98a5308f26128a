//! What follows a tar's end marker. GNU tar reads no further, and nothing of it is imported.

use super::blocks::{BLOCK, padding};
use super::header::{EXTENSIONS, is_header, is_zeros};
use crate::archive::foreign::lookahead::Lookahead;
use crate::error::escaped;
use crate::fs::as_path;
use std::io::{self, BufRead, Read};
use tar::Header;

/// Reads from `offset` to the end, so that every checksum is compared and a writer gets no broken pipe. Returns a warning
/// if there is anything but zeros.
pub fn read(input: &mut Lookahead<impl Read>, offset: u64) -> io::Result<Option<String>> {
    let start = offset + input.skip_zeros()?;
    if input.peek(1)?.is_empty() {
        return Ok(None);
    }
    let mut end = start;
    let mut entries = 0u64;
    let mut first_name = None;
    loop {
        // A header starts at the start of a block.
        let block = input.peek(BLOCK - (end % BLOCK as u64) as usize)?;
        if block.is_empty() {
            break;
        }
        let mut content = 0;
        if !is_zeros(block) && is_header(block) {
            let header = Header::from_byte_slice(block);
            if !EXTENSIONS.contains(&header.entry_type().as_byte()) {
                entries += 1;
                first_name.get_or_insert_with(|| escaped(as_path(&header.path_bytes())).to_string());
            }
            content = header.entry_size().map_or(0, |size| size.saturating_add(padding(size)));
        }
        let len = block.len();
        input.consume(len);
        end += len as u64;
        if content > 0 {
            end += io::copy(&mut input.by_ref().take(content), &mut io::sink())?;
        }
    }
    let unread = format!("the {} bytes after the tar's end marker, from byte {start} on, are not packed", end - start);
    Ok(Some(match first_name {
        None => format!("{unread}; they hold no tar header"),
        Some(name) => {
            let entries = if entries == 1 { "1 entry".into() } else { format!("{entries} entries") };
            format!("{unread}; they hold {entries}, starting with {name}, which `tar --ignore-zeros` would extract")
        }
    }))
}
