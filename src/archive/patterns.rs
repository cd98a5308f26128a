//! The patterns that choose entries to unpack.

use crate::error::{Error, ErrorKind, Result};
use crate::format::path;
use crate::fs::{as_bytes, as_path};
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;

/// A pattern is tried as an exact path, whatever bytes it has, and as a glob. A glob with no slash matches a name at
/// any depth. A folder that matches brings all it holds.
pub struct Patterns<'a> {
    typed: &'a [PathBuf],
    exact: HashMap<Vec<u8>, Vec<usize>>,
    globs: GlobSet,
    /// For each glob, its index among the patterns.
    glob_numbers: Vec<usize>,
    /// Which patterns have matched, and a buffer for the globs' answers.
    state: RefCell<(Vec<bool>, Vec<usize>)>,
}

impl<'a> Patterns<'a> {
    pub fn new(typed: &'a [PathBuf]) -> Result<Self> {
        let (mut exact, mut globs, mut glob_numbers) = (HashMap::<_, Vec<_>>::new(), GlobSetBuilder::new(), Vec::new());
        for (number, pattern) in typed.iter().enumerate() {
            let (bytes, normal) = (as_bytes(pattern), path::normalise(as_bytes(pattern)));
            let anchored = bytes.starts_with(b"/") || bytes.starts_with(b"./") || normal.contains(&b'/');
            let text = str::from_utf8(&normal).map(|text| if anchored { text.into() } else { format!("**/{text}") });
            // What is no valid glob can still be a name.
            if let Ok(Ok(glob)) = text.map(|text: String| GlobBuilder::new(&text).literal_separator(true).build()) {
                globs.add(glob);
                glob_numbers.push(number);
            }
            exact.entry(normal).or_default().push(number);
        }
        let globs = globs.build().map_err(|error| Error::general(ErrorKind::Usage, format!("bad pattern: {error}")))?;
        Ok(Self { typed, exact, globs, glob_numbers, state: RefCell::new((vec![false; typed.len()], Vec::new())) })
    }

    /// With no patterns, everything is chosen.
    pub fn choose(&self, stored: &[u8]) -> bool {
        if self.typed.is_empty() {
            return true;
        }
        let (used, answers) = &mut *self.state.borrow_mut();
        let mut chosen = false;
        for end in [0, stored.len()].into_iter().chain(memchr::memchr_iter(b'/', stored)) {
            self.globs.matches_into(as_path(&stored[..end]), answers);
            let by_glob = answers.iter().map(|&glob| &self.glob_numbers[glob]).filter(|_| end > 0);
            for &number in by_glob.chain(self.exact.get(&stored[..end]).into_iter().flatten()) {
                (used[number], chosen) = (true, true);
            }
        }
        chosen
    }

    /// The first pattern that has matched nothing.
    pub fn unused(&self) -> Option<&'a PathBuf> {
        self.state.borrow().0.iter().position(|&used| !used).map(|number| &self.typed[number])
    }
}
