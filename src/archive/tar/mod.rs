//! A way in and out of tar. The `tar` crate reads and writes headers. The walk from one to the next is ours, since the
//! crate's knows no pax sparse files, and takes a long name of any size into memory.

mod acl;
mod export;
mod header;
mod import;
mod incremental;
mod links;
mod member;
mod pax;
mod sparse;
mod trailer;

pub use header::is_header;
pub use import::TarFlow;

pub const BLOCK: usize = 512;

/// The zeros that follow this much data.
fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK as u64
}

fn invalid(problem: impl Into<String>) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, problem.into())
}
