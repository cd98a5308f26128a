//! Stored paths: components joined by `/`.

use super::limits::{MAX_DEPTH, MAX_PATH};
use std::cmp::Ordering;

pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

/// The folder, which is empty at the top, and the last component.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'/', path) {
        Some(0) => (&path[..1], &path[1..]),
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

pub fn join(folder: &[u8], name: &[u8]) -> Vec<u8> {
    let separator: &[u8] = if folder.is_empty() || name.is_empty() || folder.ends_with(b"/") { b"" } else { b"/" };
    [folder, separator, name].concat()
}

/// Drops empty and `.` components, and with them a leading slash.
pub fn normalise(path: &[u8]) -> Vec<u8> {
    components(path).filter(|name| !matches!(*name, b"" | b".")).collect::<Vec<_>>().join(&b'/')
}

/// Whether `path` lies somewhere inside `folder`. Everything lies inside the empty path.
pub fn is_inside(path: &[u8], folder: &[u8]) -> bool {
    folder.is_empty() || path.strip_prefix(folder).is_some_and(|rest| rest.starts_with(b"/"))
}

/// How many bytes two paths share at their start.
pub fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).take_while(|(a, b)| a == b).count();
    8 * words + a[8 * words..].iter().zip(&b[8 * words..]).take_while(|(a, b)| a == b).count()
}

/// Path order: component by component, so that a folder is directly followed by all that it holds.
pub fn compare(a: &[u8], b: &[u8]) -> Ordering {
    let shared = shared_prefix(a, b);
    let rank = |path: &[u8]| path.get(shared).map(|&byte| if byte == b'/' { 0 } else { byte });
    rank(a).cmp(&rank(b))
}

/// Why a path must not be created, if it must not.
pub fn danger(path: &[u8]) -> Option<&'static str> {
    if path.starts_with(b"/") {
        return Some("its path is absolute");
    }
    components(path).find_map(|name| match name {
        b".." => Some("its path contains \"..\""),
        b"" | b"." => Some("its path has an empty or \".\" component"),
        _ => None,
    })
}

pub fn is_within_limits(path: &[u8]) -> bool {
    path.len() < MAX_DEPTH || (path.len() <= MAX_PATH && components(path).count() <= MAX_DEPTH)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_is_followed_by_its_contents() {
        let mut paths: [&[u8]; 5] = [b"a-b", b"a/z", b"a", b"a.c", b"a/b/c"];
        paths.sort_by(|a, b| compare(a, b));
        assert_eq!(paths, [&b"a"[..], b"a/b/c", b"a/z", b"a-b", b"a.c"]);
    }

    #[test]
    fn only_plain_relative_paths_are_safe() {
        for path in ["", "/a", "a/../b", "..", "a//b", "a/", "./a"] {
            assert!(danger(path.as_bytes()).is_some(), "{path}");
        }
        assert_eq!(danger(b"a/..b/c.."), None);
    }
}
