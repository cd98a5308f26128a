//! Cut and altered archives.

use crate::support::forge::{CATALOG, DATA, FRAME_HEADER, frames_of, places_of};
use crate::support::*;
use std::collections::BTreeSet;

#[test]
fn every_changed_byte_and_every_cut_is_caught_and_gives_no_wrong_file() {
    let scratch = Scratch::new();
    scratch.write("src/a", text(1, 700));
    scratch.write("src/b", noise(2, 30));
    let archive = scratch.arc("pack src - --comment hello").ok().stdout;
    for at in 0..archive.len() {
        let mut changed = archive.clone();
        changed[at] ^= 1 << (at % 8);
        for bad in [&changed[..], &archive[..at]] {
            scratch.write("bad.arc", bad);
            let expected = if bad.is_empty() { 1 } else { 4 };
            scratch.arc("verify bad.arc -T 1").exits(expected);
            let _ = std::fs::remove_dir_all(scratch.path("out"));
            let code = scratch.arc("unpack bad.arc out -T 1").code;
            for name in ["src/a", "src/b"] {
                match std::fs::read(scratch.path("out").join(name)) {
                    Ok(restored) => assert_eq!(restored, scratch.read(name), "byte {at}"),
                    Err(_) => assert_eq!(code, Some(expected), "byte {at}"),
                }
            }
        }
    }
}

const FILES: usize = 2400;

/// An archive of several frames.
fn packed() -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    (0..FILES).for_each(|number| scratch.write(format!("src/{number:04}"), text(number as u64, 1500)));
    let archive = scratch.arc("pack src -").ok().stdout;
    (scratch, archive)
}

/// Unpacks a damaged archive, checks all that comes back, and gives how many files did and how many were named lost.
#[track_caller]
fn salvage(scratch: &Scratch, archive: &[u8]) -> (usize, usize) {
    scratch.write("bad.arc", archive);
    let _ = std::fs::remove_dir_all(scratch.path("out"));
    let lost = scratch.arc("unpack bad.arc out --json").exits(4).noticed("lost");
    assert_eq!(scratch.arc("verify bad.arc --json").exits(4).noticed("lost"), lost);
    assert_eq!(scratch.names("out"), ["src"]);
    let restored: BTreeSet<_> = scratch.names("out/src").iter().map(|name| format!("src/{name}")).collect();
    assert!(restored.iter().all(|name| scratch.read(name) == scratch.read(format!("out/{name}"))));
    assert!(lost.iter().all(|name| !restored.contains(name)));
    (restored.len(), lost.len())
}

fn zeroed(archive: &[u8], range: std::ops::Range<usize>) -> Vec<u8> {
    let mut archive = archive.to_vec();
    archive[range].fill(0);
    archive
}

#[test]
fn losing_the_header_the_index_or_the_end_record_loses_no_file() {
    let (scratch, archive) = packed();
    let frames = frames_of(&archive);
    let [.., (_, index), (_, end)] = &frames[..] else { panic!("an archive ends with two frames") };
    let data = &places_of(DATA, &archive)[1];
    for range in [0..20, index.clone(), end.clone(), data.start..data.start + FRAME_HEADER] {
        assert_eq!(salvage(&scratch, &zeroed(&archive, range)), (FILES, 0));
    }
    assert_eq!(salvage(&scratch, &zeroed(&archive[..index.start], 0..20)), (FILES, 0));
}

#[test]
fn damaged_data_costs_part_of_one_frame_and_every_loss_is_named() {
    let (scratch, archive) = packed();
    let data = &places_of(DATA, &archive)[1];
    let middle = data.start + data.len() / 2;
    let missing_bytes = [&archive[..middle], &archive[middle + 1000..]].concat();
    let without_index = zeroed(&archive[..archive.len() - 100], middle..middle + 4096);
    for bad in [zeroed(&archive, middle..middle + 4096), missing_bytes, without_index] {
        let (restored, lost) = salvage(&scratch, &bad);
        assert!(restored + lost == FILES && (1..600).contains(&lost), "{restored} and {lost}");
    }
}

