//! Reading extended attributes. ACLs and capabilities are among them.

use super::as_path;
use crate::error::escaped;
use crate::format::entry::Xattrs;
use crate::format::limits::MAX_XATTR_BYTES;
use crate::format::path;
use rustix::io::Errno;
use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::LazyLock;

pub const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
pub const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";
/// The kernel's limit on a value and on a list of names.
const LARGEST: usize = 1 << 16;

/// The xattrs that could be read, and why others could not.
#[derive(Default)]
pub struct Found {
    pub xattrs: Xattrs,
    pub failure: Option<io::Error>,
}

/// `mode` with the rights that an access ACL gives the owning group. Beside an ACL, the group bits are only a mask.
pub fn mode_without_acl(mode: u32, acl: &[u8]) -> u32 {
    const OWNING_GROUP: [u8; 2] = [4, 0];
    let rules = acl.get(4..).unwrap_or_default().as_chunks::<8>().0;
    let rights = rules.iter().find(|rule| rule.starts_with(&OWNING_GROUP)).map_or(0, |rule| rule[2]);
    mode & (0o7707 | u32::from(rights & 7) << 3)
}

pub fn of_file(file: BorrowedFd) -> Found {
    read(|out| rustix::fs::flistxattr(file, out), |name, out| rustix::fs::fgetxattr(file, name, out))
}

/// The xattrs of something that must not be opened. Its `full_path`, which may have come to lead elsewhere, serves only
/// where there is no /proc.
pub fn of_name(folder: BorrowedFd, name: &[u8], full_path: &[u8], follow: bool) -> Found {
    static HAS_HANDLE_PATHS: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").is_dir());
    let path = match *HAS_HANDLE_PATHS && !name.starts_with(b"/") {
        true => &path::join(&super::handle_path(folder), name),
        false => full_path,
    };
    match follow {
        true => read(|out| rustix::fs::listxattr(path, out), |name, out| rustix::fs::getxattr(path, name, out)),
        false => read(|out| rustix::fs::llistxattr(path, out), |name, out| rustix::fs::lgetxattr(path, name, out)),
    }
}

fn read(
    list: impl Fn(&mut [u8]) -> Result<usize, Errno>,
    get: impl Fn(&[u8], &mut [u8]) -> Result<usize, Errno>,
) -> Found {
    let mut found = Found::default();
    let mut room = MAX_XATTR_BYTES;
    let names = match sized(list) {
        Ok(names) => names,
        Err(errno) => return Found { failure: (errno != Errno::NOTSUP).then(|| errno.into()), ..found },
    };
    let mut names: Vec<_> = names.split(|&byte| byte == 0).filter(|name| !name.is_empty()).collect();
    names.sort_unstable();
    for name in names {
        let failure = |cause: io::Error| Some(io::Error::other(format!("{}: {cause}", escaped(as_path(name)))));
        match sized(|out| get(name, out)) {
            Err(Errno::NODATA) => {}
            Err(errno) => found.failure = failure(errno.into()),
            Ok(value) if name.len() + value.len() > room => {
                found.failure = failure(io::Error::other("together they exceed the format's limit of 1 MiB"))
            }
            Ok(value) => {
                room -= name.len() + value.len();
                found.xattrs.push((name.into(), value));
            }
        }
    }
    found
}

/// Tries a small buffer first, since there is nearly always little or nothing.
pub fn sized(call: impl Fn(&mut [u8]) -> Result<usize, Errno>) -> Result<Vec<u8>, Errno> {
    let into = |buffer: &mut [u8]| call(buffer).map(|len| buffer[..len].to_vec());
    match into(&mut [0; 256]) {
        Err(Errno::RANGE) => into(&mut vec![0; LARGEST]),
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_unreadable_xattr_costs_no_other() {
        let give = |bytes: &[u8], out: &mut [u8]| Ok(io::Read::read(&mut &*bytes, out).unwrap());
        let get = |name: &[u8], out: &mut [u8]| if name == b"b" { Err(Errno::ACCESS) } else { give(name, out) };
        let Found { xattrs, failure } = read(|out| give(b"c\0b\0a\0", out), get);
        assert_eq!(xattrs, [(b"a".into(), b"a".into()), (b"c".into(), b"c".into())]);
        assert!(failure.unwrap().to_string().starts_with("b: Permission denied"));
    }
}
