//! Reading extended attributes. ACLs and capabilities are among them.

use crate::format::entry::Xattrs;
use crate::format::limits::MAX_XATTR_BYTES;
use crate::format::path;
use rustix::io::Errno;
use std::io;
use std::os::fd::BorrowedFd;

pub const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
pub const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";
/// The kernel's limit on a value and on a list of names.
const LARGEST: usize = 1 << 16;

pub fn of_file(file: BorrowedFd) -> io::Result<Xattrs> {
    read(|out| rustix::fs::flistxattr(file, out), |name, out| rustix::fs::fgetxattr(file, name, out))
}

/// The xattrs of something that must not be opened. `folder` is the handle of the one it lies in.
pub fn of_path(full_path: &[u8], folder: BorrowedFd, follow: bool) -> io::Result<Xattrs> {
    let path = match full_path.len() < libc::PATH_MAX as usize {
        true => full_path,
        false => &path::join(&super::handle_path(folder), path::split(full_path).1),
    };
    match follow {
        true => read(|out| rustix::fs::listxattr(path, out), |name, out| rustix::fs::getxattr(path, name, out)),
        false => read(|out| rustix::fs::llistxattr(path, out), |name, out| rustix::fs::lgetxattr(path, name, out)),
    }
}

fn read(
    list: impl Fn(&mut [u8]) -> Result<usize, Errno>,
    get: impl Fn(&[u8], &mut [u8]) -> Result<usize, Errno>,
) -> io::Result<Xattrs> {
    let mut xattrs = Xattrs::new();
    let names = match sized(list) {
        Err(Errno::NOTSUP) => return Ok(xattrs),
        names => names?,
    };
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match sized(|out| get(name, out)) {
            Err(Errno::NODATA) => {}
            value => xattrs.push((name.into(), value?)),
        }
    }
    if xattrs.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() > MAX_XATTR_BYTES {
        return Err(io::Error::other("they exceed the format's limit of 1 MiB"));
    }
    xattrs.sort();
    Ok(xattrs)
}

/// Tries a small buffer first, since there is nearly always little or nothing.
fn sized(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
    let into = |buffer: &mut [u8]| call(buffer).map(|len| buffer[..len].to_vec());
    match into(&mut [0; 256]) {
        Err(Errno::RANGE) => into(&mut vec![0; LARGEST]),
        other => other,
    }
}
