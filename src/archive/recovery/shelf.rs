//! Room for parity that does not fit in memory.

use crate::error::{Error, Result};
use std::io::{Read, Seek, SeekFrom, Write};

/// Bytes put aside until their turn comes: in memory while they are few, and then in a nameless file.
pub struct Shelf(tempfile::SpooledTempFile);

impl Shelf {
    pub fn new(folder: &std::path::Path) -> Self {
        Self(tempfile::spooled_tempfile_in(16 << 20, folder))
    }

    /// Gives the place to take them from.
    pub fn put(&mut self, bytes: &[u8]) -> Result<u64> {
        self.0.seek(SeekFrom::End(0)).and_then(|place| self.0.write_all(bytes).map(|()| place)).map_err(Self::failure)
    }

    pub fn take(&mut self, place: u64, out: &mut [u8]) -> Result<()> {
        self.0.seek(SeekFrom::Start(place)).and_then(|_| self.0.read_exact(out)).map_err(Self::failure)
    }

    fn failure(error: std::io::Error) -> Error {
        Error::io("a temporary file", "hold recovery data", error)
    }
}
