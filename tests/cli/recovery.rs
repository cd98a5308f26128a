//! Recovery data and `arc repair`.

use crate::support::forge::{FRAME_HEADER, Forge, Frame, Record, places_of};
use crate::support::*;
use std::ops::Range;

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

/// How an archive's recovery data is laid out.
struct Layout {
    protected: usize,
    piece: usize,
    groups: usize,
    frames: Vec<Range<usize>>,
}

impl Layout {
    fn of(archive: &[u8]) -> Self {
        let frames = places_of(0xc0, archive);
        let fields = archive[frames[0].start + FRAME_HEADER..].as_chunks().0;
        let [protected, piece, groups] = [0, 1, 2].map(|index| u64::from_le_bytes(fields[index]) as usize);
        Self { protected, piece, groups, frames }
    }

    /// The first bytes of some pieces of one group.
    fn in_group(&self, group: usize, count: usize) -> impl Iterator<Item = usize> {
        (0..count).map(move |index| (index * self.groups + group) * self.piece)
    }
}

/// Tries the figures of the backup guide.
fn assert_figures_hold(len: usize, trials: usize) {
    let (scratch, archive) = packed(len, "-l 0");
    let layout = Layout::of(&archive);
    assert_repaired(&scratch, &overwritten(&archive, [len / 3], archive.len() * 45 / 1000), &archive);
    assert_repaired(&scratch, &overwritten(&archive, layout.in_group(0, 96), layout.piece), &archive);
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..trials {
        let pieces = archive.len() / layout.piece;
        let hit = rng.choose_multiple(0..pieces, pieces * 3 / 100);
        let bytes = hit.into_iter().map(|piece| piece * layout.piece + rng.usize(..layout.piece));
        assert_repaired(&scratch, &overwritten(&archive, bytes, 1), &archive);
    }
}

#[test]
fn the_promised_damage_is_mended_in_one_group() {
    assert_figures_hold(20_000_000, 10);
}

#[test]
fn the_promised_damage_is_mended_in_several_groups() {
    assert_figures_hold(130_000_000, 2);
}

#[test]
fn damaged_heads_still_serve() {
    let (scratch, archive) = packed(1_000_000, "");
    let layout = Layout::of(&archive);
    let in_heads = layout.frames.iter().zip(0..).map(|(frame, part)| frame.start + 200 + 40 * part);
    assert_repaired(&scratch, &overwritten(&archive, in_heads.chain(layout.in_group(0, 12)), 1), &archive);

    // With all its checksums gone, an archive is still known to be intact by its hash.
    let checksums = layout.frames.iter().map(|frame| frame.start + 200);
    assert_repaired(&scratch, &overwritten(&archive, checksums, 900), &archive);
}

#[test]
fn any_byte_of_a_small_encrypted_archive_is_repaired_without_the_key() {
    let (scratch, archive) = packed(100, "--recipient pub");
    for at in (0..archive.len()).step_by(7) {
        assert_repaired(&scratch, &overwritten(&archive, [at], 1), &archive);
    }
    assert!(scratch.arc_with_input("repair - -", &overwritten(&archive, [30], 9)).ok().stdout == archive);
}

/// The ranges that `repair --json` says are still bad, or may be.
fn ranges_named(run: &Run) -> Vec<Range<usize>> {
    let messages = strings(&run.json()["notices"], "message");
    let range = |message: &String| {
        let words: Vec<_> = message.strip_prefix("bytes ")?.split(' ').collect();
        Some(words[0].parse().unwrap()..words[2].parse::<usize>().unwrap() + 1)
    };
    messages.iter().filter_map(range).collect()
}

#[test]
fn what_can_be_mended_is_written_and_the_rest_is_named() {
    let (scratch, archive) = packed(64_000_000, "-l 0");
    let layout = Layout::of(&archive);
    let in_parity = layout.frames[0].end - layout.piece;
    let hopeless: Vec<_> = layout.in_group(0, 150).chain([in_parity]).collect();
    let mendable = layout.in_group(1, 50).chain([layout.frames[1].end - 1, archive.len() - 1]);
    scratch.write("bad.arc", overwritten(&archive, hopeless.iter().copied().chain(mendable), 1));

    let run = scratch.arc("repair bad.arc better.arc --json").exits(4).says("mended 50 of").says("cannot be repaired");
    assert_eq!(ranges_named(&run), Vec::from_iter(hopeless.iter().map(|&start| start..start + layout.piece)));
    assert_eq!(run.json()["damaged"], true);
    assert!(scratch.read("better.arc") == overwritten(&archive, hopeless, 1));
}

#[test]
fn a_partly_mended_archive_replaces_no_file() {
    let (scratch, archive) = packed(1_000_000, "");
    let damaged = overwritten(&archive, [5000], 100_000);
    scratch.write("bad.arc", &damaged);
    scratch.write("old.arc", &archive);
    assert_eq!(scratch.arc("verify bad.arc --json").exits(4).says("cannot be repaired").json()["repairable"], false);
    scratch
        .arc("repair bad.arc old.arc --force")
        .exits(4)
        .says("bytes 4096 to 106495 are still bad")
        .says("not replaced");
    assert!(scratch.read("old.arc") == archive);
    assert!(scratch.arc("repair bad.arc -").exits(4).stdout == damaged);
    scratch.shell("arc pack f plain.arc; arc repair plain.arc good.arc").exits(1).says("no recovery data");
    assert!(!scratch.exists("good.arc"));
}

#[test]
fn no_bad_byte_goes_unnamed_when_the_recovery_data_is_cut_or_damaged() {
    let (scratch, archive) = packed(1_000_000, "");
    let layout = Layout::of(&archive);
    let burst = overwritten(&archive, [layout.protected - 90_000], 90_030);
    let no_checksums = overwritten(&burst, layout.frames.iter().map(|frame| frame.start + 200), 900);
    for damaged in [&burst[..layout.frames[2].start + 300], &no_checksums] {
        scratch.write("bad.arc", damaged);
        let named = ranges_named(&scratch.shell("rm -f better.arc; arc repair bad.arc better.arc --json").exits(4));
        let better = scratch.read("better.arc");
        assert_eq!(better.len(), archive.len());
        assert!(
            (0..archive.len()).all(|at| better[at] == archive[at] || named.iter().any(|range| range.contains(&at)))
        );
    }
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
