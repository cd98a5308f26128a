//! Paths on the command line, where `-` is stdin or stdout.

use super::Outcome;
use std::fs::File;
use std::os::fd::AsFd;
use std::path::Path;

pub fn is_stdio(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Opens a file to read, or stdin for `-`.
pub fn open_file(path: &Path) -> Outcome<File> {
    let file =
        if is_stdio(path) { std::io::stdin().as_fd().try_clone_to_owned().map(File::from) } else { File::open(path) };
    Ok(file.map_err(|error| arc::Error::io(path, "open", error))?)
}
