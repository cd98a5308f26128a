//! The backups of a mounted store: which there are, and which are loaded.

use super::loader::Loader;
use crate::archive::access::made_up;
use crate::archive::{Archive, ReadOptions, Tree};
use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::{Entry, EntryKind, Timestamp};
use crate::lock;
use crate::report::Reporter;
use crate::store::{Store, When};
use std::collections::VecDeque;
use std::ffi::OsStr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant, SystemTime};

/// The store is listed again when it is looked at after this long, or as soon as its folder shows a change.
const FRESH_FOR: Duration = Duration::from_secs(5);
/// The catalogs that are kept take at most this, or a sixth of the memory; but two stay, so that they can be compared.
const CATALOGS: u64 = 96 << 20;
/// Each holds its bases open.
const MOST_LOADED: usize = 8;

pub struct Backup {
    /// Counts from 1, and is never used again.
    pub number: u64,
    pub name: String,
    path: PathBuf,
    time: Timestamp,
    top: OnceLock<Entry>,
    /// Held while it is loaded, and tells whether it has been before.
    was_loaded: Mutex<bool>,
}

/// The store as it was last listed.
pub struct Listed {
    /// All that were ever seen, by number.
    all: Vec<Arc<Backup>>,
    /// Those that are there now, by number.
    pub current: Vec<Arc<Backup>>,
    pub latest: Option<Arc<Backup>>,
    pub changed: SystemTime,
}

pub struct Backups {
    store: Store,
    options: ReadOptions,
    listed: Mutex<Arc<Listed>>,
    /// With the folder's time then, if it is on this machine.
    last_look: Mutex<(Instant, Option<SystemTime>)>,
    /// By number, the last used first.
    loaded: Mutex<VecDeque<(u64, Tree)>>,
}

impl Backups {
    /// Fails if the keys do not open the latest backup.
    pub fn open(store: Store, options: &ReadOptions) -> Result<Self> {
        let nothing = Listed { all: Vec::new(), current: Vec::new(), latest: None, changed: SystemTime::now() };
        let last_look = Mutex::new((Instant::now(), time_of(&store)));
        let listed = list(&store, &nothing)?;
        if listed.current.is_empty() {
            return Err(Error::new(ErrorKind::NotFound, store.folder(), "holds no backup"));
        }
        if let Some(latest) = &listed.latest
            && let Err(error) = Archive::open(&latest.path, options)
            && error.kind() == ErrorKind::WrongKey
        {
            return Err(error);
        }
        let listed = Mutex::new(Arc::new(listed));
        Ok(Self { store, options: options.clone(), listed, last_look, loaded: Mutex::default() })
    }

    pub fn listed(&self) -> Arc<Listed> {
        lock(&self.listed).clone()
    }

    /// Takes note of backups that were made or pruned, unless that has just been done.
    pub fn refresh(&self) -> Result<()> {
        let mut last_look = lock(&self.last_look);
        let changed = time_of(&self.store);
        if last_look.0.elapsed() < FRESH_FOR && last_look.1 == changed {
            return Ok(());
        }
        let listed = list(&self.store, &self.listed());
        *last_look = (Instant::now(), changed);
        *lock(&self.listed) = Arc::new(listed?);
        Ok(())
    }

    pub fn numbered(&self, number: u64) -> Option<Arc<Backup>> {
        lock(&self.listed).all.get(number.checked_sub(1)? as usize).cloned()
    }

    /// The metadata of a backup's folder, which does not take its catalog.
    pub fn top_of<'a>(&self, backup: &'a Backup) -> Result<&'a Entry> {
        if let Some(top) = backup.top.get() {
            return Ok(top);
        }
        let top = Archive::open(&backup.path, &self.options)?.top_of_tree(&Reporter::new(&()))?;
        Ok(backup.top.get_or_init(|| Entry { modified: top.modified.or(Some(backup.time)), ..top }))
    }

    pub fn tree_of(&self, backup: &Backup, loader: &Loader) -> Result<Tree> {
        if let Some(tree) = self.if_loaded(backup) {
            return Ok(tree);
        }
        let mut was_loaded = lock(&backup.was_loaded);
        if let Some(tree) = self.if_loaded(backup) {
            return Ok(tree);
        }
        let tree = loader.load(Archive::open(&backup.path, &self.options)?, *was_loaded)?;
        *was_loaded = true;
        let room = CATALOGS.min(self.options.resources.memory() / 6);
        let mut loaded = lock(&self.loaded);
        loaded.push_front((backup.number, tree.clone()));
        loaded.truncate(MOST_LOADED);
        while loaded.len() > 2 && loaded.iter().map(|(_, tree)| tree.footprint()).sum::<u64>() > room {
            loaded.pop_back();
        }
        Ok(tree)
    }

    fn if_loaded(&self, backup: &Backup) -> Option<Tree> {
        let mut loaded = lock(&self.loaded);
        let place = loaded.iter().position(|(number, _)| *number == backup.number)?;
        let (number, tree) = loaded.remove(place)?;
        loaded.push_front((number, tree.clone()));
        Some(tree)
    }
}

impl Backup {
    /// Stands for its folder while its archive cannot be opened.
    pub fn closed_top(&self) -> Entry {
        Entry { modified: Some(self.time), ..made_up(b"", EntryKind::Directory, 0o700) }
    }
}

impl Listed {
    pub fn named(&self, name: &OsStr) -> Option<&Arc<Backup>> {
        self.current.iter().find(|backup| *backup.name == *name)
    }
}

fn time_of(store: &Store) -> Option<SystemTime> {
    store.folder().metadata().ok()?.modified().ok()
}

fn list(store: &Store, before: &Listed) -> Result<Listed> {
    let mut all = before.all.clone();
    let mut current = Vec::new();
    for (name, seconds, path) in store.named_backups()? {
        let known = before.all.iter().find(|backup| backup.path == path).cloned();
        current.push(known.unwrap_or_else(|| {
            let number = all.len() as u64 + 1;
            let time = Timestamp { seconds, nanoseconds: 0 };
            all.push(Arc::new(Backup { number, name, path, time, top: OnceLock::new(), was_loaded: false.into() }));
            all[all.len() - 1].clone()
        }));
    }
    let last_by_name = current.last().cloned();
    current.sort_by_key(|backup| backup.number);
    if current.iter().map(|backup| backup.number).eq(before.current.iter().map(|backup| backup.number)) {
        return Ok(Listed { all, current, latest: before.latest.clone(), changed: before.changed });
    }
    // If a label is damaged, `latest` still must not lead to an older backup.
    let found = store.find(&When::Latest).ok().flatten();
    let latest = found.and_then(|found| current.iter().find(|backup| backup.path == found.path).cloned());
    Ok(Listed { all, current, latest: latest.or(last_by_name), changed: SystemTime::now() })
}
