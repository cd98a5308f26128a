//! Reed-Solomon recovery data over an archive's stored bytes: making it, and mending with it.

mod check;
mod code;
mod create;
mod find;
mod mend;
mod repair;

pub use check::has_sound_recovery;
pub use create::append;
pub use repair::{is_repairable, repair};

use crate::error::{Error, Result};
use crate::format::recovery::Layout;
use crate::storage::input::Input;
use std::io::{Read, Seek, SeekFrom, Write};

/// Fills `out` from `offset`, with zeros for whatever is missing.
fn read_padded(input: &Input, offset: u64, out: &mut [u8]) -> Result<()> {
    let len = input.read(offset, out)?.len();
    out[len..].fill(0);
    Ok(())
}

/// Fills `shards` from `offset`, with zeros beyond the protected bytes and for whatever is missing of them.
fn read_shards(input: &Input, layout: &Layout, offset: u64, shards: &mut [u8]) -> Result<()> {
    let len = layout.protected.saturating_sub(offset).min(shards.len() as u64) as usize;
    shards[len..].fill(0);
    read_padded(input, offset, &mut shards[..len])
}

/// Bytes put aside until their turn comes: in memory while they are few, and then in a nameless file.
struct Shelf(tempfile::SpooledTempFile);

impl Shelf {
    fn new(folder: &std::path::Path) -> Self {
        Self(tempfile::spooled_tempfile_in(16 << 20, folder))
    }

    /// Gives the place to take them from.
    fn put(&mut self, bytes: &[u8]) -> Result<u64> {
        self.0.seek(SeekFrom::End(0)).and_then(|place| self.0.write_all(bytes).map(|()| place)).map_err(Self::failure)
    }

    fn take(&mut self, place: u64, out: &mut [u8]) -> Result<()> {
        self.0.seek(SeekFrom::Start(place)).and_then(|_| self.0.read_exact(out)).map_err(Self::failure)
    }

    fn failure(error: std::io::Error) -> Error {
        Error::io("a temporary file", "hold recovery data", error)
    }
}
