//! What every part of a tar is made of.

pub const BLOCK: usize = 512;

/// The zeros that follow this much data.
pub fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK as u64
}

pub fn invalid(problem: impl Into<String>) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, problem.into())
}
