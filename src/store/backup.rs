//! Adds a backup to a store.

use super::cache::Cache;
use super::history::Backup;
use super::shelf::{Shelf, Shelved, Store, name_of};
use crate::archive::pack::{BaseIndex, Packed, Series, pack_in_series};
use crate::archive::{Archive, Encryption, PackOptions, ReadOptions, Source};
use crate::error::{Error, ErrorKind, Result, cannot};
use crate::format::bases::BaseName;
use crate::format::entry::Timestamp;
use crate::format::label::{About, Label, Lock};
use crate::fs::status::Status;
use crate::fs::{as_bytes, as_path};
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use crate::storage::output::Target;
use std::path::{Path, PathBuf};

/// How to back up.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct BackupOptions {
    /// The store chooses the bases. Without an `encryption` or `decrypt`, the backup is encrypted as the last one was.
    pub pack: PackOptions,
    /// The percent of recovery data, in place of that of `pack`. By default as in the last backup.
    pub recovery: Option<u8>,
    /// The time to record; by default the present.
    pub time: Option<Timestamp>,
    /// The host to record; by default this machine's name.
    pub host: Option<String>,
    /// Take a folder that is empty now and was not in the last backup.
    pub allow_empty: bool,
    /// A private folder for what a host with only the public key must know to make incrementals.
    pub cache: Option<PathBuf>,
}

impl Store {
    /// Packs `sources` on the last backup of the same sources from the same host. An error means that there is no new one.
    pub fn back_up(
        &self,
        sources: Vec<Source>,
        options: &BackupOptions,
        monitor: &dyn Monitor,
    ) -> Result<(Backup, Summary)> {
        let reporter = Reporter::new(monitor);
        let about = describe(&sources, options);
        self.create()?;
        let _lock = self.lock(false, &reporter)?;
        let shelf = self.shelf()?;
        shelf.report(NoticeKind::Warning, &reporter);
        let series = series_of(&about);
        let last = shelf.backups().rfind(|backup| backup.label.series == series);
        let model = last.or(shelf.backups().next_back());
        let mut packing = PackOptions { snapshot: true, force: false, bases: Vec::new(), ..options.pack.clone() };
        packing.recovery = options.recovery.or(model.map(|model| model.label.recovery)).unwrap_or(packing.recovery);
        packing.encryption = self.encryption(&packing, model, &shelf)?;
        let mut label = Label {
            series,
            time: options.time.unwrap_or_else(|| self.present_after(last, &reporter)),
            lock: lock_of(packing.encryption.as_ref()),
            recovery: packing.recovery,
            empty_sources: empty_sources(&about, last.filter(|_| !options.allow_empty))?,
            ..Label::default()
        };
        getrandom::fill(&mut label.id)
            .map_err(|error| Error::general(ErrorKind::Io, format!("cannot make an id: {error}")))?;

        let cache = Cache::of(options.cache.as_deref(), &self.folder, &label);
        let mut base = load_base(last, &label, cache.as_ref(), &packing, &reporter)?;
        base.retire_bases(|name| shelf.has(&name.id));
        let name = name_of(&label);
        let path = self.folder.join(&name);
        let store = Status::at(rustix::fs::CWD, as_bytes(&self.folder), true);
        let store = store.map_err(|error| Error::io(&self.folder, "open the store", error))?.identity;
        let mut series = Series { base, label, about, store, packed: cache.is_some().then(Packed::default) };
        let (summary, archive_id) = pack_in_series(sources, Target::Path(&path), &packing, &mut series, &reporter)?;
        if let Some((cache, packed)) = cache.zip(series.packed)
            && let Err(error) =
                cache.save(&series.base.followed_by(BaseName { id: archive_id, name: name.into() }, packed))
        {
            reporter.say(NoticeKind::Warning, &cache.folder, cannot("save what the next backup can build on", error));
        }
        let shelved = Shelved { path, size: summary.archive_bytes, archive_id, label: series.label, is_pruned: false };
        Ok((shelved.as_backup(Some(series.about)), reporter.summary(shelved.size)))
    }

