//! Where an archive's bytes live: a file, a device or a pipe.

pub mod input;
pub mod output;
