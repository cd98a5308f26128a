//! The trees that are packed and restored: walking, reading and mapping, creating.

pub mod close;
pub mod file_system;
pub mod folders;
pub mod machine;
mod map;
pub mod metadata;
pub mod owners;
pub mod restore;
pub mod rules;
pub mod selection;
pub mod source;
pub mod status;
pub mod temporary;
pub mod tree;
pub mod walk;
pub mod xattrs;

use std::ffi::OsStr;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

pub fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn as_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// A path to an open handle, for the calls that take no handle.
pub fn handle_path(handle: impl AsFd) -> Vec<u8> {
    format!("/proc/self/fd/{}", handle.as_fd().as_raw_fd()).into()
}

/// Repeats `read`, which gets the rest of `buffer` and the bytes done, until the buffer is full or the input ends.
pub fn fill(
    buffer: &mut [u8],
    mut read: impl FnMut(&mut [u8], u64) -> std::io::Result<usize>,
) -> std::io::Result<usize> {
    let mut done = 0;
    while done < buffer.len() {
        match read(&mut buffer[done..], done as u64) {
            Ok(0) => break,
            Ok(count) => done += count,
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}
