//! Seeded mutations of files and of their expanded forms. `SEEDS=100000` tries more.

#[allow(dead_code)]
#[path = "../../../tests/cli/support/formats.rs"]
mod formats;

use super::{Cutter, MAX_UNIT, Original, expand, rebuild};
use crate::codec::Level;
use fastrand::Rng;
use formats::mutated;

const LOG: &[u8] = include_bytes!("../../../corpus/samples/server.log");

fn files() -> Vec<(&'static str, Vec<u8>)> {
    formats::one_of_each(&LOG[..6000])
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(usual, |count| count.parse().unwrap())
}

fn level(seed: u64) -> Level {
    Level::new(8 + (seed % 2) as u8).unwrap()
}

fn whole(file: &[u8]) -> Original {
    Original { bytes: file.into(), len: file.len(), resumed: None }
}

/// The expanded form, if there is one, once it is known to give the unit back.
fn round_trip(unit: &Original, level: Level) -> Option<Vec<u8>> {
    let expanded = expand(unit, level)?.bytes;
    assert!(rebuild(&expanded, unit.len).unwrap() == unit.bytes[..unit.len]);
    Some(expanded)
}

fn cut(mut file: &[u8], target: usize) -> Vec<Original> {
    let mut cutter = Cutter::with_target(target);
    let mut units = Vec::new();
    while !file.is_empty() {
        let unit = cutter.next(file);
        assert!(unit.len > 0 && file.starts_with(&unit.bytes));
        file = &file[unit.len..];
        units.push(unit);
    }
    units
}

/// Says which case it was if `test` panics.
fn case<T>(name: &str, seed: u64, test: impl FnOnce(&mut Rng) -> T + std::panic::UnwindSafe) -> T {
    std::panic::catch_unwind(|| test(&mut Rng::with_seed(seed))).unwrap_or_else(|_| panic!("{name}, seed {seed}"))
}

#[test]
fn mutated_files_come_back_or_are_left_alone() {
    for (name, file) in files() {
        assert!(round_trip(&whole(&file), Level::MAX).is_some(), "{name}");
        let is_expanded =
            |&seed: &u64| case(name, seed, |rng| round_trip(&whole(&mutated(&file, rng)), level(seed)).is_some());
        let expanded = seeds(80).filter(is_expanded).count();
        assert!(expanded > 0, "no mutation of {name} got past the parsers");
    }
}

#[test]
fn mutated_expanded_forms_are_refused_or_rebuilt_within_the_limit() {
    for (name, file) in files() {
        let forms = [0, 1].map(|seed| round_trip(&whole(&file), level(seed)).expect(name));
        for seed in seeds(200) {
            let rebuilt = case(name, seed, |rng| rebuild(&mutated(&forms[seed as usize % 2], rng), MAX_UNIT));
            assert!(rebuilt.map_or(0, |bytes| bytes.len()) <= MAX_UNIT);
        }
    }
}

#[test]
fn an_expanded_form_that_is_cut_or_lengthened_is_refused() {
    for (name, file) in files() {
        let expanded = round_trip(&whole(&file), Level::MAX).expect(name);
        assert!((0..expanded.len()).step_by(7).all(|len| rebuild(&expanded[..len], MAX_UNIT).is_err()), "{name}");
        assert!(rebuild(&[&expanded[..], &[0]].concat(), MAX_UNIT).is_err(), "{name}");
    }
}

#[test]
fn mutated_files_are_cut_into_units_that_give_them_back() {
    let all: Vec<u8> = files().into_iter().flat_map(|(_, file)| file).collect();
    for seed in seeds(60) {
        case("all files in a row", seed, |rng| {
            let file = (0..4).fold(all.clone(), |file, _| mutated(&file, rng));
            for unit in cut(&file, rng.usize(1000..20_000)) {
                round_trip(&unit, level(seed));
            }
        });
    }
}

#[test]
fn a_stream_is_resumed_at_every_bit_of_a_byte() {
    let words: Vec<_> = LOG.split_inclusive(|&byte| byte == b' ').collect();
    let mut rng = Rng::with_seed(1);
    let text: Vec<u8> = (0..600_000).flat_map(|_| words[rng.usize(..words.len())]).copied().collect();
    let units = cut(&formats::gzip(&text), 100_000);
    let mut bits = std::collections::BTreeSet::new();
    for unit in &units[..units.len() - 1] {
        assert!(round_trip(unit, Level::MAX).is_some());
        bits.extend(unit.resumed.as_ref().map(|start| start.bit));
    }
    assert_eq!(bits.len(), 8, "{} units", units.len());
}
