//! Whether all who can open a new archive can open its bases too.

use std::collections::BTreeSet;

/// What opening an archive has shown of its recipients. age does not name them, so only those are known whose identities
/// are at hand.
#[derive(Debug)]
pub struct KnownRecipients {
    known: BTreeSet<String>,
    count: usize,
}

impl KnownRecipients {
    pub fn of(age_file: &[u8], known: BTreeSet<String>) -> Self {
        Self { known, count: count_recipients(age_file) }
    }

    /// Whether one of the `new` recipients may not be among these.
    pub fn may_lack_one_of(&self, new: &BTreeSet<String>) -> bool {
        let Self { known, count } = self;
        // A spare key is usually kept elsewhere, so a list as long as before, with all the known, passes.
        let seems_unchanged = known.len() < *count && new.len() == *count && known.is_subset(new);
        !new.is_subset(known) && !seems_unchanged
    }
}

/// How many recipients an age file has. Its header may also hold a stanza of "grease", which is for no one.
fn count_recipients(age_file: &[u8]) -> usize {
    let header = age_file.split(|&byte| byte == b'\n').take_while(|line| !line.starts_with(b"---"));
    let tags = header.filter_map(|line| line.strip_prefix(b"-> ")?.split(|&byte| byte == b' ').next());
    tags.filter(|tag| !tag.ends_with(b"-grease")).count()
}
