//! Shows an archive, or every backup of a store, as a read-only folder through FUSE.
//!
//! `session` mounts and unmounts. `requests` answers the kernel from a `view`, which knows what each inode stands for.

mod attributes;
mod backups;
mod gifts;
mod loader;
mod options;
mod requests;
mod session;
mod view;

pub use options::MountOptions;
pub use session::{Mount, Unmounter};
