//! A file of a tree, with a position.

use super::tree::Tree;
use crate::error::ErrorKind;
use std::io::{self, Read, Seek, SeekFrom};

/// A stored file that is open for reading; see [`Node::open`](crate::Node::open). It keeps its tree alive.
///
/// Damage is an error of kind [`io::ErrorKind::InvalidData`]. Every error holds an [`Error`](crate::Error).
#[derive(Debug, Clone)]
pub struct OpenFile {
    pub(super) tree: Tree,
    pub(super) node: u32,
    pub(super) position: u64,
}

impl Read for OpenFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count =
            self.tree.at(self.node).read_some_at(buffer, self.position).map_err(|error| match error.kind() {
                ErrorKind::Damaged => io::Error::new(io::ErrorKind::InvalidData, error),
                _ => io::Error::other(error),
            })?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for OpenFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.tree.at(self.node).size().checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
