//! Any bytes as a unit's expanded form. Time and memory must stay within libFuzzer's limits.
#![no_main]

use arc::Level;
use arc::internals::{cut_and_expand, expand, rebuild};
use arc_fuzz::seeds;

/// Whole files, and units that start or end within a stream.
fn expanded_forms() -> Vec<Vec<u8>> {
    let mut forms = Vec::new();
    for file in seeds::compressed_files() {
        forms.extend([8, 9].into_iter().filter_map(|level| expand(&file, Level::new(level).unwrap())));
        forms.extend(cut_and_expand(&file, 2000, Level::MAX).filter_map(|(_, expanded)| expanded));
    }
    forms
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(expanded_forms), |expanded: &[u8]| {
    /// The format's limit on a unit.
    const LONGEST: usize = 64 << 20;
    assert!(rebuild(expanded).is_none_or(|original| original.len() <= LONGEST));
});
