//! Compressed sizes of the samples, against the table in `corpus/`.

use crate::support::*;

/// Any change fails, so that a gain is recorded too. `UPDATE_SIZES=1 cargo test sizes` rewrites the table.
#[test]
fn sizes_are_those_in_the_table() {
    let (scratch, corpus) = (Scratch::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/corpus"));
    std::os::unix::fs::symlink(format!("{corpus}/samples"), scratch.path("samples")).unwrap();
    let samples = scratch.names("samples");
    let levels = (1..=arc::Level::MAX.number()).map(|level| format!("--level {level}"));
    let mut table = format!("method\t{}\n", samples.join("\t"));
    for method in levels.chain(arc::Codec::all().map(|codec| format!("--codec {codec}"))) {
        let size = |sample: &String| {
            scratch.arc(&format!("pack samples/{sample} a.arc --force --verify {method}")).ok();
            let listing = scratch.listing("a.arc");
            listing["blocks"]
                .as_array()
                .unwrap()
                .iter()
                .map(|block| block["stored_size"].as_u64().unwrap())
                .sum::<u64>()
                .to_string()
        };
        table += &format!("{method}\t{}\n", samples.iter().map(size).collect::<Vec<_>>().join("\t"));
    }
    let recorded = format!("{corpus}/sizes.tsv");
    if std::env::var_os("UPDATE_SIZES").is_some() {
        std::fs::write(&recorded, &table).unwrap();
    }
    let recorded = std::fs::read_to_string(recorded).unwrap();
    table.lines().zip(recorded.lines()).for_each(|(now, then)| assert_eq!(now, then));
    assert_eq!(table.lines().count(), recorded.lines().count());
}
