//! Writes frames front to back, and ends with the index, any recovery data and the end record.

use super::catalog_copy::CatalogCopy;
use super::options::PackOptions;
use super::recorder::Table;
use crate::archive::keys::NewKey;
use crate::archive::recovery;
use crate::codec::{Encoder, Method};
use crate::error::{Error, ErrorKind, Result};
use crate::format::bases::{ArchiveId, BaseName, write_bases};
use crate::format::block::EncodedFrame;
use crate::format::entry::EntryKind;
use crate::format::frame::FrameKind;
use crate::format::header::Header;
use crate::format::index::{self, EndRecord, Preamble};
use crate::format::limits::{MAX_BLOCKS_PER_FRAME, MAX_TABLE_FRAME_SIZE};
use crate::format::recovery::{Common, Layout};
use crate::format::seal::Key;
use crate::fs::tree::Tree;
use crate::storage::output::Output;
use std::sync::Arc;

/// How many requests it may take to read a catalog that has no copy. A backup is the likelier to lie on a server.
const REQUESTS_FOR_AN_ARCHIVE: usize = 64;
const REQUESTS_FOR_A_BACKUP: usize = 2;

/// What an archive starts with.
pub struct Opening {
    whole_folder: bool,
    pub bases: Vec<BaseName>,
    tree_check: u32,
    recovery: u8,
}

#[derive(Clone, Copy)]
pub enum Role {
    Archive,
    Backup,
    Stage,
}

pub struct Writer<'a> {
    pub output: Output<'a>,
    pub key: Option<Arc<Key>>,
    recovery: u8,
    catalog_copy: CatalogCopy,
    header: Header,
    /// Is mixed into the tag.
    tree_check: u32,
    tag: Option<u32>,
    /// The next frame's number.
    pub sequence: u64,
    id: blake3::Hasher,
    /// The frames without which nothing can be read. They are written at both ends.
    vital: Vec<EncodedFrame>,
    /// For each index frame: the sequence number of its first row, and its rows.
    index: Vec<(u64, Vec<u8>)>,
}

fn table_frame(kind: FrameKind, position: u64, content: &[u8]) -> EncodedFrame {
    EncodedFrame::encode(kind, position, content, &mut Encoder::new(Method::default()), Vec::new(), &mut drop)
}

/// Two backups of one tree often start with the same frame. This tells them apart, so that what is left of the older one
/// on a disk is not taken for a part of the newer.
fn check_of(tree: &Tree, options: &PackOptions) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for item in tree.items.iter().filter(|item| item.status.is(EntryKind::File)) {
        let seconds = item.status.modified().seconds.min(options.reproducible.unwrap_or(i64::MAX));
        hasher.update(&item.stored);
        hasher.update([item.status.size, seconds as u64].map(u64::to_le_bytes).as_flattened());
    }
    hasher.finalize()
}

impl Opening {
    pub fn new(whole_folder: bool, tree: &Tree, bases: &[BaseName], options: &PackOptions) -> Self {
        // A key frame is unlike any other already, and the tag must give nothing away.
        let tree_check = if options.encryption.is_some() { 0 } else { check_of(tree, options) };
        Self { whole_folder, bases: bases.into(), tree_check, recovery: options.recovery }
    }
}

impl<'a> Writer<'a> {
    /// How many frames `start` writes for a stage that is not the first: any key, and the bases.
    pub fn frames_before_stage(is_encrypted: bool) -> u64 {
        u64::from(is_encrypted) + 1
    }

