//! Puts an archive through every operation that reads one, and checks that they tell the same story.

use arc::{Archive, DiffOptions, EntryKind, Identity, PackOptions, ReadOptions, Resources, Target, UnpackOptions};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::LazyLock;

/// An archive that holds more is listed and verified, and not written out.
const MOST_CONTENT: u64 = 4 << 20;

pub static KEY: LazyLock<Identity> = LazyLock::new(|| {
    let file = include_str!("../../corpus/golden/public-test.key");
    file.lines().find_map(|line| line.parse().ok()).unwrap()
});

fn resources() -> Resources {
    let mut resources = Resources::default();
    (resources.threads, resources.memory) = (1.try_into().ok(), Some(96 << 20));
    resources
}

pub fn read_options() -> ReadOptions {
    let mut options = ReadOptions::default();
    (options.resources, options.keys.identities) = (resources(), vec![KEY.clone()]);
    options
}

pub fn pack_options() -> PackOptions {
    let mut options = PackOptions::default();
    (options.resources, options.decrypt) = (resources(), true);
    options
}

/// `path` is in a folder of its own, where the archive is also unpacked.
pub fn exercise(path: &Path) {
    let Ok(archive) = Archive::open(path, &read_options()) else { return };
    let verified = archive.verify(&());
    let Ok(listing) = archive.list(&()) else { return };
    (0..listing.blocks.len().min(3)).for_each(|number| _ = archive.inspect_block(number));
    if listing.summary.content_bytes > MOST_CONTENT {
        return;
    }
    let is_sound = verified.as_ref().is_ok_and(|summary| summary.is_complete());
    assert!(!is_sound || listing.summary.is_complete());

    let mut options = UnpackOptions::default();
    options.max_size = Some(MOST_CONTENT);
    let (scratch, mut copy) = (path.parent().unwrap(), Vec::new());
    let (out, neighbours) = (scratch.join("out"), scratch.read_dir().unwrap().count());
    let unpacked = archive.unpack(&out, &options, &());
    assert_eq!(scratch.read_dir().unwrap().count(), neighbours + usize::from(out.exists()));
    assert!(!is_sound || !unpacked.as_ref().is_ok_and(|summary| summary.is_damaged()));
    let _ = archive.diff(&out, &DiffOptions::default(), &());
    open_up(&out);
    let is_restored = is_sound && unpacked.is_ok_and(|summary| summary.is_complete());
    for entry in listing.entries.iter().filter(|entry| entry.kind() == EntryKind::File).take(3) {
        let mut content = Vec::new();
        let read = archive.cat(entry.path(), &mut content, &());
        assert!(!is_sound || (read.is_ok() && content.len() as u64 == entry.size()));
        assert!(!is_restored || fs::read(out.join(entry.path())).ok().is_none_or(|restored| restored == content));
    }
    let _ = fs::remove_dir_all(&out);

    let exported = archive.to_tar(Target::Writer(&mut std::io::sink()), &options, &());
    assert!(!is_sound || exported.unwrap().is_complete());
    if let Ok(summary) = archive.repack(Target::Writer(&mut copy), &pack_options(), &()) {
        let checked = Archive::from_reader(&copy[..], &read_options()).unwrap().verify(&()).unwrap();
        assert!(checked.is_complete());
        assert_eq!((checked.entries, checked.content_bytes), (summary.entries, summary.content_bytes));
        assert!(!is_sound || checked.entries == listing.summary.entries);
    }
}

/// Undoes the modes that would keep a tree from being read or removed.
fn open_up(path: &Path) {
    if path.symlink_metadata().is_ok_and(|metadata| metadata.is_dir()) {
        let _ = fs::set_permissions(path, fs::Permissions::from_mode(0o700));
        path.read_dir().into_iter().flatten().flatten().for_each(|entry| open_up(&entry.path()));
    }
}
