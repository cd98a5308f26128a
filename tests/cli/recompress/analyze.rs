//! `arc analyze` on files that can be recompressed.

use crate::support::formats::{Jpeg, Png, gzip, zip};
use crate::support::*;
use serde_json::Value;

fn analyze(scratch: &Scratch, file: &[u8]) -> Value {
    scratch.write("f", file);
    scratch.arc("analyze f --json").ok().json()
}

/// What a level is said to make of the file, in percent.
fn percent(report: &Value, level: usize) -> u64 {
    100 * report["levels"][level]["size"].as_u64().unwrap() / report["sample_size"].as_u64().unwrap()
}

#[test]
fn the_figures_of_levels_8_and_9_are_those_of_pack() {
    let scratch = Scratch::new();
    let behind_a_program = [text(1, 5000), zip(&[("a", &text(2, 15_000))])].concat();
    let files = [
        ("deflate", gzip(&text(1, 15_000))),
        ("deflate", behind_a_program),
        ("jpeg", Jpeg::baseline(30, 20).bytes(1)),
        ("png", Png::rgb(80, 60).bytes(1)),
    ];
    for (kind, file) in files {
        let report = analyze(&scratch, &file);
        for level in [7, 8, 9] {
            let packed = scratch.pack_one(kind, &file, &format!("--level {level}"));
            assert!(percent(&report, level).abs_diff(packed) <= 2, "{kind}, level {level}: {packed}%, {report}");
            assert_eq!(report["levels"][level]["recompression"].as_str(), (level > 7).then_some(kind));
        }
        assert!(report["recommended_level"].as_u64() >= Some(8), "{kind}: {report}");
    }
    assert!(scratch.arc("analyze f").ok().text().contains("--level 8 recompresses: png"));
}

#[test]
fn a_stream_with_nothing_to_gain_changes_nothing() {
    let scratch = Scratch::new();
    let report = analyze(&scratch, &gzip(&noise(1, 20_000)));
    assert_eq!((percent(&report, 8), report["recommended_level"].as_u64()), (100, Some(0)));
    assert!(report["levels"][8].get("recompression").is_none());
}

#[test]
fn a_modest_gain_is_recommended_where_no_other_level_has_any() {
    let scratch = Scratch::new();
    let report = analyze(&scratch, &zip(&[("a", &text(1, 15_000)), ("b", &noise(2, 5000))]));
    assert!((85..96).contains(&percent(&report, 8)), "{report}");
    assert!(report["recommended_level"].as_u64() >= Some(8));
}
