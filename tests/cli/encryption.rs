//! Sealed archives.

use crate::support::forge::{CATALOG, DATA, FRAME_HEADER, frames_of, places_of};
use crate::support::*;

fn with_key() -> Scratch {
    let scratch = Scratch::with_tree();
    scratch.shell("arc keygen key > pub").ok();
    scratch
}

#[test]
fn only_a_recipient_can_read_and_nothing_shows() {
    let scratch = with_key();
    scratch.shell("arc keygen other > other.pub; arc keygen third > third.pub").ok();
    assert_eq!(scratch.mode("key"), 0o600);
    scratch.arc("keygen key").exits(1).says("File exists");
    scratch.shell("arc pack src a.arc -l 0 --snapshot --comment confidential --recipient \"$(cat pub)\" --recipient third.pub").ok();
    let (archive, content) = (scratch.read("a.arc"), scratch.read("src/notes.txt"));
    let whole = [scratch.read("src/notes.txt"), scratch.read("src/sub/deep/main.c"), scratch.read("src/sub/photo.jpg")]
        .concat();
    for secret in [
        &b"notes"[..],
        b"photo",
        b"confidential",
        &content[..8],
        &crc32fast::hash(&whole).to_le_bytes(),
        &70_900u32.to_le_bytes(),
    ] {
        assert_eq!(memchr::memmem::find(&archive, secret), None, "{}", secret.escape_ascii());
    }
    scratch.arc("list a.arc").exits(1).says("give --identity");
    scratch.arc("unpack a.arc out --identity other").exits(1).says("wrong key");
    scratch
        .shell("arc verify a.arc --identity other --identity third; arc unpack - out --identity key < <(cat a.arc)")
        .ok();
    scratch.assert_same_tree("src", "out/src");
    assert_eq!(scratch.arc("cat a.arc src/notes.txt --identity key").ok().stdout, content);
    assert_eq!(scratch.listing("a.arc --identity key")["comment"], "confidential");
    scratch.arc("inspect a.arc --block 0 --identity key").ok();
    assert!(
        !scratch.shell("arc pack src b.arc --recipient \"$(tail -n 1 key)\"").exits(2).stderr.contains("AGE-SECRET")
    );
    assert!(!scratch.arc("pack src b.arc --recipient key").exits(1).stderr.contains("AGE-SECRET-KEY-1"));
}

#[test]
fn a_post_quantum_key_works_too() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc keygen key --post-quantum > pub; arc pack src a.arc --recipient pub; arc unpack a.arc out --identity key").ok();
    scratch.assert_same_tree("src", "out/src");
}

#[test]
fn a_passphrase_is_the_first_line_however_it_was_saved() {
    let scratch = Scratch::with_tree();
    for (name, text) in [
        ("unix", "correct horse\n"),
        ("windows", "\u{feff}correct horse\r\n"),
        ("wrong", "correct horse "),
        ("empty", "\n"),
    ] {
        scratch.write(name, text);
    }
    scratch.shell("arc pack src a.arc --passphrase-file unix; arc verify a.arc --passphrase-file windows").ok();
    scratch.arc("verify a.arc --passphrase-file wrong").exits(1).says("wrong passphrase");
    scratch.arc("verify a.arc").exits(1).says("give --passphrase");
    scratch.arc("pack src b.arc --passphrase-file empty").exits(1).says("empty");
}

/// Makes the checksums and places in all frame headers right again, as a forger would.
fn mended(mut archive: Vec<u8>) -> Vec<u8> {
    let frames = frames_of(&archive);
    let index = frames.iter().find(|frame| frame.0 == 3).map_or(0, |frame| frame.1.start as u64);
    for (number, (kind, place)) in frames.into_iter().enumerate() {
        let (start, frame) = (place.start as u64, &mut archive[place]);
        if kind == 4 {
            frame[FRAME_HEADER..][..8].copy_from_slice(&index.to_le_bytes());
        }
        frame[10..26].copy_from_slice(&[number as u64, start].map(u64::to_le_bytes).concat());
        let body_crc = crc32fast::hash(&frame[FRAME_HEADER..]);
        frame[42..46].copy_from_slice(&body_crc.to_le_bytes());
        let check = crc32fast::hash(&frame[..46]);
        frame[46..50].copy_from_slice(&check.to_le_bytes());
    }
    archive
}

