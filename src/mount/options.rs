//! The choices for a mount.

use crate::archive::TreeOptions;

/// How to mount.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MountOptions {
    /// The cache, which a store's backups share, and what to do about missing bases.
    pub tree: TreeOptions,
    /// Let other users in, and hold everyone to the stored permissions. Otherwise the user who mounts can read everything,
    /// and nobody else anything.
    pub allow_other: bool,
    /// Show the stored numbers of users and groups, and not those that their names have here.
    pub numeric_owner: bool,
}
