//! Loads the trees of a mount over one cache, and reports what is wrong with them, each thing once.

use super::options::MountOptions;
use crate::archive::access::Cache;
use crate::archive::{Archive, Resources, Tree};
use crate::error::{Error, ErrorKind, Result};
use crate::lock;
use crate::report::{Monitor, Notice, NoticeKind, Summary};
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// The kernel fails a whole listing that has a longer name.
pub const LONGEST_NAME: usize = 1024;

pub struct Loader {
    cache: Arc<Cache>,
    salvage: bool,
    monitor: Arc<dyn Monitor + Send>,
    summary: Mutex<Summary>,
    /// The inodes whose failure has been reported.
    failed: Mutex<HashSet<u64>>,
}

impl Loader {
    pub fn new(
        options: &MountOptions,
        resources: &Resources,
        is_remote: bool,
        monitor: Arc<dyn Monitor + Send>,
    ) -> Result<Self> {
        let cache = Cache::new(options.tree.cache, resources, is_remote)?;
        Ok(Self { cache, salvage: options.tree.salvage, monitor, summary: Mutex::default(), failed: Mutex::default() })
    }

    pub fn load(&self, archive: Archive, has_been_reported: bool) -> Result<Tree> {
        if has_been_reported {
            return Ok(archive.into_tree_over(self.cache.clone(), self.salvage, &())?.0);
        }
        let (tree, loaded) = archive.into_tree_over(self.cache.clone(), self.salvage, self)?;
        for node in (0..).map_while(|id| tree.node(id)).filter(|node| node.name().len() > LONGEST_NAME) {
            self.notice(&Notice::new(NoticeKind::LeftOut, node.entry().path(), "its name is too long to be shown"));
        }
        let mut summary = lock(&self.summary);
        summary.entries += loaded.entries;
        summary.content_bytes = summary.content_bytes.saturating_add(loaded.content_bytes);
        summary.archive_bytes += loaded.archive_bytes;
        Ok(tree)
    }

    /// `name` gives the path of the inode within the mount.
    pub fn report_failure(&self, inode: u64, name: impl FnOnce() -> PathBuf, error: &Error) {
        if !lock(&self.failed).insert(inode) {
            return;
        }
        let name = name();
        let notice = match error.kind() {
            ErrorKind::Damaged if error.path().is_some_and(|path| name.ends_with(path)) => {
                Notice::new(NoticeKind::Lost, name, error.message())
            }
            ErrorKind::Damaged | ErrorKind::NotAnArchive => Notice::new(NoticeKind::Lost, name, error.to_string()),
            _ => Notice::new(NoticeKind::LeftOut, name, error.to_string()),
        };
        self.notice(&notice);
    }

    pub fn summary(&self) -> Summary {
        lock(&self.summary).clone()
    }
}

impl Monitor for Loader {
    fn notice(&self, notice: &Notice) {
        self.monitor.notice(notice);
        lock(&self.summary).count(notice.kind);
    }
}
