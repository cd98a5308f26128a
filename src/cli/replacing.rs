//! Keeps `--force` and `--overwrite` from destroying a file that stands in the output's place by mistake, as the last
//! page does in `arc pack --force *.html`.

use super::console;
use super::outcome::{Exit, Failure, Outcome};
use arc::{Foreign, escaped};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Files that are zips inside, and documents to their owners.
const ZIPPED_DOCUMENTS: [&str; 16] = [
    "docx", "docm", "xlsx", "xlsm", "pptx", "pptm", "vsdx", "odt", "ods", "odp", "odg", "epub", "pages", "numbers",
    "key", "kra",
];

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|extension| own.eq_ignore_ascii_case(extension)))
}

fn has_content(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0)
}

fn starts_with(path: &Path, signature: &[u8]) -> bool {
    let mut start = vec![0; signature.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == signature
}

/// Whether it starts as a tar does, or as a compressed file that may hold one.
pub fn starts_as_tar(path: &Path) -> bool {
    let mut start = Vec::new();
    has_content(path)
        && File::open(path).and_then(|file| file.take(Foreign::START as u64).read_to_end(&mut start)).is_ok()
        && Foreign::of(&start) == Some(Foreign::Tar)
}

fn refusal(path: &Path, problem: &str) -> Failure {
    Failure::new(
        Exit::Failed,
        format!("{}: already exists, and {problem} To replace it, remove it first", escaped(path)),
    )
}

/// Whether this is a file with content that neither its name nor its start shows to be an arc archive.
pub fn holds_other_data(path: &Path) -> bool {
    has_content(path) && !has_extension(path, &["arc"]) && !starts_with(path, b"\x89arc")
}

/// Fails unless an archive may take the place of what is at `path`.
pub fn check_for_archive(path: &Path) -> Outcome<()> {
    if !holds_other_data(path) || has_extension(path, &["tar"]) {
        return Ok(());
    }
    match arc::is_archive(path) {
        Ok(true) if !has_extension(path, &ZIPPED_DOCUMENTS) => Ok(()),
        Ok(_) => Err(refusal(path, "is no archive: is the archive's name missing?")),
        Err(_) => Err(refusal(path, "cannot be read to see whether it is an archive.")),
    }
}

/// `arc pack --force a.zip b.zip` may lack the archive's name too, and cannot be told from a wish to replace `b.zip`.
pub fn warn_if_foreign(path: &Path) {
    if has_content(path) && arc::is_foreign_archive(path).unwrap_or(false) {
        console::say(&format!(
            "warning: {}: this archive is not in arc's format, and is being replaced",
            escaped(path)
        ));
    }
}

/// Fails unless a picture may take the place of what is at `path`.
pub fn check_for_picture(path: &Path) -> Outcome<()> {
    if has_content(path) && !has_extension(path, &["png"]) && !starts_with(path, b"\x89PNG") {
        return Err(refusal(path, "is no PNG picture."));
    }
    Ok(())
}
