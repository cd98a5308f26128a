//! What this process may use of the machine.

use std::path::Path;

/// The smaller of the RAM and the limits of this process's control groups, in bytes.
pub fn memory() -> u64 {
    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let meminfo = read(Path::new("/proc/meminfo"));
    let kib = meminfo.strip_prefix("MemTotal:").and_then(|rest| rest.split_whitespace().next()?.parse::<u64>().ok());
    let groups = group_limit(&read(Path::new("/proc/self/cgroup")), Path::new("/sys/fs/cgroup"));
    let address_space = rustix::process::getrlimit(rustix::process::Resource::As).current;
    [kib.map(|kib| kib << 10), groups, address_space].into_iter().flatten().min().unwrap_or(u64::MAX)
}

/// The tightest memory limit on the groups that `membership` lists or on their ancestors, in version 1 or 2.
fn group_limit(membership: &str, mount: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read =
            |group: &Path| std::fs::read_to_string(mount.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    membership.lines().filter_map(limit_of).min()
}

/// How many files may be open at once.
pub fn open_files() -> u64 {
    rustix::process::getrlimit(rustix::process::Resource::Nofile).current.unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_sets_the_limit() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in
            [("a/b/memory.max", "max\n"), ("a/memory.max", "5000\n"), ("memory/c/memory.limit_in_bytes", "70")]
        {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(group_limit("0::/a/b\n", mount.path()), Some(5000));
        assert_eq!(group_limit("3:cpu:/a\n4:memory:/c\n", mount.path()), Some(70));
        assert_eq!(group_limit("0::/\n", mount.path()), None);
    }
}