#[test]
fn forgeries_with_valid_checksums_are_detected() {
    let scratch = with_key();
    (0..3).for_each(|number| scratch.write(format!("three/{number}"), noise(number, 4 << 20)));
    let [archive, other] = [(); 2].map(|()| scratch.arc("pack three - --recipient pub").ok().stdout);
    assert!(mended(archive.clone()) == archive);
    let (data, catalogs, end) =
        (places_of(DATA, &archive), places_of(CATALOG, &archive), places_of(4, &archive).remove(0));
    let with_body = |place: &std::ops::Range<usize>, from: &[u8]| {
        let mut forged = archive.clone();
        forged[place.start + FRAME_HEADER..place.end].copy_from_slice(&from[FRAME_HEADER..]);
        forged
    };
    let mut flipped = archive.clone();
    flipped[data[0].start + 1000] ^= 1;
    let forgeries = [
        flipped,
        with_body(&data[0], &archive[data[1].clone()]),
        with_body(&data[1], &other[data[1].clone()]),
        [&archive[..catalogs[2].start], &archive[data[2].end..]].concat(),
        [&archive[..catalogs[2].start], &archive[end]].concat(),
    ];
    for forged in forgeries {
        scratch.write("bad.arc", mended(forged));
        scratch.shell("rm -rf out; arc verify bad.arc --identity key").exits(4);
        scratch.arc("unpack bad.arc out --identity key").exits(4);
        let restored = scratch.names("out/three");
        assert!(
            restored.len() == 2
                && restored
                    .iter()
                    .all(|name| scratch.read(format!("out/three/{name}")) == scratch.read(format!("three/{name}")))
        );
    }
}

#[test]
fn a_lost_start_or_end_loses_no_file() {
    let scratch = with_key();
    let archive = scratch.arc("pack src - --recipient pub").ok().stdout;
    let keys = places_of(6, &archive);
    for lost in [0..keys[0].end, keys[0].end - 9..keys[0].end, keys[1].start..archive.len()] {
        let mut damaged = archive.clone();
        damaged[lost].fill(0);
        scratch.arc_with_input("unpack - out --overwrite --identity key", &damaged).exits(4);
        scratch.assert_same_tree("src", "out/src");
        scratch.shell("rm -r out").ok();
    }
}

#[test]
fn nothing_is_decrypted_by_accident() {
    let scratch = with_key();
    scratch.arc("pack src a.arc --recipient pub").ok();
    scratch.arc("pack src b.arc --base a.arc --recipient pub").exits(1).says("a.arc: is encrypted");
    scratch.arc("pack src b.arc --base a.arc --identity key").exits(2).says("--decrypt");
    scratch.arc("repack a.arc b.arc --identity key").exits(2).says("--decrypt");
    scratch.arc("pack src b.arc --identity key").exits(2);
    scratch.shell("arc pack src b.arc --base a.arc --identity key --recipient pub; arc repack b.arc c.arc --identity key --decrypt").ok();
    assert!(scratch.stat("b.arc").len() < 3000);
    scratch.arc("unpack c.arc out --identity key").ok().says("it is not encrypted");
    scratch.assert_same_tree("src", "out/src");
}

#[test]
fn keys_that_would_give_no_usable_archive_are_refused() {
    let scratch = Scratch::with_tree();
    let zero_point = "age1qqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqqq5cu47z";
    scratch.arc(&format!("pack src a.arc --recipient {zero_point}")).exits(2).says("degenerate");
    scratch.write("many", scratch.arc("keygen key --post-quantum").ok().stdout.repeat(700));
    scratch.arc("pack src a.arc --recipient many").exits(1).says("more recipients than the format has room for");
    assert!(!scratch.exists("a.arc"));
}

#[test]
fn a_passphrase_in_too_little_memory_is_an_error() {
    let scratch = Scratch::with_tree();
    scratch.shell("echo words > words; arc pack src a.arc --passphrase-file words").ok();
    for command in ["verify a.arc", "pack src b.arc"] {
        scratch.shell(&format!("ulimit -v 250000; arc {command} --passphrase-file words -T 1")).exits(1).says("memory");
    }
}
