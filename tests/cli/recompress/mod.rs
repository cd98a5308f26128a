//! Files that are taken apart and rebuilt: deflate streams, JPEGs and PNGs.

mod analyze;
mod commands;
mod containers;
mod damage;
mod encoders;
mod hostile;
mod jpeg;
mod large;
mod mutated;

use crate::support::formats::one_of_each;
use crate::support::*;

/// The codecs of levels 8 and 9 are slow in a test build, and make no difference to how a file is taken apart.
const QUICK: &str = "--recompress --level 5";

/// Text and numbers, and then the same again. The repeat is beyond deflate's reach, so inflating it is sure to gain.
fn content(seed: u64) -> Vec<u8> {
    let numbers = (0..2000u32).flat_map(|number| (number * number / 50).to_le_bytes());
    [text(seed, 60_000), numbers.collect(), vec![b' '; 700], noise(seed, 300)].concat().repeat(2)
}

/// A dump of a table, of which no two lines are alike.
fn dump(lines: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(1);
    let line = |id| format!("INSERT INTO orders VALUES ({id}, 'customer-{}', {});\n", rng.u16(..), rng.u32(..));
    (0..lines).map(line).collect::<String>().into()
}

impl Scratch {
    /// A file of each format in `src`, among files that are not recompressed.
    fn with_formats() -> Self {
        let scratch = Self::with_tree();
        for (name, file) in one_of_each(&text(9, 6000)) {
            scratch.write(format!("src/{name}"), file);
        }
        scratch
    }

    /// The kinds that `list` shows as recompressed.
    fn kinds(&self, archive: &str) -> Vec<String> {
        strings(&self.listing(archive)["recompressed"], "kind")
    }

    /// The sum of one field over those kinds.
    fn recompressed(&self, archive: &str, field: &str) -> u64 {
        let listing = self.listing(archive);
        listing["recompressed"].as_array().unwrap().iter().map(|kind| kind[field].as_u64().unwrap()).sum()
    }

    /// Packs `file` alone to `one.arc`, checks that it comes back, and gives its stored size in percent.
    #[track_caller]
    fn pack_one(&self, what: &str, file: &[u8], flags: &str) -> u64 {
        self.write("one", file);
        self.arc(&format!("pack one one.arc --force {flags}")).ok();
        assert!(self.arc("cat one.arc one").ok().stdout == file, "{what} does not come back");
        let listing = self.listing("one.arc");
        let blocks = listing["blocks"].as_array().unwrap();
        100 * blocks.iter().map(|block| block["stored_size"].as_u64().unwrap()).sum::<u64>() / file.len() as u64
    }

    /// Checks that `file` is recompressed as this `kind`, to at most so many `percent`, and that it comes back.
    #[track_caller]
    fn assert_shrinks(&self, what: &str, file: &[u8], kind: &str, percent: u64) {
        let reached = self.pack_one(what, file, QUICK);
        assert_eq!(self.kinds("one.arc"), [kind], "{what}");
        assert!(reached <= percent, "{what} is stored in {reached}%");
    }

    #[track_caller]
    fn assert_left_alone(&self, what: &str, file: &[u8]) {
        self.pack_one(what, file, QUICK);
        assert_eq!(self.kinds("one.arc"), [""; 0], "{what}");
    }
}
