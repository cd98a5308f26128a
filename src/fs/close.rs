//! Closing a file that has been written. NFS and quotas may report a failed write only then, and dropping a `File` hides it.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;

pub fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` gives up the handle, so it is closed once. Linux releases it even if the call fails.
    if unsafe { libc::close(file.into_raw_fd()) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
