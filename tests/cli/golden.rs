//! The archives in `corpus/golden`, which every later version must read as this one does.

use crate::support::*;
use std::collections::BTreeSet;

/// A scratch folder with `golden` in it, and the archives of one kind without their endings.
fn golden(kind: &str) -> (Scratch, Vec<String>) {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/golden"), scratch.path("golden")).unwrap();
    let names = scratch.names(&format!("golden/{kind}"));
    let stems: Vec<_> =
        names.iter().filter_map(|name| Some(format!("golden/{kind}/{}", name.strip_suffix(".arc")?))).collect();
    assert!(!stems.is_empty());
    (scratch, stems)
}

const KEY: &str = "--identity golden/public-test.key";

#[test]
fn good_archives_unpack_exactly_with_and_without_vector_code() {
    let (scratch, stems) = golden("good");
    for (stem, plain) in stems.iter().flat_map(|stem| [(stem, 0), (stem, 1)]) {
        let unpack = format!("rm -rf out; ARC_PLAIN_CPU={plain} arc unpack {stem}.arc out {KEY}");
        scratch.shell(&format!("{unpack}; golden/describe out | diff -a {stem}.txt - >&2")).ok();
    }
}

#[test]
fn good_archives_cover_every_codec_and_filter() {
    let (scratch, stems) = golden("good");
    let mut seen = BTreeSet::new();
    for stem in stems {
        for block in scratch.listing(&format!("{stem}.arc {KEY}"))["blocks"].as_array().unwrap() {
            seen.extend(["codec", "filter"].iter().filter_map(|field| block[field].as_str().map(str::to_owned)));
        }
    }
    for codec in arc::Codec::all() {
        assert!(seen.contains(&codec.to_string()), "{codec}");
    }
    for filter in ["x86", "arm64", "delta"] {
        assert!(seen.iter().any(|name| name.starts_with(filter)), "{filter} in {seen:?}");
    }
}

#[test]
fn bad_archives_are_damaged_and_unsupported_ones_ask_for_a_newer_reader() {
    for (kind, exit, words) in [("bad", 4, "damage"), ("unsupported", 1, "newer")] {
        let (scratch, stems) = golden(kind);
        for stem in stems {
            scratch.arc(&format!("unpack {stem}.arc out")).exits(exit).says(words);
            assert!(!scratch.exists("out/tree/file"), "{stem}");
        }
    }
}
