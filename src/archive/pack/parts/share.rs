//! The list of names that one part is to hold. It stands alone, so that a task reads no other.

use super::plan::Plan;
use crate::entropy::Decoded;
use crate::entropy::bytes::{Cursor, put_signed, put_string, put_varint};
use crate::error::{Error, ErrorKind, Result};
use crate::format::entry::Timestamp;
use crate::fs::status::Identity;
use crate::fs::tree::Root;
use std::ops::Range;
use std::sync::Arc;

/// A name, and what the walk saw of it.
#[derive(Clone)]
pub struct Name {
    pub root: Arc<Root>,
    pub stored: Box<[u8]>,
    pub size: u64,
    /// For a folder, whose time tells whether it has gained names since.
    pub folder_modified: Option<Timestamp>,
    /// For a file that may be sliced. Its change time tells each task whether it has the content that the others have.
    pub changed: Option<Timestamp>,
    /// A mount point that is not entered.
    pub is_closed: bool,
    /// If it has other names.
    pub identity: Option<Identity>,
    /// If the file is spread over parts. Its last slice ends at `u64::MAX`.
    pub slice: Option<Range<u64>>,
}

const NEW_ROOT: u8 = 1;
const FOLDER: u8 = 2;
const CLOSED: u8 = 4;
const LINKED: u8 = 8;
const SLICE: u8 = 16;
const CHANGE_TIME: u8 = 32;

impl Name {
    /// What its entry is called in a part. A slice is no file, and must not be taken for one.
    pub fn in_part(&self) -> Box<[u8]> {
        let Some(slice) = &self.slice else { return self.stored.clone() };
        format!("slice-of-{:.32}-from-{}", blake3::hash(&self.stored).to_hex(), slice.start).into_bytes().into()
    }

    pub fn disk_path(&self) -> Vec<u8> {
        self.root.disk_path(&self.stored)
    }
}

/// Writes or reads names, each against the one before it.
#[derive(Default)]
pub struct Names {
    root: Option<Arc<Root>>,
    stored: Vec<u8>,
}

impl Names {
    pub fn write(&mut self, name: &Name, out: &mut Vec<u8>) {
        let is_new_root = self.root.replace(name.root.clone()).is_none_or(|last| !Arc::ptr_eq(&last, &name.root));
        let flags = [
            (NEW_ROOT, is_new_root),
            (FOLDER, name.folder_modified.is_some()),
            (CHANGE_TIME, name.changed.is_some()),
            (CLOSED, name.is_closed),
            (LINKED, name.identity.is_some()),
            (SLICE, name.slice.is_some()),
        ];
        out.push(flags.into_iter().filter(|&(_, is_set)| is_set).map(|(flag, _)| flag).sum());
        if is_new_root {
            put_string(out, &name.root.disk);
            put_string(out, &name.root.stored);
        }
        let shared = self.stored.iter().zip(&name.stored).take_while(|(a, b)| a == b).count();
        put_varint(out, shared as u64);
        put_string(out, &name.stored[shared..]);
        self.stored.splice(shared.., name.stored[shared..].iter().copied());
        put_varint(out, name.size);
        for time in name.folder_modified.into_iter().chain(name.changed) {
            put_signed(out, time.seconds);
            put_varint(out, time.nanoseconds.into());
        }
        let slice = name.slice.as_ref().map(|slice| (slice.start, slice.end));
        for (first, second) in name.identity.into_iter().chain(slice) {
            put_varint(out, first);
            put_varint(out, second);
        }
    }

    pub fn read(&mut self, input: &mut Cursor) -> Decoded<Name> {
        let flags = input.u8()?;
        let has = |flag: u8| flags & flag != 0;
        let root = match self.root.take().filter(|_| !has(NEW_ROOT)) {
            Some(root) => root,
            None => Arc::new(Root::new(input.string()?.into(), input.string()?.into(), false)),
        };
        self.root = Some(root.clone());
        self.stored.truncate(input.bounded(self.stored.len())?);
        self.stored.extend(input.string()?);
        crate::entropy::require(self.stored.starts_with(&root.stored), "a name lies outside its source")?;
        let size = input.varint()?;
        let mut time = || Ok(Timestamp { seconds: input.signed()?, nanoseconds: input.varint32()? });
        let folder_modified = has(FOLDER).then(&mut time).transpose()?;
        let changed = has(CHANGE_TIME).then(&mut time).transpose()?;
        let mut pair = || Ok((input.varint()?, input.varint()?));
        let identity = has(LINKED).then(&mut pair).transpose()?;
        let slice = has(SLICE).then(&mut pair).transpose()?.map(|(start, end)| start..end);
        Ok(Name {
            root,
            stored: self.stored[..].into(),
            size,
            folder_modified,
            changed,
            is_closed: has(CLOSED),
            identity,
            slice,
        })
    }
}

impl Plan {
    pub(super) fn share(&self, part: u32) -> Result<Vec<Name>> {
        let path = self.share_path(part);
        let bytes = std::fs::read(&path).map_err(|error| Error::io(&path, "read", error))?;
        let foreign = || Error::new(ErrorKind::Io, &path, "is damaged, or of another plan; make a new plan");
        if crc32fast::hash(&bytes) != self.shares[part as usize] {
            return Err(foreign());
        }
        let mut input = Cursor::new(&bytes);
        let mut names = Names::default();
        std::iter::from_fn(|| (!input.is_empty()).then(|| names.read(&mut input).map_err(|_| foreign()))).collect()
    }
}