#[test]
fn a_damaged_catalog_frame_costs_only_its_own_names() {
    let (scratch, archive) = packed();
    assert_eq!(salvage(&scratch, &zeroed(&archive, places_of(CATALOG, &archive)[1].clone())), (FILES - 600, 0));
    scratch.arc("list bad.arc").exits(4).says("up to 600 entries are lost with their names, packed after src/0599");
}

#[test]
fn half_an_archive_gives_nearly_half_the_files() {
    let (scratch, archive) = packed();
    let (restored, lost) = salvage(&scratch, &archive[..archive.len() * 3 / 5]);
    assert!(restored > FILES / 2 && lost > 0, "{restored} and {lost}");
    assert_eq!(scratch.arc("list bad.arc --json").exits(4).json()["entries"].as_array().unwrap().len(), restored + 1);
}

#[test]
fn dropped_and_swapped_frames_are_caught() {
    let (scratch, archive) = packed();
    let data = places_of(DATA, &archive);
    let (first, second) = (data[1].clone(), data[2].clone());
    assert_eq!(salvage(&scratch, &[&archive[..first.start], &archive[first.end..]].concat()), (FILES - 600, 600));
    let parts = [0..first.start, second.clone(), first.end..second.start, first, second.end..archive.len()];
    assert!(salvage(&scratch, &parts.map(|part| &archive[part]).concat()).0 >= FILES - 1200);
}

#[test]
fn a_damaged_large_file_is_never_left_under_its_name() {
    let scratch = Scratch::new();
    scratch.write("src/a", "small");
    scratch.write("src/large", noise(3, 14 << 20));
    let archive = scratch.arc("pack src -").ok().stdout;
    for bad in [archive[..7 << 20].to_vec(), zeroed(&archive, 7 << 20..(7 << 20) + 9)] {
        assert_eq!(salvage(&scratch, &bad), (1, 1));
    }
    let partial = scratch.arc("cat bad.arc src/large").exits(4).stdout;
    assert!(partial.len() < 7 << 20 && noise(3, 14 << 20).starts_with(&partial));
    scratch.write("out/src/large", "older");
    scratch.arc("unpack bad.arc out --overwrite").exits(4);
    assert_eq!((scratch.read("out/src/large"), scratch.names("out/src").len()), (b"older".into(), 2));
}

#[test]
fn an_archive_inside_another_does_not_fool_the_scan() {
    let (inner_scratch, inner) = packed();
    drop(inner_scratch);
    let scratch = Scratch::new();
    scratch.write("src/a.arc", &inner[..inner.len().min(900_000)]);
    scratch.write("src/b.arc", &inner);
    scratch.write("src/c", noise(4, 6 << 20));
    scratch.write("src/d", "last");
    let archive = scratch.arc("pack src - -l 0").ok().stdout;
    let (first_data, index) = (places_of(DATA, &archive)[0].start, places_of(3, &archive)[0].start);
    for lost in [first_data..first_data + 100, 0..first_data + 100] {
        salvage(&scratch, &zeroed(&archive[..index], lost));
        assert_eq!(scratch.names("out/src").last().unwrap(), "d");
    }
}

#[test]
fn trailing_bytes_and_a_second_archive_are_reported() {
    let (scratch, archive) = packed();
    for (trailer, message) in [(&b"\0"[..], "1 bytes follow the end record"), (&archive, "a second archive")] {
        assert_eq!(salvage(&scratch, &[&archive, trailer].concat()), (FILES, 0));
        scratch.arc("list bad.arc").exits(4).says(message);
    }
}

#[test]
fn an_archive_that_shrinks_while_being_read_is_an_error() {
    use std::io::Read;
    let scratch = Scratch::new();
    scratch.write("f", noise(5, 14 << 20));
    scratch.arc("pack f a.arc").ok();
    let mut child = scratch.command("cat a.arc f -T 1").spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    scratch.write("a.arc", "");
    Run::of(child.wait_with_output().unwrap()).exits(4).says("lost: f");
}
