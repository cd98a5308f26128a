//! The main job.

use crate::support::forge::{CATALOG, DATA, places_of};
use crate::support::*;

#[test]
fn every_level_and_codec_round_trips() {
    let scratch = Scratch::with_tree();
    for level in 0..=arc::Level::MAX.number() {
        scratch.round_trip(&format!("--level {level} --verify"));
    }
    for codec in arc::Codec::all() {
        scratch.round_trip(&format!("--codec {codec}"));
        let used = strings(&scratch.listing("a.arc")["blocks"], "codec");
        assert!(used.iter().all(|name| *name == codec.to_string() || name == "store"), "{codec}: {used:?}");
    }
}

#[test]
fn random_trees_round_trip() {
    for seed in 0..6 {
        let (scratch, mut rng) = (Scratch::new(), fastrand::Rng::with_seed(seed));
        for number in 0..rng.u64(1..60) {
            let folders: String = (0..rng.usize(..4)).map(|_| ["a/", "a-b/", "c/"][rng.usize(..3)]).collect();
            let len = rng.usize(..6 << 20) >> rng.u32(..24);
            scratch.write(
                format!("src/{folders}{number}"),
                if rng.bool() { text(number % 9, len) } else { noise(number % 9, len) },
            );
        }
        scratch.round_trip(&format!("-l {seed}"));
    }
}

#[test]
fn bytes_depend_on_neither_threads_nor_memory_nor_cpu() {
    let scratch = Scratch::with_tree();
    scratch.write("src/large", text(4, 13 << 20));
    (0..900).for_each(|number| scratch.write(format!("src/many/{number}"), text(number, 3000)));
    let expected = scratch.arc("pack src - -T 1").ok().stdout;
    for flags in ["-T 2", "-T 8", "-T 8 --memory 30M", "--no-mmap"] {
        assert!(scratch.arc(&format!("pack src - {flags}")).ok().stdout == expected, "{flags}");
    }
    assert!(scratch.shell("ARC_PLAIN_CPU=1 arc pack src -").ok().stdout == expected);
    scratch.write("a.arc", expected);
    scratch.shell("ARC_PLAIN_CPU=1 arc unpack a.arc out").ok();
    scratch.assert_same_tree("src", "out/src");
}

#[test]
fn sources_are_stored_under_their_last_component() {
    let scratch = Scratch::new();
    scratch.write("a/dir/f", "1");
    scratch.write("b/dir/g", "2");
    let stored = |command: &str| scratch.shell(&format!("{command} | arc list -0 -")).ok().text().replace('\0', " ");
    for source in ["a/dir", "a/dir/", "./a//dir/.", "$PWD/a/dir", "b/../a/dir"] {
        assert_eq!(stored(&format!("arc pack {source} -")), "dir dir/f ");
    }
    assert_eq!(stored("cd a; arc pack . -"), "dir dir/f ");
    assert_eq!(stored("cd a/dir; arc pack .. -"), "a a/dir a/dir/f ");
    assert_eq!(stored("cd a; arc pack --full-paths ../b/dir dir/f -"), "b/dir b/dir/g dir/f ");
    assert_eq!(stored("arc pack --full-paths a a/dir a/dir/f -"), "a a/dir a/dir/f ");
    scratch.arc("pack a/dir b/dir x.arc").exits(2).says("same name");
    assert_eq!(scratch.names("."), ["a", "b"]);
}

#[test]
fn wrong_usage_gets_a_hint() {
    let scratch = Scratch::with_tree();
    scratch.arc("pack out.arc src/").exits(2).says("did you mean: arc pack src/ out.arc");
    scratch.arc("pack out.arc src/notes.txt --force").exits(2).says("did you mean");
    scratch.arc("pack src/notes.txt src/notes.txt --force").exits(2).says("its own sources");
    scratch.arc("pack src").exits(2).says("SOURCE... ARCHIVE");
    scratch.arc("pack src a.arc -l 10").exits(2).says("the levels are 0 to");
    scratch.arc("pack src a.arc --codec hufman").exits(2).says("store, rle, huffman");
    assert!(scratch.arc("--help").ok().text().contains("arc pack photos/ photos.arc"));
    assert_eq!(scratch.names("."), ["src"]);
}

#[test]
fn list_shows_entries_blocks_and_totals() {
    let scratch = Scratch::with_tree();
    scratch.write("src/zeros", vec![0; 3 << 20]);
    scratch.arc("pack src a.arc --no-dedup").ok().says("packed 10 entries");
    let listing = scratch.listing("a.arc");
    assert_eq!(listing["entries"][4]["path"], "src/notes.txt");
    assert_eq!((&listing["entries"][4]["kind"], &listing["entries"][4]["size"]), (&"file".into(), &40_000.into()));
    let blocks = listing["blocks"].as_array().unwrap();
    assert_eq!(blocks.iter().map(|block| block["raw_size"].as_u64().unwrap()).sum::<u64>(), listing["content_bytes"]);
    assert_eq!((&blocks[0]["codec"], &blocks.last().unwrap()["codec"]), (&"lzh".into(), &"rle".into()));
    let archive = scratch.read("a.arc");
    for block in blocks {
        let [offset, raw, stored] = ["offset", "raw_size", "stored_size"].map(|field| block[field].as_u64().unwrap());
        assert!((block["ratio"].as_f64().unwrap() - raw as f64 / stored as f64).abs() < 1e-6);
        assert_eq!(archive[offset as usize + 6..][..4], (stored as u32).to_le_bytes());
    }
    let [all, files, blocks] = ["", "--files", "--blocks"].map(|flag| scratch.arc(&format!("list a.arc {flag}")).ok());
    assert!(files.text().contains("src/link -> sub/photo.jpg") && files.text().contains("drwxr-x--- "));
    assert!(blocks.text().contains("src/notes.txt and 3 more") && !files.text().contains("lzh"));
    assert!(all.text().starts_with(&format!("{}\n{}\ncodec", files.text(), blocks.text())));
}

