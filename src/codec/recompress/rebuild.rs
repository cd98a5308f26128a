//! Follows a recipe, and gives a unit's original bytes.

use super::decisions::{Channel, Reader};
use super::layout::{Lane, Layout};
use super::limits::{MAX_DEPTH, MAX_UNIT, Room};
use super::nodes::{Node, Trailer};
use super::png::rows::{Geometry, code_filters};
use super::png::{chunks, pixels};
use super::{deflate, jpeg, type1};
use crate::entropy::{Corrupt, Decoded, require};
use std::ops::Range;

struct Rebuilder<'a> {
    expanded: &'a [u8],
    recipe: Reader<'a>,
    leaves: std::vec::IntoIter<(Lane, Range<usize>)>,
    deflate: deflate::Rebuilder,
    room: Room,
}

/// The caller compares the result with the unit's length, `len`, and its CRC.
pub fn rebuild(expanded: &[u8], len: usize) -> Decoded<Vec<u8>> {
    rebuild_with(expanded, len, deflate::Rebuilder::default())
}

/// Whether it gives `original`, with time to spare.
pub fn gives_back(expanded: &[u8], original: &[u8]) -> bool {
    rebuild_with(expanded, original.len(), deflate::Rebuilder::strict()).is_ok_and(|rebuilt| rebuilt == original)
}

fn rebuild_with(expanded: &[u8], len: usize, deflate: deflate::Rebuilder) -> Decoded<Vec<u8>> {
    let layout = Layout::of(expanded)?;
    let mut rebuilder = Rebuilder {
        expanded,
        recipe: Reader::new(layout.recipe),
        leaves: layout.leaves.into_iter(),
        deflate,
        room: Room::for_unit(len),
    };
    let original = rebuilder.sequence(Node::End, 0)?;
    require(rebuilder.leaves.next().is_none(), "a recipe leaves bytes unused")?;
    rebuilder.recipe.finish().map(|()| original)
}

impl<'a> Rebuilder<'a> {
    fn leaf(&mut self) -> Decoded<&'a [u8]> {
        let (_, range) = self.leaves.next().ok_or(Corrupt("a recipe needs more leaves than there are"))?;
        Ok(&self.expanded[range])
    }

    fn sequence(&mut self, parent: Node, depth: usize) -> Decoded<Vec<u8>> {
        require(depth <= MAX_DEPTH, "a recipe is nested more deeply than the format allows")?;
        let mut out = Vec::new();
        let mut node = Node::End;
        loop {
            node = Node::End.code(&mut self.recipe, parent, node);
            let start = out.len();
            match node {
                Node::End => return Ok(out),
                Node::Leaf => out.extend_from_slice(self.leaf()?),
                Node::Pixels => self.pixels(&mut out)?,
                _ => {
                    let content = self.sequence(node, depth + 1)?;
                    self.convert(node, content, &mut out)?;
                }
            }
            self.recipe.check()?;
            self.room.take(Room::NODE + out.len() - start)?;
            require(out.len() <= MAX_UNIT, "a unit's content is longer than the format allows")?;
        }
    }

    fn convert(&mut self, node: Node, mut content: Vec<u8>, out: &mut Vec<u8>) -> Decoded {
        match node {
            Node::Deflate => {
                let history = self.deflate.rebuild(&mut self.recipe, &content, &mut self.room, out)?;
                out.extend(Trailer::None.code(&mut self.recipe)?.of(&content[history..]));
            }
            Node::Jpeg => {
                self.room.take(Room::MODEL)?;
                let payload = self.leaf()?;
                jpeg::rebuild(&mut self.recipe, &content, payload, &mut self.room, out)?;
            }
            Node::Chunks => chunks::spread(&content, &chunks::code_lengths(&mut self.recipe, &[], content.len())?, out),
            Node::Rows => {
                let geometry = Geometry::default().code(&mut self.recipe)?;
                require(geometry.len() == content.len(), "a picture's rows do not fit its pixels")?;
                code_filters(&mut self.recipe, &content, geometry, &[], |filter, row| {
                    out.push(filter);
                    out.extend_from_slice(row);
                })?;
            }
            _ => {
                type1::encrypt(&mut content);
                out.extend(content);
            }
        }
        Ok(())
    }

    fn pixels(&mut self, out: &mut Vec<u8>) -> Decoded {
        let geometry = Geometry::default().code(&mut self.recipe)?;
        self.room.take(Room::MODEL)?;
        // It is taken once the node is done, which would be too late to refuse the work.
        { self.room }.take(geometry.len())?;
        let start = out.len();
        out.resize(start + geometry.len(), 0);
        pixels::decode(self.leaf()?, &mut out[start..], geometry)
    }
}
