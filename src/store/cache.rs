//! The private cache of a host that has only the public key. It can be deleted at any time.

use crate::archive::pack::BaseIndex;
use crate::format::label::{Label, Lock};
use crate::fs::as_bytes;
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

/// One file, for one series of one store and its recipients.
pub struct Cache {
    pub folder: PathBuf,
    name: String,
}

impl Cache {
    /// `None` unless the backup is encrypted to recipients.
    pub fn of(folder: Option<&Path>, store: &Path, label: &Label) -> Option<Self> {
        let Lock::Recipients(keys) = &label.lock else { return None };
        let mut name = blake3::Hasher::new();
        name.update(&label.series).update(&keys.concat()).update(as_bytes(&store.canonicalize().ok()?));
        Some(Self { folder: folder?.into(), name: format!("{:.32}", name.finalize().to_hex()) })
    }

    /// Whoever can write it can make a backup keep old content, so only the user's own private file counts.
    pub fn load(&self) -> Option<BaseIndex> {
        let mut file = std::fs::File::open(self.folder.join(&self.name)).ok()?;
        let is_private =
            |file: &std::fs::Metadata| file.uid() == rustix::process::geteuid().as_raw() && file.mode() & 0o077 == 0;
        file.metadata().ok().filter(is_private)?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        BaseIndex::from_bytes(&bytes)
    }

    pub fn save(&self, index: &BaseIndex) -> io::Result<()> {
        std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
        file.write_all(&index.to_bytes())?;
        Ok(file.persist(self.folder.join(&self.name)).map(drop)?)
    }
}
