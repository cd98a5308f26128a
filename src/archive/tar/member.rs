//! What a tar's headers say about one entry.

use super::acl;
use super::blocks::invalid;
use super::pax::{self, Record};
use crate::format::entry::{Owner, Timestamp, Xattrs};
use crate::format::limits::MAX_OWNER_NAME;
use crate::fs::xattrs::mode_without_acl;
use base64::Engine;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use tar::Header;

/// An entry's header, with the pax records and long names that apply to it.
pub struct Member {
    pub header: Header,
    pub records: Vec<Record>,
    /// Whether a number in the header has a NUL for its first digit.
    pub has_lost_digit: bool,
}

impl Member {
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        self.records
            .iter()
            .rfind(|(name, _)| name == key.as_bytes())
            .map(|(_, value)| &value[..])
            .filter(|value| !value.is_empty())
    }

    pub fn number(&self, key: &str, in_header: impl FnOnce(&Header) -> io::Result<u64>) -> io::Result<u64> {
        self.get(key).map_or_else(
            || in_header(&self.header),
            |text| pax::number(text).ok_or_else(|| invalid(format!("a bad {key}"))),
        )
    }

    pub fn path(&self) -> Vec<u8> {
        self.get("GNU.sparse.name").or(self.get("path")).map_or_else(|| self.header.path_bytes().into(), Vec::from)
    }

    pub fn link_target(&self) -> Vec<u8> {
        self.get("linkpath").map_or_else(|| self.header.link_name_bytes().unwrap_or_default().into(), Vec::from)
    }

    pub fn owner(&self) -> io::Result<Owner> {
        // Some writers leave the numbers blank.
        let id = |key, field: fn(&Header) -> io::Result<u64>| {
            u32::try_from(self.number(key, |header| field(header).or(Ok(0)))?)
                .map_err(|_| invalid(format!("a bad {key}")))
        };
        let name = |key, in_header: Option<&[u8]>| {
            self.get(key).or(in_header).filter(|name| name.len() <= MAX_OWNER_NAME).unwrap_or_default().into()
        };
        let user = name("uname", self.header.username_bytes());
        let group = name("gname", self.header.groupname_bytes());
        Ok(Owner { uid: id("uid", Header::uid)?, gid: id("gid", Header::gid)?, user, group })
    }

    pub fn modified(&self) -> io::Result<Timestamp> {
        match self.get("mtime") {
            Some(text) => pax::parse_time(text).ok_or_else(|| invalid("a bad mtime")),
            None if self.header.as_old().mtime.iter().all(|byte| b" \0".contains(byte)) => Ok(Timestamp::default()),
            // GNU's binary form is two's complement.
            None => Ok(Timestamp { seconds: self.header.mtime()? as i64, nanoseconds: 0 }),
        }
    }

    /// Without its ACL, the group must not get the rights of the ACL's mask.
    pub fn mode(&self, lost_acl: bool) -> io::Result<u16> {
        let acl = self.get("SCHILY.acl.access").filter(|_| lost_acl);
        let mode = self.header.mode()? & 0o7777;
        Ok(acl.map_or(mode, |text| mode_without_acl(mode, &acl::unnamed_rules(text))) as u16)
    }

    /// The xattrs, and whether an ACL had to be left out.
    pub fn xattrs(&self) -> (Xattrs, bool) {
        let mut xattrs = BTreeMap::new();
        let mut lost_acl = false;
        // bsdtar writes each xattr in both forms, with escapes that only its own form defines.
        let in_own_form: BTreeSet<_> =
            self.records.iter().filter_map(|(key, _)| key.strip_prefix(pax::LIBARCHIVE_XATTR)).collect();
        for (key, value) in &self.records {
            if let Some(name) = key.strip_prefix(pax::XATTR) {
                let name = if in_own_form.contains(name) { pax::unescape_url(name) } else { pax::unescape(name) };
                xattrs.insert(name, value.clone());
            } else if let Some(name) = key.strip_prefix(pax::LIBARCHIVE_XATTR) {
                let value = base64::prelude::BASE64_STANDARD_NO_PAD
                    .decode(value.split(|&byte| byte == b'=').next().unwrap_or_default());
                xattrs.extend(value.map(|value| (pax::unescape_url(name), value)));
            } else if key == b"SCHILY.acl.ace" {
                lost_acl = true;
            } else if key == b"RHT.security.selinux" {
                xattrs.entry(b"security.selinux".into()).or_insert([value, &[0][..]].concat());
            } else if let Some(&(_, name)) =
                pax::ACLS.iter().find(|(text_key, _)| text_key == key).filter(|_| !value.is_empty())
            {
                match acl::from_text(value) {
                    Some(rules) if name == pax::ACLS[0].1 && acl::is_trivial(&rules) => {}
                    Some(rules) => {
                        xattrs.entry(name.into()).or_insert(rules);
                    }
                    None => lost_acl = true,
                }
            }
        }
        xattrs.remove(&b""[..]);
        (xattrs.into_iter().collect(), lost_acl)
    }
}
