//! Reads from an archive that may lack bytes.

use crate::error::Result;
use crate::format::recovery::Layout;
use crate::storage::input::Input;

/// Fills `out` from `offset`, with zeros for whatever is missing.
pub fn read_padded(input: &Input, offset: u64, out: &mut [u8]) -> Result<()> {
    let len = input.read(offset, out)?.len();
    out[len..].fill(0);
    Ok(())
}

/// Fills `shards` from `offset`, with zeros beyond the protected bytes and for whatever is missing of them.
pub fn read_shards(input: &Input, layout: &Layout, offset: u64, shards: &mut [u8]) -> Result<()> {
    let len = layout.protected.saturating_sub(offset).min(shards.len() as u64) as usize;
    shards[len..].fill(0);
    read_padded(input, offset, &mut shards[..len])
}
