//! `huffman-trie`: a prefix code that travels as a preorder trie (spec/classic.md). `hu-tucker` has the same payload.

use crate::codec::Description;
use crate::entropy::bits::{BitReader, BitWriter, WORD_BITS, append_bits};
use crate::entropy::{Decoded, code_lengths, histogram, require};

/// A full binary tree, given by its leaves from left to right: each one's symbol and depth.
pub type Leaves = Vec<(u8, u32)>;

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let mut lengths = [0; 256];
    code_lengths::build(&histogram(data), WORD_BITS as usize, &mut lengths);
    let mut leaves: Leaves =
        (0..=255).map(|symbol| (symbol, lengths[symbol as usize].into())).filter(|leaf| leaf.1 > 0).collect();
    leaves.sort_by_key(|&(_, depth)| depth);
    if let [(_, depth)] = &mut leaves[..] {
        *depth = 0;
    }
    encode_with(&leaves, data, out);
}

/// Writes the trie, and gives each symbol's code and its length. A block is too short for an optimal code to be deeper
/// than a word.
pub fn write(leaves: &Leaves, writer: &mut BitWriter) -> [(u64, u32); 256] {
    let mut codes = [(0, 0); 256];
    // The turns from the root to the next node, first turn highest.
    let mut path = 0u64;
    let mut depth = 0;
    for &(symbol, leaf_depth) in leaves {
        writer.put(0, leaf_depth - depth);
        writer.put(u64::from(symbol) << 1 | 1, 9);
        path <<= leaf_depth - depth;
        codes[symbol as usize] = (path.reverse_bits().unbounded_shr(64 - leaf_depth), leaf_depth);
        let climbed = path.trailing_ones();
        path = path >> climbed | 1;
        depth = leaf_depth - climbed;
    }
    codes
}

pub fn encode_with(leaves: &Leaves, data: &[u8], out: &mut Vec<u8>) {
    let deepest = leaves.iter().map(|&(_, depth)| depth as usize).max().unwrap_or(0);
    append_bits(out, 10 * leaves.len() + deepest * data.len(), |writer| {
        let codes = write(leaves, writer);
        data.iter().for_each(|&byte| writer.put(codes[byte as usize].0, codes[byte as usize].1));
    });
}

/// A node below `LEAF` is an index into the inner nodes; from there on, a symbol.
pub const LEAF: u16 = 256;

pub struct Trie {
    pub root: u16,
    pub inner: Vec<[u16; 2]>,
}

impl Trie {
    pub fn read(reader: &mut BitReader) -> Decoded<Self> {
        let mut inner = Vec::new();
        Self::read_node(reader, &mut inner).map(|root| Self { root, inner })
    }

    fn read_node(reader: &mut BitReader, inner: &mut Vec<[u16; 2]>) -> Decoded<u16> {
        if reader.take(1) == 1 {
            return Ok(LEAF + reader.take(8) as u16);
        }
        let node = inner.len();
        require(node < 255, "a trie has more than 256 leaves")?;
        inner.push([0; 2]);
        inner[node] = [Self::read_node(reader, inner)?, Self::read_node(reader, inner)?];
        Ok(node as u16)
    }

    /// Each leaf's symbol and code, from left to right.
    fn codes(&self) -> Vec<(usize, String)> {
        let mut codes = Vec::new();
        self.list(self.root, String::new(), &mut codes);
        codes
    }

    /// Whether each symbol has at most one leaf, at most 63 deep.
    pub fn is_fit_for_paths(&self) -> bool {
        let mut seen = [false; 256];
        self.codes().iter().all(|(symbol, code)| code.len() < 64 && !std::mem::replace(&mut seen[*symbol], true))
    }

    /// Each symbol's turns, the first lowest, under a marker bit; 0 if it has no leaf.
    pub fn paths(&self) -> [u64; 256] {
        let mut paths = [0; 256];
        for (symbol, code) in self.codes() {
            paths[symbol] = code.bytes().rev().fold(1, |path, turn| path << 1 | u64::from(turn - b'0'));
        }
        paths
    }

    fn list(&self, node: u16, code: String, codes: &mut Vec<(usize, String)>) {
        match self.inner.get(node as usize) {
            Some(children) => (0..2).for_each(|turn| self.list(children[turn], format!("{code}{turn}"), codes)),
            None => codes.push(((node - LEAF).into(), code)),
        }
    }
}

pub fn decode(payload: &[u8], out: &mut [u8]) -> Decoded {
    const SHORTCUT_BITS: u32 = 10;
    let mut reader = BitReader::new(payload);
    let trie = Trie::read(&mut reader)?;
    // Where the next few bits lead, and how many of them that takes.
    let shortcuts: [(u16, u32); 1 << SHORTCUT_BITS] = std::array::from_fn(|bits| {
        let mut node = trie.root;
        let mut used = 0;
        while node < LEAF && used < SHORTCUT_BITS {
            node = trie.inner[node as usize][bits >> used & 1];
            used += 1;
        }
        (node, used)
    });
    for byte in out {
        let (mut node, used) = shortcuts[reader.peek() as usize % shortcuts.len()];
        reader.skip(used);
        while node < LEAF {
            require(reader.bytes_used() <= payload.len(), "codes run past the end of their block")?;
            node = trie.inner[node as usize][reader.take(1) as usize];
        }
        *byte = node as u8;
    }
    reader.finish()
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut reader = BitReader::new(payload);
    let codes = Trie::read(&mut reader)?.codes();
    description.part("trie", "preorder", codes.len(), reader.position());
    description.part("codes", "prefix", len, (8 * payload.len()).saturating_sub(reader.position()));
    description.table("trie, leaves from left to right", codes.into_iter());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_example() {
        let mut payload = Vec::new();
        let mut description = Description::default();
        encode(b"ABRACADABRA!", &mut payload);
        describe(&payload, 12, &mut description).unwrap();
        let codes = &description.tables[0].codes;
        let length = |byte: &u8| codes.iter().find(|code| code.0 == u16::from(*byte)).unwrap().1.len();
        assert_eq!((description.streams[0].bits, b"ABRACADABRA!".iter().map(length).sum::<usize>()), (59, 28));
        assert_eq!(payload.len(), (59usize + 28).div_ceil(8));
    }
}
