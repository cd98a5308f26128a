//! Any bytes as a unit to recompress. What is expanded must come back.
#![no_main]

use arc::Level;
use arc::internals::{expand, rebuild};
use arc_fuzz::seeds;

libfuzzer_sys::fuzz_target!(init: seeds::plant(seeds::compressed_files), |file: &[u8]| {
    let level = Level::new([8, 9][file.len() % 2]).unwrap();
    if let Some(expanded) = expand(file, level) {
        assert!(rebuild(&expanded).as_deref() == Some(file));
    }
});
