//! Keeps a prune from removing what a new backup is about to need, with no lock that could be left behind (spec/store.md).
//!
//! Each side first writes a file that names what it means to keep or to drop, and then looks for the other's. Whichever way
//! they interleave, at least one sees the other, and gives way.

use super::name::hexadecimal;
use super::place::Store;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::folder::{self, Listed};
use crate::storage::remote::is_address;
use std::collections::HashSet;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

/// Others heed an intent for this long, by the store's own clock.
pub const HEEDED_SECONDS: i64 = 3600;
/// Its owner acts on it for this long.
const FRESH: Duration = Duration::from_secs(1200);
/// A prune that has seen our intent drops its own within a moment.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    Keep,
    Drop,
}

impl Aim {
    fn ending(self) -> &'static str {
        match self {
            Self::Keep => ".keep",
            Self::Drop => ".drop",
        }
    }

    pub fn of(file: &Listed) -> Option<Self> {
        let name = file.name.to_str()?.strip_prefix(".arc-")?;
        [Self::Keep, Self::Drop].into_iter().find(|aim| name.ends_with(aim.ending()))
    }
}

/// It is withdrawn when it is dropped, unless it is left to expire.
pub struct Intent {
    path: PathBuf,
    /// The first clock stands still while a laptop sleeps, and the second can be set back.
    since: (Instant, SystemTime),
    may_be_withdrawn: bool,
}

impl Intent {
    /// A request that has failed may still take effect, so the intent is then left to expire.
    pub fn cover<T>(&mut self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let outcome = work(self);
        self.may_be_withdrawn =
            !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Io) || !is_address(&self.path);
        outcome
    }

    pub fn is_fresh(&self) -> bool {
        self.since.0.elapsed() < FRESH && self.since.1.elapsed().unwrap_or_default() < FRESH
    }
}

impl Drop for Intent {
    fn drop(&mut self) {
        if self.may_be_withdrawn {
            let _ = folder::remove(&self.path);
        }
    }
}

impl Store {
    /// The names in the intents with this aim among `files`, from `earliest` on.
    pub(super) fn intended(&self, aim: Aim, files: &[Listed], earliest: i64) -> Result<HashSet<String>> {
        let mut names = HashSet::new();
        for file in files.iter().filter(|file| Aim::of(file) == Some(aim) && file.modified >= earliest) {
            let path = self.folder.join(&file.name);
            let content = folder::get(&path).map_err(|error| Error::io(&path, "read", error))?;
            names.extend(String::from_utf8_lossy(&content).lines().map(String::from));
        }
        Ok(names)
    }

    pub(super) fn announce(&self, aim: Aim, names: &[String]) -> Result<Intent> {
        let mut id = [0; 8];
        getrandom::fill(&mut id).map_err(|error| self.error(ErrorKind::Io, format!("cannot make an id: {error}")))?;
        let path = self.folder.join(format!(".arc-{}{}", hexadecimal(&id), aim.ending()));
        let intent = Intent { path, since: (Instant::now(), SystemTime::now()), may_be_withdrawn: true };
        let lines: String = names.iter().flat_map(|name| [name, "\n"]).collect();
        folder::put(&intent.path, lines.as_bytes()).map_err(|error| Error::io(&self.folder, "write", error))?;
        Ok(intent)
    }

    /// The names in the other side's intents. What the store holds must be listed after this, since an intent may have been
    /// fulfilled and withdrawn meanwhile.
    pub(super) fn opposed(&self, own: &Intent, aim: Aim) -> Result<HashSet<String>> {
        let files = self.files()?;
        self.intended(aim, &files, self.time_of(own, &files)? - HEEDED_SECONDS)
    }

    fn time_of(&self, own: &Intent, files: &[Listed]) -> Result<i64> {
        let listed = files.iter().find(|file| Some(&*file.name) == own.path.file_name());
        let problem = "does not list a file that has just been written, so it is not safe for backups";
        listed.map(|file| file.modified).ok_or_else(|| self.error(ErrorKind::Io, problem))
    }

    /// The time by the store's own clock.
    pub(super) fn now(&self) -> Result<i64> {
        self.time_of(&self.announce(Aim::Drop, &[])?, &self.files()?)
    }

    /// Does `commit`, which adds the archive `new`, only if those that it `needs` are there and will stay.
    pub(super) fn commit_beside(&self, new: &str, needs: &[String], commit: impl FnOnce() -> Result<()>) -> Result<()> {
        let names = [needs, &[new.into()]].concat();
        let mut intent = self.secure(&names, needs)?;
        intent.cover(|_| commit())?;
        if intent.is_fresh() { Ok(()) } else { self.secure(&names, &names).map(drop) }
    }

    fn secure(&self, names: &[String], needs: &[String]) -> Result<Intent> {
        let intent = self.announce(Aim::Keep, names)?;
        let lost = |name: &str, what: &str| {
            let message = format!("is needed, and {what} by a prune that ran at the same time; run this again");
            Error::new(ErrorKind::Io, self.folder.join(name), message)
        };
        let mut pause = Duration::from_millis(50);
        loop {
            let dropped = self.opposed(&intent, Aim::Drop)?;
            let Some(name) = names.iter().find(|name| dropped.contains(*name)) else { break };
            if intent.since.0.elapsed() > PATIENCE {
                return Err(lost(name, "is marked for removal, for up to an hour,"));
            }
            std::thread::sleep(pause);
            pause *= 2;
        }
        if !needs.is_empty() {
            let present: HashSet<_> =
                self.files()?.into_iter().filter_map(|file| file.name.into_string().ok()).collect();
            if let Some(name) = needs.iter().find(|name| !present.contains(*name)) {
                return Err(lost(name, "has been removed, perhaps"));
            }
        }
        Ok(intent)
    }
}
