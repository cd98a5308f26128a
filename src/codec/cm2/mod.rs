//! `cm2`: context mixing with fewer and cheaper decisions than `cm`, whose contexts and matchers it shares (spec/cm2.md).

mod kind;
mod model;
mod network;

pub use model::memory;

use super::Description;
use super::classic::hu_tucker;
use super::classic::trie::{self, Trie};
use super::cm::contexts::Shape;
use crate::entropy::bits::{BitReader, append_bits};
use crate::entropy::bytes::Cursor;
use crate::entropy::shorts::{self, Job, Shorts};
use crate::entropy::{Decoded, Histogram, range, require, sampled_histogram};
use kind::Kind;
use model::Model;

/// How a block finds its code tree: by an earlier block of its shape, as the bits of a byte, or in its payload.
const EARLIER_TREE: u8 = 0;
const EVEN_TREE: u8 = 1;
const OWN_TREE: u8 = 2;
/// A tree that fits the data halves the turns, and costs a little in size. For less than this, time is no object.
const OWN_TREE_FROM: usize = 256 << 10;

/// All that the `cm2` blocks of one frame share.
pub struct Coder {
    model: Model,
    kinds: [Option<Box<Kind>>; Shape::COUNT],
    /// For an encoder, the size of each shape's blocks and a sample of their bytes.
    foreseen: [(usize, Histogram); Shape::COUNT],
}

impl Coder {
    /// For a frame of `len` bytes.
    pub fn new(len: usize) -> Self {
        Self { model: Model::new(len), kinds: Default::default(), foreseen: [(0, [0; _]); _] }
    }

    /// Tells an encoder of a block that is to come. `is_code` says that it went through the x86 filter.
    pub fn foresee(&mut self, block: &[u8], is_code: bool) {
        let (len, counts) = &mut self.foreseen[Shape::of(block, is_code).index()];
        *len += block.len();
        counts.iter_mut().zip(sampled_histogram(block)).for_each(|(count, more)| *count += more);
    }

    /// Appends the block `frame[start..]`.
    pub fn encode(&mut self, frame: &[u8], start: usize, is_code: bool, out: &mut Vec<u8>) {
        let shape = Shape::of(&frame[start..], is_code);
        let (len, counts) = &self.foreseen[shape.index()];
        out.push(shape.to_byte());
        let kind = &mut self.kinds[shape.index()];
        if kind.is_some() {
            out.push(EARLIER_TREE);
        } else if *len < OWN_TREE_FROM {
            out.push(EVEN_TREE);
            *kind = Some(Kind::new(&even_tree()));
        } else {
            // Bytes that the sample has missed must not lie too deep.
            let floor = 1 + counts.iter().sum::<u32>() / 20_000;
            out.push(OWN_TREE);
            *kind = Some(Kind::new(&write_tree(&hu_tucker::leaves(&counts.map(|count| count + floor)), out)));
        }
        let kind = kind.as_mut().expect("it has been made");
        shorts::run(Encoding { model: &mut self.model, kind, shape, frame, start, out });
    }

    /// Fills `frame[start..]`.
    pub fn decode(&mut self, payload: &[u8], frame: &mut [u8], start: usize) -> Decoded {
        let mut input = Cursor::new(payload);
        let shape = Shape::from_byte(input.u8()?);
        let tree = read_tree(&mut input)?;
        let kind = &mut self.kinds[shape.index()];
        require(tree.is_some() == kind.is_none(), "a shape has no code tree, or two")?;
        let kind = kind.get_or_insert_with(|| Kind::new(&tree.expect("it was required")));
        shorts::run(Decoding { model: &mut self.model, kind, shape, frame, start, payload: input.rest() })
    }
}

fn write_tree(leaves: &trie::Leaves, out: &mut Vec<u8>) -> Trie {
    let start = out.len();
    append_bits(out, 10 * leaves.len(), |writer| _ = trie::write(leaves, writer));
    Trie::read(&mut BitReader::new(&out[start..])).expect("it was just written")
}

fn even_tree() -> Trie {
    write_tree(&(0..=255).map(|byte| (byte, 8)).collect(), &mut Vec::new())
}

fn read_tree(input: &mut Cursor) -> Decoded<Option<Trie>> {
    match input.bounded(OWN_TREE.into())? as u8 {
        EARLIER_TREE => Ok(None),
        EVEN_TREE => Ok(Some(even_tree())),
        _ => {
            let mut reader = BitReader::new(input.rest());
            let trie = Trie::read(&mut reader)?;
            require(trie.inner.len() == 255 && trie.is_fit_for_paths(), "a code tree is too deep, or lacks a byte")?;
            input.take(reader.bytes_used())?;
            Ok(Some(trie))
        }
    }
}

struct Encoding<'a> {
    model: &'a mut Model,
    kind: &'a mut Kind,
    shape: Shape,
    frame: &'a [u8],
    start: usize,
    out: &'a mut Vec<u8>,
}

impl Job for Encoding<'_> {
    type Outcome = ();

    #[inline(always)]
    fn run<V: Shorts>(self) {
        let mut coder = range::Encoder::new(self.out);
        for at in self.start..self.frame.len() {
            self.model.code_byte::<V>(&mut coder, self.kind, self.shape, &self.frame[..at], self.frame[at]);
        }
        coder.finish();
    }
}

struct Decoding<'a> {
    model: &'a mut Model,
    kind: &'a mut Kind,
    shape: Shape,
    frame: &'a mut [u8],
    start: usize,
    payload: &'a [u8],
}

impl Job for Decoding<'_> {
    type Outcome = Decoded;

    #[inline(always)]
    fn run<V: Shorts>(self) -> Decoded {
        let mut coder = range::Decoder::new(self.payload);
        for at in self.start..self.frame.len() {
            require(!coder.has_overrun(), "a range-coded stream has the wrong length")?;
            self.frame[at] = self.model.code_byte::<V>(&mut coder, self.kind, self.shape, &self.frame[..at], 0);
        }
        coder.finish()
    }
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let name = Shape::from_byte(input.u8()?).describe(description);
    read_tree(&mut input)?;
    description.part(name, "adaptive range", len, 8 * input.rest().len());
    Ok(())
}
