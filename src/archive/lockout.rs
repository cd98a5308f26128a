//! Whether all who can open a new archive can open its bases too.

use super::keys::{Encryption, Passphrase};
use std::collections::BTreeSet;

/// What opening an archive has shown of who else can.
#[derive(Debug)]
pub enum Readers {
    Passphrase(Passphrase),
    /// age does not name recipients, so only those are known whose identities are at hand.
    Recipients {
        known: BTreeSet<String>,
        count: usize,
    },
}

impl Readers {
    /// Whether someone who can open an archive with this encryption may be no reader of this one.
    pub fn may_lack_one_of(&self, encryption: &Encryption) -> bool {
        match (self, encryption) {
            (Self::Passphrase(old), Encryption::Passphrase(new)) => !old.is_same_as(new),
            (Self::Recipients { known, count }, Encryption::Recipients(recipients)) => {
                let new: BTreeSet<String> = recipients.iter().map(ToString::to_string).collect();
                // A spare key is usually kept elsewhere, so a list as long as before, with all the known, passes.
                let seems_unchanged = known.len() < *count && new.len() == *count && known.is_subset(&new);
                !new.is_subset(known) && !seems_unchanged
            }
            _ => true,
        }
    }
}

/// How many recipients an age file has. Its header may also hold a stanza of "grease", which is for no one.
pub fn count_recipients(age_file: &[u8]) -> usize {
    let header = age_file.split(|&byte| byte == b'\n').take_while(|line| !line.starts_with(b"---"));
    let tags = header.filter_map(|line| line.strip_prefix(b"-> ")?.split(|&byte| byte == b' ').next());
    tags.filter(|tag| !tag.ends_with(b"-grease")).count()
}
