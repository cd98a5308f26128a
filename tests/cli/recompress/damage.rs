//! Damage to an archive with recompressed files.

use super::{content, dump};
use crate::support::forge::{DATA, places_of};
use crate::support::formats::{deflate, gzip, gzip_around, zip};
use crate::support::*;

/// Flips a bit in the middle of one of the data frames of `a.arc`.
fn spoil_frame(scratch: &Scratch, choose: fn(usize) -> usize) {
    let mut archive = scratch.read("a.arc");
    let frames = places_of(DATA, &archive);
    let frame = &frames[choose(frames.len())];
    archive[frame.start + frame.len() / 2] ^= 1;
    scratch.write("a.arc", archive);
}

#[test]
fn damage_costs_some_files_and_each_is_named() {
    // Files are packed in batches of about two frames, and one block can hold the recipes of a whole batch.
    const FILES: usize = 160;
    let scratch = Scratch::new();
    for seed in 0..FILES as u64 {
        scratch.write(format!("src/{seed:03}.gz"), gzip(&content(seed)));
    }
    scratch.arc("pack src a.arc --recompress").ok();
    assert_eq!(scratch.recompressed("a.arc", "units"), FILES as u64);
    spoil_frame(&scratch, |frames| frames / 2);
    let lost = scratch.arc("unpack a.arc out --json").exits(4).noticed("lost");
    assert_eq!(scratch.arc("verify a.arc --json").exits(4).noticed("lost"), lost);
    let restored = scratch.names("out/src");
    assert!(restored.len() + lost.len() == FILES && (1..FILES / 2).contains(&lost.len()), "{lost:?}");
    assert!(restored.iter().all(|name| scratch.read(format!("src/{name}")) == scratch.read(format!("out/src/{name}"))));
    assert!(scratch.arc(&format!("cat a.arc {}", lost[0])).exits(4).stdout.is_empty());
    scratch.arc(&format!("cat a.arc src/{}", restored[0])).ok();
    for command in ["diff a.arc", "repack a.arc b.arc", "unpack a.arc --to-tar b.tar"] {
        scratch.arc(command).exits(4);
    }
    // An incremental must not lean on what is lost.
    scratch.arc("pack src next.arc --recompress --base a.arc").exits(4).says("is damaged");
    scratch.arc("pack src next.arc --recompress --base a.arc --verify");
    scratch.arc("unpack next.arc next").ok();
    scratch.assert_same_tree("src", "next/src");
}

#[test]
fn salvage_gives_the_other_units_of_a_file_in_their_places() {
    let scratch = Scratch::new();
    let plain = dump(620_000);
    let file = gzip_around(&deflate(&plain, 1, usize::MAX), &plain);
    scratch.write("dump.gz", &file);
    scratch.arc("pack dump.gz a.arc --recompress").ok();
    assert_eq!(scratch.recompressed("a.arc", "units"), 3);
    spoil_frame(&scratch, |frames| frames * 2 / 3);
    scratch.arc("unpack a.arc plain").exits(4).says("--salvage");
    scratch.arc("unpack a.arc out --salvage").exits(4).says("dump.gz.partial");
    let partial = scratch.read("out/dump.gz.partial");
    assert_eq!(partial.len(), file.len());
    let is_wrong = |at: &usize| partial[*at] != file[*at];
    let lost = (0..file.len()).find(is_wrong).unwrap()..(0..file.len()).rfind(is_wrong).unwrap();
    assert!(lost.start > 0 && lost.end < file.len() - 1000 && lost.len() < file.len() / 2, "{lost:?}");
    assert!(partial[lost].iter().all(|&byte| byte == 0));
}

#[test]
fn recovery_data_repairs_it() {
    let scratch = Scratch::with_formats();
    scratch.arc("pack src a.arc --level 8 --recovery 20").ok();
    spoil_frame(&scratch, |_| 0);
    scratch.arc("verify a.arc").exits(4);
    scratch.shell("arc repair a.arc b.arc; arc unpack b.arc out").ok();
    assert!(!scratch.kinds("b.arc").is_empty());
    scratch.assert_same_tree("src", "out/src");
}

#[test]
fn no_changed_byte_or_cut_gives_a_wrong_file() {
    let scratch = Scratch::new();
    let file = zip(&[("a", &text(1, 600)), ("b", &text(1, 700)), ("c", &text(1, 800))]);
    scratch.pack_one("zip", &file, "--level 8");
    assert_eq!(scratch.kinds("one.arc"), ["deflate"]);
    let archive = scratch.read("one.arc");
    for at in (1..archive.len()).step_by(3) {
        let mut changed = archive.clone();
        changed[at] ^= 1 << (at % 8);
        for bad in [&changed[..], &archive[..at]] {
            scratch.write("bad.arc", bad);
            let run = scratch.arc("cat bad.arc one -T 1");
            assert!(run.stdout == file || (run.stdout.is_empty() && run.code != Some(0)), "byte {at}");
        }
    }
}