    /// A forgotten flag must not put a plain backup among encrypted ones, nor a mistyped passphrase one that nobody can read.
    fn encryption(&self, packing: &PackOptions, model: Option<&Shelved>, shelf: &Shelf) -> Result<Option<Encryption>> {
        let given = packing.encryption.clone();
        let Some(model) = model.filter(|_| !packing.decrypt) else {
            if given.is_none() && !packing.decrypt && !shelf.unreadable.is_empty() {
                let advice = "give --recipient or a passphrase, or --decrypt for a plain backup";
                return Err(self.error(ErrorKind::Usage, format!("no label says whether it is encrypted; {advice}")));
            }
            return Ok(given);
        };
        match (&model.label.lock, given) {
            (Lock::Recipients(keys), None) => {
                let parse = |key: &Vec<u8>| String::from_utf8_lossy(key).parse();
                Ok(Some(Encryption::Recipients(keys.iter().map(parse).collect::<Result<_>>()?)))
            }
            (Lock::Passphrase, None | Some(Encryption::Passphrase(_))) => {
                Archive::open(&model.path, &reading(packing))?;
                let passphrase = packing.keys.passphrase.clone().or_else(|| packing.keys.ask?());
                let passphrase = passphrase.ok_or_else(|| self.error(ErrorKind::WrongKey, "needs its passphrase"))?;
                Ok(Some(Encryption::Passphrase(passphrase)))
            }
            (_, given) => Ok(given),
        }
    }

    /// Retention goes by time, so a new backup must not seem older than the last.
    fn present_after(&self, last: Option<&Shelved>, reporter: &Reporter) -> Timestamp {
        let now = jiff::Timestamp::now();
        let now = Timestamp { seconds: now.as_second(), nanoseconds: now.subsec_nanosecond().unsigned_abs() };
        match last.map(|last| last.label.time).filter(|&last| last >= now) {
            None => now,
            Some(last) => {
                let message =
                    "its last backup is later than the clock says it is now; the new one is dated just after that";
                reporter.say(NoticeKind::Warning, &self.folder, message);
                Timestamp { seconds: last.seconds + 1, ..last }
            }
        }
    }
}

fn describe(sources: &[Source], options: &BackupOptions) -> About {
    let this_host = || rustix::system::uname().nodename().to_bytes().into();
    let mut sources: Vec<Vec<u8>> = sources.iter().map(|source| as_bytes(&source.origin()).into()).collect();
    sources.sort_unstable();
    sources.dedup();
    About { host: options.host.clone().map_or_else(this_host, String::into_bytes), sources, ..About::default() }
}

fn series_of(about: &About) -> [u8; 16] {
    let mut hash = blake3::Hasher::new();
    for name in [&about.host].into_iter().chain(&about.sources) {
        hash.update(name).update(&[0]);
    }
    *hash.finalize().as_bytes().first_chunk().expect("a hash is longer")
}

fn lock_of(encryption: Option<&Encryption>) -> Lock {
    match encryption {
        None => Lock::None,
        Some(Encryption::Passphrase(_)) => Lock::Passphrase,
        Some(Encryption::Recipients(recipients)) => {
            let keys = std::collections::BTreeSet::from_iter(recipients.iter().map(|key| key.to_string().into_bytes()));
            Lock::Recipients(keys.into_iter().collect())
        }
    }
}

/// A disk that is not mounted looks like an empty folder, and its backups would push out the good ones.
fn empty_sources(about: &About, last: Option<&Shelved>) -> Result<Vec<u64>> {
    let is_empty = |path: &Path| path.is_absolute() && path.read_dir().is_ok_and(|mut names| names.next().is_none());
    let mut places = Vec::new();
    for (source, place) in
        about.sources.iter().map(|source| as_path(source)).zip(0..).filter(|(path, _)| is_empty(path))
    {
        if last.is_some_and(|last| !last.label.empty_sources.contains(&place)) {
            let message = "is empty, and was not in the last backup; if its disk is mounted, give --allow-empty";
            return Err(Error::new(ErrorKind::NotFound, source, message));
        }
        places.push(place);
    }
    Ok(places)
}

fn reading(packing: &PackOptions) -> ReadOptions {
    ReadOptions { resources: packing.resources, keys: packing.keys.clone(), ..ReadOptions::default() }
}

/// What cannot be built on is no error: the backup is then a full one.
fn load_base(
    last: Option<&Shelved>,
    label: &Label,
    cache: Option<&Cache>,
    packing: &PackOptions,
    reporter: &Reporter,
) -> Result<BaseIndex> {
    let Some(last) = last else { return Ok(BaseIndex::default()) };
    let reason = if last.label.lock != label.lock {
        "is not encrypted as the new backup is".into()
    } else if matches!(label.lock, Lock::Recipients(_)) && packing.keys.identities.is_empty() {
        match cache.filter(|_| !packing.verify).and_then(Cache::load) {
            Some(base) => return Ok(base.heeding(packing)),
            None if packing.verify => "cannot be checked without --identity".into(),
            None => "cannot be read without --identity, and this host has no cache of it".into(),
        }
    } else {
        match BaseIndex::load(&last.path, &reading(packing), packing, reporter) {
            Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::MissingBase) => {
                format!("cannot be built on ({error})")
            }
            base => return base,
        }
    };
    reporter.say(NoticeKind::Warning, &last.path, format!("{reason}, so everything is stored afresh"));
    Ok(BaseIndex::default())
}
