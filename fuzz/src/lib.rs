//! What the fuzz targets share.

pub mod reading;
pub mod seeds;

use arc::Codec;

/// The codec that `ARC_FUZZ_CODEC` names, so that slow ones cannot starve the rest; otherwise the one that `choice` picks.
pub fn codec(choice: u8) -> Codec {
    static NAMED: std::sync::LazyLock<Option<Codec>> =
        std::sync::LazyLock::new(|| std::env::var("ARC_FUZZ_CODEC").ok().and_then(|name| name.parse().ok()));
    NAMED.unwrap_or_else(|| Codec::all().nth(usize::from(choice) % Codec::all().count()).unwrap())
}

/// Bytes to stand before a block, for its matches to refer to.
pub fn history(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at * at / 7) as u8).collect()
}
