//! Any bytes as a file that is cut into units. None may be empty, and together they must give the file back.
//!
//! The first byte sets the size of the units, which is far less than `pack`'s so that small inputs are cut too.
#![no_main]

use arc::Level;
use arc::internals::{cut_and_expand, rebuild};
use arc_fuzz::seeds;

fn files() -> Vec<Vec<u8>> {
    let files = seeds::compressed_files();
    let pairs = files.windows(2).map(<[_]>::concat);
    pairs.flat_map(|file| [10, 40].map(|size| [&[size][..], &file].concat())).collect()
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(files), |data: &[u8]| {
    let Some((&size, file)) = data.split_first() else { return };
    let mut rest = file;
    for (len, expanded) in cut_and_expand(file, 1024 + 64 * usize::from(size), Level::new(8).unwrap()) {
        let original = rest.split_off(..len).unwrap();
        assert!(len > 0 && expanded.is_none_or(|expanded| rebuild(&expanded).as_deref() == Some(original)));
    }
});
