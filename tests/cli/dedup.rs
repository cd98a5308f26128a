//! Duplicates, near-duplicates and filters.

use crate::support::*;

fn size_with(scratch: &Scratch, flags: &str) -> u64 {
    scratch.round_trip(flags);
    scratch.stat("a.arc").len()
}

#[test]
fn identical_files_are_stored_once_and_come_back_as_separate_files() {
    let scratch = Scratch::new();
    for (number, len) in [100, 3000, 90_000, 700_000].into_iter().enumerate() {
        ["a", "z"].iter().for_each(|folder| scratch.write(format!("src/{folder}/{number}"), noise(number as u64, len)));
    }
    scratch.write("src/m", noise(9, 5 << 20));
    let plain = size_with(&scratch, "--no-dedup");
    assert_eq!(scratch.listing("a.arc")["deduplicated_bytes"], 0);
    assert!(size_with(&scratch, "") < plain - 790_000);
    assert_eq!(scratch.listing("a.arc")["deduplicated_bytes"], 793_100);
    assert!(scratch.arc("list a.arc").ok().text().contains("deduplication saved 793100 bytes"));
    assert_eq!(scratch.arc("cat a.arc src/z/3").ok().stdout, noise(3, 700_000));
}

#[test]
fn content_with_the_same_size_ending_and_crc_is_not_taken_for_a_duplicate() {
    let scratch = Scratch::new();
    // Bytes followed by their own CRC all have the same CRC.
    let sealed = |seed| {
        [noise(seed, 200_000), crc32fast::hash(&noise(seed, 200_000)).to_le_bytes().into(), noise(0, 9000)].concat()
    };
    assert_eq!(crc32fast::hash(&sealed(1)), crc32fast::hash(&sealed(2)));
    scratch.write("src/a", sealed(1));
    scratch.write("src/b", sealed(2));
    scratch.round_trip("");
}

#[test]
fn a_shifted_copy_is_found_in_files_and_in_streams() {
    let scratch = Scratch::new();
    let content = noise(1, 14 << 20);
    scratch.write("src/a", &content);
    scratch.write("src/b", [&noise(2, 777_777)[..], &content].concat());
    let limit = (content.len() + 777_777) as u64 * 103 / 100;
    assert!(size_with(&scratch, "") < limit);
    scratch.shell("cat src/a src/b | arc pack - s.arc; arc cat s.arc stdin | cmp - <(cat src/a src/b)").ok();
    assert!(scratch.stat("s.arc").len() < limit);
}

#[test]
fn renamed_near_duplicates_end_up_in_one_frame() {
    let scratch = Scratch::new();
    for number in 0..120 {
        let mut content = noise(number, 50_000);
        scratch.write(format!("src/old/{number}"), &content);
        content.splice(20_000..20_010, *b"an edit");
        content[49_000] ^= 1;
        scratch.write(format!("src/renamed/{:x}.new", (number * 37) % 120), content);
    }
    assert!(size_with(&scratch, "") < 6_300_000);
    assert!(size_with(&scratch, "--no-dedup") > 9_000_000);
}

#[test]
fn list_shows_filters_and_they_survive_damage_to_a_later_block() {
    let scratch = Scratch::new();
    for (sample, filter) in [("calls.x86", "x86"), ("calls.arm64", "arm64"), ("readings.bin", "delta-4")] {
        scratch
            .write("src/f", std::fs::read(format!("{}/corpus/samples/{sample}", env!("CARGO_MANIFEST_DIR"))).unwrap());
        assert!(size_with(&scratch, "--codec lzh") > size_with(&scratch, "") * 11 / 10, "{filter}");
        assert_eq!(scratch.listing("a.arc")["blocks"][0]["filter"], filter);
        assert!(scratch.arc("list a.arc --blocks").ok().text().contains(filter));
    }
    scratch.shell("for i in 1 2 3 4; do cat src/f; done > src/g; seq 90000 > src/h; arc pack src b.arc").ok();
    let (blocks, mut archive) = (scratch.listing("b.arc")["blocks"].take(), scratch.read("b.arc"));
    archive[blocks[2]["offset"].as_u64().unwrap() as usize + 30] ^= 1;
    assert_eq!(scratch.arc_with_input("unpack - part --json", &archive).exits(4).noticed("lost"), ["src/h"]);
    assert_eq!(scratch.read("part/src/g"), scratch.read("src/g"));
}