    pub fn start(
        mut output: Output<'a>,
        opening: &Opening,
        key: Option<NewKey>,
        comment: Option<&[u8]>,
    ) -> Result<Self> {
        let &Opening { whole_folder, ref bases, tree_check, recovery } = opening;
        let (key, wrapped) = key.map(|NewKey { key, wrapped }| (key, wrapped)).unzip();
        let mut vital = Vec::from_iter(wrapped.map(|wrapped| EncodedFrame::opaque(FrameKind::KEY, wrapped)));
        vital.extend((!bases.is_empty()).then(|| table_frame(FrameKind::BASES, 0, &write_bases(bases))));
        if recovery > 0 {
            output.keep_readable()?;
            output.hasher = Some(blake3::Hasher::new());
        }
        let header = Header::new(whole_folder, key.is_some(), !bases.is_empty());
        output.write(&header.to_bytes())?;
        let mut writer = Self {
            output,
            key,
            recovery,
            catalog_copy: CatalogCopy::default(),
            header,
            tree_check,
            tag: None,
            sequence: 0,
            id: blake3::Hasher::new(),
            vital: vital.clone(),
            index: vec![(0, Vec::new())],
        };
        let comment = comment.map(|comment| EncodedFrame::opaque(FrameKind::COMMENT, comment.into()));
        vital.into_iter().chain(comment).try_for_each(|frame| writer.write(&writer.next(frame)))?;
        Ok(writer)
    }

    fn next(&self, frame: EncodedFrame) -> EncodedFrame {
        frame.numbered(self.sequence, self.key.as_deref())
    }

    pub fn write_tables(&mut self, tables: Vec<Table>) -> Result<()> {
        tables
            .iter()
            .try_for_each(|table| self.write(&self.next(table_frame(table.kind, table.position, &table.content))))
    }

    /// Writes a frame that has been given the next number.
    pub fn write(&mut self, frame: &EncodedFrame) -> Result<()> {
        if self.index.last().is_none_or(|(_, rows)| rows.len() >= MAX_TABLE_FRAME_SIZE / 8) {
            self.index.push((self.sequence, Vec::new()));
        }
        index::write_row(&frame.header, &frame.blocks, &mut self.index.last_mut().expect("one was just added").1);
        if let Some(digest) = &frame.digest {
            self.id.update(digest);
        }
        if frame.header.kind == FrameKind::CATALOG {
            self.catalog_copy.add(frame, self.output.written());
        }
        self.emit(frame)
    }

    fn emit(&mut self, frame: &EncodedFrame) -> Result<()> {
        assert_eq!(frame.header.sequence, self.sequence, "a seal is bound to the frame's number");
        if frame.header.check_limits().is_err() || frame.blocks.len() > MAX_BLOCKS_PER_FRAME {
            return Err(Error::general(ErrorKind::OverLimit, "a frame came out larger than the format allows"));
        }
        self.sequence += 1;
        self.output.write_frame(frame, *self.tag.get_or_insert(frame.header.body_crc ^ self.tree_check))
    }

    /// Ends the archive, and gives its id. The `last` frames stand just before the index.
    pub fn close(&mut self, records: u64, last: Vec<EncodedFrame>, role: Role) -> Result<ArchiveId> {
        let tolerated_requests = match role {
            // The copy names the files of a volume that is lost.
            Role::Archive if self.output.is_in_volumes() => 0,
            Role::Archive => REQUESTS_FOR_AN_ARCHIVE,
            Role::Backup => REQUESTS_FOR_A_BACKUP,
            Role::Stage => usize::MAX,
        };
        let copy = std::mem::take(&mut self.catalog_copy).into_frames(tolerated_requests, self.output.written());
        copy.chain(std::mem::take(&mut self.vital)).chain(last).try_for_each(|frame| self.write(&self.next(frame)))?;
        let end = EndRecord { index_offset: self.output.written(), id: ArchiveId(self.id.finalize().into()) };
        for (first_row, rows) in std::mem::take(&mut self.index) {
            let content = [Preamble { header: self.header, records, id: end.id }.to_bytes(), rows].concat();
            self.emit(&self.next(table_frame(FrameKind::INDEX, first_row, &content)))?;
        }
        match self.tag.zip(self.output.hasher.take()) {
            Some((tag, hasher)) => {
                let layout = Layout::choose(self.output.written(), self.recovery);
                let common = Common { layout, digest: hasher.finalize().into(), sequence: self.sequence, end };
                recovery::append(&mut self.output, common, tag)?;
            }
            None => self.emit(&self.next(EncodedFrame::opaque(FrameKind::END, end.to_bytes())))?,
        }
        Ok(end.id)
    }
}
