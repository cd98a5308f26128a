//! Where an archive's bytes live: a file, a device, a pipe or a server.

pub mod ahead;
pub mod folder;
pub mod input;
pub mod output;
pub mod remote;
pub mod volumes;
