//! Recovery data and `arc repair`.

use crate::support::forge::{Forge, Frame, Record, places_of};
use crate::support::*;

fn packed(len: usize, flags: &str) -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, len));
    let archive = scratch.shell(&format!("arc keygen key > pub; arc pack f - --recovery 5% {flags}")).ok().stdout;
    (scratch, archive)
}

fn overwritten(archive: &[u8], starts: impl IntoIterator<Item = usize>, len: usize) -> Vec<u8> {
    let mut damaged = archive.to_vec();
    starts.into_iter().for_each(|start| damaged[start..start + len].iter_mut().for_each(|byte| *byte ^= 0x5a));
    damaged
}

#[track_caller]
fn assert_repaired(scratch: &Scratch, damaged: &[u8], original: &[u8]) {
    scratch.write("bad.arc", damaged);
    scratch.arc("repair bad.arc good.arc --force").ok();
    assert!(scratch.read("good.arc") == original);
}

#[test]
fn a_burst_anywhere_scattered_holes_and_a_cut_are_repaired() {
    let (scratch, archive) = packed(20_000_000, "");
    assert!((20_000_000 * 105 / 100..20_000_000 * 106 / 100).contains(&archive.len()));
    scratch.shell("arc pack f a.arc --recovery 5; arc verify a.arc").ok();
    assert!(scratch.read("a.arc") == archive);
    let (burst, recovery) = (archive.len() / 50, places_of(0xc0, &archive)[0].start);
    let mut rng = fastrand::Rng::with_seed(2);
    let bursts = [0, 9_000_001, recovery - burst / 2, recovery + 100, archive.len() - burst]
        .map(|start| overwritten(&archive, [start], burst));
    let holes = [(); 2].map(|()| overwritten(&archive, (0..20).map(|_| rng.usize(..archive.len() - 4096)), 4096));
    for damaged in bursts.iter().chain(&holes).map(Vec::as_slice).chain([&archive[..archive.len() - burst]]) {
        assert_repaired(&scratch, damaged, &archive);
        assert_eq!(scratch.arc("verify bad.arc --json").exits(4).says("can be repaired").json()["repairable"], true);
    }
}

#[test]
fn a_burst_is_shared_out_among_groups() {
    let (scratch, archive) = packed(110_000_000, "-l 0");
    let (burst, frames) = (archive.len() / 50, places_of(0xc0, &archive));
    assert!(frames.len() >= 12);
    for start in [50_000_000, frames[0].start - burst / 4] {
        assert_repaired(&scratch, &overwritten(&archive, [start], burst), &archive);
    }
}

#[test]
fn any_byte_of_a_small_encrypted_archive_is_repaired_without_the_key() {
    let (scratch, archive) = packed(100, "--recipient pub");
    for at in (0..archive.len()).step_by(7) {
        assert_repaired(&scratch, &overwritten(&archive, [at], 1), &archive);
    }
    assert!(scratch.arc_with_input("repair - -", &overwritten(&archive, [30], 9)).ok().stdout == archive);
}

#[test]
fn what_cannot_be_repaired_leaves_no_output() {
    let (scratch, archive) = packed(1_000_000, "");
    scratch.write("bad.arc", overwritten(&archive, [5000], 100_000));
    assert_eq!(scratch.arc("verify bad.arc --json").exits(4).says("cannot be repaired").json()["repairable"], false);
    scratch.arc("repair bad.arc good.arc").exits(4).says("bad.arc: cannot be repaired");
    scratch.shell("arc pack f plain.arc; arc repair plain.arc good.arc").exits(1).says("no recovery data");
    assert!(!scratch.exists("good.arc"));
}

#[test]
fn an_archive_at_the_start_of_a_larger_device_is_repaired() {
    let (scratch, archive) = packed(100_000, "");
    assert_repaired(&scratch, &[overwritten(&archive, [5000], 9), vec![0; 900_000]].concat(), &archive);
}

#[test]
fn verify_finds_recovery_frames_that_are_malformed_under_valid_checksums() {
    let scratch = Scratch::new();
    let mut forge = Forge::new(&[Record::file("f", 0, 1)], b"x");
    forge.frames.push(Frame::new(0xc0, 0, "no parity"));
    scratch.arc_with_input("verify -", &forge.bytes()).exits(4).says("its recovery data is malformed");
}
