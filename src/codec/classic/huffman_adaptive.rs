//! `huffman-adaptive`: the one-pass code of Faller, Gallager and Knuth (spec/classic.md).

use crate::codec::Description;
use crate::entropy::bits::{BitReader, WORD_BITS, append_bits};
use crate::entropy::{Decoded, require};

/// The symbol of the leaf that stands for every byte not yet seen.
const ESCAPE: usize = 256;

#[derive(Clone, Copy)]
enum Content {
    Leaf(usize),
    /// The place of the child for bit 0; that for bit 1 is the next.
    Inner(usize),
}

/// Places are numbered from the root, in order of falling weight, with siblings side by side.
struct Tree {
    weights: Vec<u32>,
    contents: Vec<Content>,
    parents: Vec<usize>,
    places: [Option<usize>; ESCAPE + 1],
}

impl Tree {
    fn new() -> Self {
        let mut tree =
            Self { weights: vec![0], contents: vec![Content::Leaf(ESCAPE)], parents: vec![0], places: [None; _] };
        tree.settle(0);
        tree
    }

    /// Points whatever is at `place` back to it.
    fn settle(&mut self, place: usize) {
        match self.contents[place] {
            Content::Leaf(symbol) => self.places[symbol] = Some(place),
            Content::Inner(child) => self.parents[child..child + 2].fill(place),
        }
    }

    fn count(&mut self, symbol: usize) {
        let mut place = self.places[symbol].unwrap_or_else(|| {
            let new = self.weights.len();
            self.contents[new - 1] = Content::Inner(new);
            self.contents.extend([Content::Leaf(symbol), Content::Leaf(ESCAPE)]);
            self.weights.extend([0; 2]);
            self.parents.extend([0; 2]);
            (new - 1..new + 2).for_each(|place| self.settle(place));
            new
        });
        while place > 0 {
            let weight = self.weights[place];
            if self.weights[place - 1] == weight {
                let first =
                    self.weights[..place].iter().rposition(|&other| other > weight).map_or(0, |heavier| heavier + 1);
                if first != self.parents[place] {
                    self.contents.swap(first, place);
                    self.settle(first);
                    self.settle(place);
                    place = first;
                }
            }
            self.weights[place] += 1;
            place = self.parents[place];
        }
        self.weights[0] += 1;
    }

    /// A leaf's code, first bit lowest, and its length. A block is too short for that to exceed a word.
    fn code(&self, mut place: usize) -> (u64, u32) {
        let mut code = 0;
        let mut length = 0;
        while place > 0 {
            code = code << 1 | (!place as u64 & 1);
            length += 1;
            place = self.parents[place];
        }
        (code, length)
    }
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let mut tree = Tree::new();
    // The code is at most two bits a symbol worse than a static one, beside the escapes.
    append_bits(out, 12 * data.len() + ESCAPE * 2 * WORD_BITS as usize, |writer| {
        for &byte in data {
            let known = tree.places[byte as usize];
            let (code, length) = tree.code(known.unwrap_or(tree.weights.len() - 1));
            writer.put(code, length);
            if known.is_none() {
                writer.put(byte.into(), 8);
            }
            tree.count(byte as usize);
        }
    });
}

fn decode_to_tree(payload: &[u8], out: &mut [u8]) -> Decoded<Tree> {
    let mut tree = Tree::new();
    let mut reader = BitReader::new(payload);
    for byte in out {
        let mut place = 0;
        *byte = loop {
            match tree.contents[place] {
                Content::Inner(child) => place = child + reader.take(1) as usize,
                Content::Leaf(ESCAPE) => {
                    let new = reader.take(8) as u8;
                    require(tree.places[new as usize].is_none(), "a known byte is sent as a new one")?;
                    break new;
                }
                Content::Leaf(symbol) => break symbol as u8,
            }
        };
        require(reader.bytes_used() <= payload.len(), "codes run past the end of their block")?;
        tree.count(*byte as usize);
    }
    reader.finish().map(|()| tree)
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    decode_to_tree(payload, out).map(drop)
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let tree = decode_to_tree(payload, &mut vec![0; len])?;
    let text = |(code, length): (u64, u32)| (0..length).map(|bit| ['0', '1'][(code >> bit & 1) as usize]).collect();
    description.part("codes", "prefix", len, 8 * payload.len());
    let codes = (0..ESCAPE).filter_map(|symbol| Some((symbol, text(tree.code(tree.places[symbol]?)))));
    description.table("the code at the end of the block", codes);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sibling_property_holds_after_every_symbol() {
        let mut rng = fastrand::Rng::with_seed(16);
        for alphabet in [1, 2, 5, 40, 256] {
            let mut tree = Tree::new();
            let mut counts = [0; ESCAPE + 1];
            for _ in 0..3000 {
                let symbol = rng.usize(..alphabet) >> rng.u32(..3);
                tree.count(symbol);
                counts[symbol] += 1;
                assert!(tree.weights.is_sorted_by(|a, b| a >= b));
                for (content, &weight) in tree.contents.iter().zip(&tree.weights) {
                    match *content {
                        Content::Inner(child) => assert_eq!(weight, tree.weights[child] + tree.weights[child + 1]),
                        Content::Leaf(symbol) => assert_eq!(weight, counts[symbol]),
                    }
                }
            }
        }
    }
}
