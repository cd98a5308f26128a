//! Any bytes as a tar. What is imported must verify, and be the same after a trip through our own tar.
#![no_main]

use arc::{Archive, Entry, Target, UnpackOptions};
use arc_fuzz::reading::{pack_options, read_options};
use arc_fuzz::seeds;

/// Tars in each of GNU tar's formats.
fn tars() -> Vec<Vec<u8>> {
    let scratch = seeds::tree();
    let formats = [
        "--format=v7 copy hard link",
        "--format=ustar folder",
        "--format=gnu --sparse --label=label sparse long-*",
        "--format=pax --sparse --sparse-version=0.0 sparse",
        "--format=pax --sparse --sparse-version=0.1 sparse",
        "--format=pax --sparse --sparse-version=1.0 sparse long-*",
        "--format=pax --pax-option=uid=7,SCHILY.xattr.user.a:=b,LIBARCHIVE.xattr.user.%41:=Yg copy",
        "--format=pax --pax-option='SCHILY.acl.access:=user::rw-\nuser:5:r--\ngroup::r--\nmask::r--\nother::---' copy",
        "--format=gnu /dev/null",
    ];
    let run = |flags| {
        let mut shell = std::process::Command::new("sh");
        shell.arg("-c").arg(format!("tar -b1 -cf - {flags}")).current_dir(scratch.path().join("tree"));
        shell.output().unwrap().stdout
    };
    formats.map(run).into()
}

/// Mends the checksum of each block that has one where a header would.
fn with_checksums(mut tar: Vec<u8>) -> Vec<u8> {
    for block in tar.as_chunks_mut::<512>().0.iter_mut().filter(|block| block[148] == b'0') {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().map(|&byte| u32::from(byte)).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    tar
}

fn import(tar: &[u8]) -> arc::Result<Archive> {
    let mut archive = Vec::new();
    let summary = arc::pack_tar(tar, Target::Writer(&mut archive), &pack_options(), &())?;
    let archive = Archive::from_reader(&archive[..], &read_options()).unwrap();
    assert!(!summary.is_complete() || archive.verify(&()).unwrap().is_complete());
    Ok(archive)
}

fn facts(entry: &Entry) -> impl PartialEq + std::fmt::Debug {
    let extras = (entry.link_target(), entry.device(), entry.xattrs().collect::<Vec<_>>());
    (entry.path(), entry.kind(), entry.size(), entry.mode(), entry.modified(), entry.owner(), extras)
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(tars), |data: &[u8]| {
    let Ok(archive) = import(&with_checksums(data.into())) else { return };
    let verified = archive.verify(&()).unwrap();
    assert!(!verified.is_damaged());
    if verified.is_complete() {
        let mut tar = Vec::new();
        assert!(archive.to_tar(Target::Writer(&mut tar), &UnpackOptions::default(), &()).unwrap().is_complete());
        let [before, after] = [archive, import(&tar).unwrap()].map(|archive| archive.list(&()).unwrap().entries);
        assert_eq!(before.iter().map(facts).collect::<Vec<_>>(), after.iter().map(facts).collect::<Vec<_>>());
    }
});
