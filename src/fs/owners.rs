//! User and group names, looked up once each.

use crate::format::entry::Owner;
use crate::format::limits::MAX_OWNER_NAME;
use crate::lock;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex};

/// A user and a group number.
pub type Ids = (u32, u32);

pub fn current() -> Ids {
    (rustix::process::geteuid().as_raw(), rustix::process::getegid().as_raw())
}

/// The number of a user, or of a group, on this machine.
pub fn id_of(name: &[u8], is_group: bool) -> Option<u32> {
    let name = Some(OsStr::from_bytes(name)).filter(|name| !name.is_empty())?;
    if is_group {
        uzers::get_group_by_name(name).map(|group| group.gid())
    } else {
        uzers::get_user_by_name(name).map(|user| user.uid())
    }
}

/// Translates between this machine's numbers and an archive's owners. If `numeric`, names play no part.
pub struct Owners {
    numeric: bool,
    named: Mutex<HashMap<Ids, Arc<Owner>>>,
    numbered: Mutex<HashMap<Arc<Owner>, Ids>>,
}

impl Owners {
    pub fn new(numeric: bool) -> Self {
        Self { numeric, named: Mutex::default(), numbered: Mutex::default() }
    }

    pub fn owner(&self, (uid, gid): Ids) -> Arc<Owner> {
        let look_up = || {
            let mut owner = Owner { uid, gid, ..Owner::default() };
            if !self.numeric {
                let storable =
                    |name: &OsStr| Some(name.as_bytes().to_vec()).filter(|name| name.len() <= MAX_OWNER_NAME);
                owner.user = uzers::get_user_by_uid(uid).and_then(|user| storable(user.name())).unwrap_or_default();
                owner.group = uzers::get_group_by_gid(gid).and_then(|group| storable(group.name())).unwrap_or_default();
            }
            Arc::new(owner)
        };
        lock(&self.named).entry((uid, gid)).or_insert_with(look_up).clone()
    }

    /// The numbers of an owner's names here, or else the stored ones.
    pub fn ids(&self, owner: &Arc<Owner>) -> Ids {
        let mut numbered = lock(&self.numbered);
        if let Some(&ids) = numbered.get(owner) {
            return ids;
        }
        let id =
            |name: &[u8], is_group, stored| if self.numeric { stored } else { id_of(name, is_group).unwrap_or(stored) };
        let uid = id(&owner.user, false, owner.uid);
        let gid = id(&owner.group, true, owner.gid);
        *numbered.entry(owner.clone()).or_insert((uid, gid))
    }
}