#[test]
fn only_restores_what_matches_and_fails_if_nothing_does() {
    let scratch = Scratch::with_tree();
    scratch.write("src/[odd].txt", "brackets");
    scratch.arc("pack src a.arc").ok();
    let restored = |flags: &str| {
        scratch.shell("rm -rf out").ok();
        scratch.arc(&format!("unpack a.arc out {flags}")).ok();
        scratch.shell("cd out; find * -type f | LC_ALL=C sort | xargs").ok().text().trim().to_string()
    };
    assert_eq!(restored("--only src/sub/"), "src/sub/deep/main.c src/sub/photo.jpg");
    assert_eq!(restored("--only *.c --only ./src/empty"), "src/empty src/sub/deep/main.c");
    assert_eq!(restored("--only src/[odd].txt"), "src/[odd].txt");
    assert_eq!(restored("--only src/*.txt --strip-components 1"), "[odd].txt notes.txt");
    assert_eq!(restored("--strip-components 3"), "main.c");
    scratch.arc("unpack a.arc none --only *.c --only nope").exits(1).says("no entry matches nope");
    assert!(!scratch.exists("none"));
}

#[test]
fn one_file_and_the_listing_need_no_other_data() {
    let scratch = Scratch::new();
    (0..3).for_each(|number| scratch.write(format!("src/{number}"), noise(number, 4 << 20)));
    scratch.arc("pack src a.arc").ok();
    let mut archive = scratch.read("a.arc");
    let frames = places_of(DATA, &archive);
    for frame in [&frames[0], &frames[2]] {
        archive[frame.clone()].fill(0);
    }
    scratch.write("a.arc", archive);
    assert_eq!(scratch.listed_paths("a.arc"), ["src", "src/0", "src/1", "src/2"]);
    assert!(scratch.arc("cat a.arc src/1").ok().stdout == noise(1, 4 << 20));
    scratch.arc("unpack a.arc out --only src/1").ok();
    assert_eq!(scratch.arc("cat a.arc src/0").exits(4).stdout, b"");
    scratch.arc("cat a.arc src/3").exits(1).says("no entry is called src/3");
    scratch.arc("cat a.arc src").exits(1).says("is a directory");
}

#[test]
fn the_catalog_takes_under_twenty_bytes_an_entry() {
    let scratch = Scratch::new();
    for (number, name) in String::from_utf8(text(5, 12_000)).unwrap().split_whitespace().enumerate() {
        scratch.write(format!("src/module{}/{name}_{}.c", number / 40, number % 7), text(number as u64, number % 900));
    }
    let archive = scratch.arc("pack src -").ok().stdout;
    let catalog: usize = places_of(CATALOG, &archive).iter().map(|frame| frame.len()).sum();
    assert!(catalog < 20 * scratch.snapshot("src").len(), "{catalog}");
}

#[test]
fn an_empty_folder_gives_an_archive_with_no_entries() {
    let scratch = Scratch::new();
    scratch.shell("mkdir src; cd src; arc pack . ../a.arc; arc verify ../a.arc; arc unpack ../a.arc ../out").ok();
    assert!(scratch.listed_paths("a.arc").is_empty() && scratch.names("out").is_empty());
}

#[test]
fn the_progress_bar_shows_on_a_terminal_only_and_has_no_colour() {
    use std::io::Read;
    let scratch = Scratch::with_tree();
    let (mut far, near) = terminal();
    let child =
        scratch.command("pack src a.arc").env("TERM", "xterm").env("NO_COLOR", "1").stderr(near).spawn().unwrap();
    let mut shown = Vec::new();
    // The far end reports an error, not an end, once the program has gone.
    let _ = far.read_to_end(&mut shown);
    Run::of(child.wait_with_output().unwrap()).ok();
    let shown = String::from_utf8_lossy(&shown);
    assert!(shown.contains(" of 70.90 kB") && shown.contains("/s") && shown.contains(" left"), "{shown}");
    assert!(
        shown
            .split("\x1b[")
            .skip(1)
            .all(|code| !code.trim_start_matches(|c: char| !c.is_alphabetic()).starts_with('m'))
    );
    assert_eq!(scratch.arc("pack src b.arc").ok().stderr.lines().count(), 1);
    assert_eq!(scratch.arc("pack src c.arc -q").ok().stderr, "");
}
