//! Puts small files into the kernel's cache before a program that goes through the tree asks for them. A request for each
//! would take longer than its decoding.

use crate::archive::Node;
use crate::format::entry::EntryKind;
use fuser::{INodeNo, Notifier};
use std::sync::{Arc, Mutex, OnceLock};

/// A file follows another if at most so many entries lie between them.
const NEAR: u64 = 16;
/// So many files must have followed each other, and at most as many are given as have.
const SHORTEST_STREAK: u64 = 4;
const MOST_FILES: u64 = 64;
const LARGEST_FILE: u64 = 512 << 10;
const MOST_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub struct Gifts {
    /// Known once the session has been made.
    pub kernel: Arc<OnceLock<Notifier>>,
    streak: Mutex<Streak>,
}

#[derive(Default)]
struct Streak {
    last_inode: u64,
    files: u64,
}

impl Gifts {
    /// Call it while the reader of `node` still waits. Giving a page that a program has asked for blocks until that has been
    /// answered, so one thread gives at a time, and leaves the others free to answer.
    pub fn give_after(&self, node: Node, inode: INodeNo) {
        let (Some(kernel), Ok(mut streak)) = (self.kernel.get(), self.streak.try_lock()) else { return };
        let follows = (1..=NEAR).contains(&inode.0.wrapping_sub(streak.last_inode));
        *streak = Streak { last_inode: inode.0, files: if follows { streak.files + 1 } else { 0 } };
        if streak.files < SHORTEST_STREAK || node.size() > LARGEST_FILE {
            return;
        }
        let mut bytes = 0;
        for (step, next) in (1..=streak.files.min(MOST_FILES)).zip(node.followers()) {
            // The kernel does not yet know what lies in the next folder.
            if next.entry().kind() == EntryKind::Directory || next.size() > LARGEST_FILE || bytes > MOST_BYTES {
                return;
            }
            if next.size() > 0 && next.id() == node.id() + step {
                // Whoever reads a damaged file meets the same error, and reports it.
                let Ok(content) = next.bytes_at(0, next.size() as usize) else { return };
                let _ = kernel.store(INodeNo(inode.0 + step), 0, &content);
                bytes += next.size();
            }
            *streak = Streak { last_inode: inode.0 + step, files: streak.files + 1 };
        }
    }
}
