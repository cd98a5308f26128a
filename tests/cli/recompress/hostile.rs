//! Archives with valid checksums around a wrong unit record or recipe.

use crate::support::forge::{Forge, Frame, Record, varint};
use crate::support::formats::{GZIP_HEADER, gzip, mutated};
use crate::support::*;

const HAS_UNITS: u64 = 1 << 11;
const HOLE: u64 = 1;
const GOOD: &[u8] = b"good";

/// A file that is one unit, as its record describes it.
#[derive(Clone)]
struct Unit {
    expanded: Vec<u8>,
    source: u64,
    count: u64,
    extents_before: u64,
    parts: u64,
    len: u64,
    crc: u32,
}

impl Unit {
    /// That of a small gzip, and the gzip.
    fn sound(scratch: &Scratch) -> (Self, Vec<u8>) {
        let plain = text(1, 40_000).repeat(2);
        let file = gzip(&plain);
        scratch.pack_one("gzip", &file, "--recompress --codec lzrc --no-dedup");
        // Under a record with no unit, the content stream comes out as it is.
        let data = Frame::copied_from(&scratch.read("one.arc"));
        let mut bare = Forge::new(&[Record::file("stream", 0, data.claimed_size.unwrap().into())], &[]);
        bare.frames[1] = data;
        scratch.write("bare.arc", bare.bytes());
        let stored = scratch.arc("cat bare.arc stream").ok().stdout;
        // The leaves are stored before the recipe, and follow it in the expanded form.
        let (leaves, recipe) = stored.split_at(GZIP_HEADER.len() + plain.len());
        let expanded = [recipe, leaves].concat();
        let crc = crc32fast::hash(&file);
        (Self { expanded, source: 0, count: 1, extents_before: 0, parts: 1, len: file.len() as u64, crc }, file)
    }

    /// With the unit as `f`, and a plain file `good`.
    fn archive(&self) -> Vec<u8> {
        let mut units = Vec::new();
        for number in [self.count, self.extents_before, self.parts, self.len] {
            varint(&mut units, number);
        }
        units.push(1);
        units.extend(self.crc.to_le_bytes());
        let len = self.expanded.len() as u64;
        let file = Record { flags: HAS_UNITS, units, extents: vec![(self.source, 0, len)], ..Record::file("f", 0, 0) };
        Forge::new(&[file, Record::file("good", len, GOOD.len() as u64)], &[&self.expanded, GOOD].concat()).bytes()
    }
}

#[track_caller]
fn assert_refused(scratch: &Scratch, unit: &Unit, message: &str) {
    scratch.write("a.arc", unit.archive());
    scratch.shell("rm -rf out").ok();
    for command in ["verify a.arc", "unpack a.arc out", "unpack a.arc --to-tar -", "repack a.arc -", "cat a.arc f"] {
        scratch.shell(&format!("ulimit -d 500000; arc {command} -T 2")).exits(4).says(message);
    }
    assert!(!scratch.exists("out/f"));
}

#[test]
fn a_unit_that_is_forged_rightly_is_read() {
    let scratch = Scratch::new();
    let (unit, file) = Unit::sound(&scratch);
    scratch.write("a.arc", unit.archive());
    assert!(scratch.arc("cat a.arc f").ok().stdout == file);
}

#[test]
fn a_malformed_record_is_refused() {
    let scratch = Scratch::new();
    let (unit, _) = Unit::sound(&scratch);
    let changes: [fn(&mut Unit); 7] = [
        |unit| unit.len = 0,
        |unit| unit.len = 1 << 40,
        |unit| unit.parts = 0,
        |unit| unit.parts = 2,
        |unit| unit.extents_before = 1,
        |unit| unit.count = u64::MAX,
        |unit| unit.source = HOLE,
    ];
    for change in changes {
        let mut unit = unit.clone();
        change(&mut unit);
        assert_refused(&scratch, &unit, "catalog");
    }
}

#[test]
fn a_wrong_length_checksum_or_leaf_costs_only_that_file() {
    let scratch = Scratch::new();
    let (unit, _) = Unit::sound(&scratch);
    let changes: [fn(&mut Unit); 6] = [
        |unit| unit.crc ^= 1,
        |unit| unit.len -= 1,
        |unit| unit.len = 1 << 26,
        |unit| unit.expanded[50_000] ^= 1,
        |unit| unit.expanded.push(0),
        |unit| unit.expanded.truncate(1),
    ];
    for change in changes {
        let mut unit = unit.clone();
        change(&mut unit);
        assert_refused(&scratch, &unit, "recompressed content cannot be rebuilt");
        assert_eq!(scratch.read("out/good"), GOOD);
    }
}

#[test]
fn a_mutated_recipe_gives_the_right_file_or_none() {
    let scratch = Scratch::new();
    let (unit, file) = Unit::sound(&scratch);
    let (recipe, leaves) = unit.expanded.split_at(unit.expanded.len() - GZIP_HEADER.len() - 80_000);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        let expanded = [&mutated(recipe, &mut rng), leaves].concat();
        scratch.write("a.arc", Unit { expanded, ..unit.clone() }.archive());
        let run = scratch.shell("ulimit -d 500000; arc cat a.arc f");
        if run.stdout != file {
            assert!(run.exits(4).says("recompressed content cannot be rebuilt").stdout.is_empty());
        }
    }
}

#[test]
fn an_incremental_does_not_take_over_a_unit_that_cannot_be_rebuilt() {
    let scratch = Scratch::new();
    let (mut unit, file) = Unit::sound(&scratch);
    unit.expanded[50_000] ^= 1;
    scratch.write("a.arc", unit.archive());
    scratch.write("f", &file);
    scratch.arc("pack f b.arc --recompress --base a.arc").ok();
    assert!(scratch.arc("cat b.arc f").ok().stdout == file);
}
