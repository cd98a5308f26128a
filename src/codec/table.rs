//! The one table of codec ids.

use super::{huffman, lzh, rle};
use crate::entropy::{Decoded, require};
use std::fmt;

/// A way to code a block. Parse one from its name: `"lzh".parse::<Codec>()`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Codec(pub(crate) u8);

/// Appends the payload for a block, which is never empty.
pub(super) type EncodeFn = fn(&[u8], &mut Vec<u8>);
/// Fills a block from its payload.
type DecodeFn = fn(&[u8], &mut [u8]) -> Decoded;

#[derive(Clone, Copy)]
pub(super) enum Implementation {
    /// Each block stands alone.
    Plain(EncodeFn, DecodeFn),
    /// Blocks refer back within their frame.
    Lzh,
}

pub(super) struct Row {
    id: u8,
    name: &'static str,
    /// The size of the blocks that the encoder makes.
    pub block_size: usize,
    pub implementation: Implementation,
}

const fn plain(id: u8, name: &'static str, block_kib: usize, encode: EncodeFn, decode: DecodeFn) -> Row {
    Row { id, name, block_size: block_kib << 10, implementation: Implementation::Plain(encode, decode) }
}

static TABLE: &[Row] = &[
    plain(0, "store", 1024, |data, out| out.extend_from_slice(data), decode_stored),
    plain(1, "rle", 1024, rle::encode, rle::decode),
    plain(2, "huffman", 128, huffman::encode, huffman::decode),
    Row { id: 3, name: "lzh", block_size: 128 << 10, implementation: Implementation::Lzh },
];

fn decode_stored(payload: &[u8], out: &mut [u8]) -> Decoded {
    require(payload.len() == out.len(), "a stored block's two sizes differ")?;
    out.copy_from_slice(payload);
    Ok(())
}

impl Codec {
    pub(crate) const STORE: Self = Self(0);
    pub(super) const RLE: Self = Self(1);
    pub(super) const HUFFMAN: Self = Self(2);
    pub(super) const LZH: Self = Self(3);

    /// Every codec that this version can write and read.
    pub fn all() -> impl Iterator<Item = Codec> {
        TABLE.iter().map(|row| Self(row.id))
    }

    /// Whether this version has the codec. An archive from a later one may name others.
    pub fn is_known(self) -> bool {
        self.row().is_some()
    }

    /// The most memory that decoding a block of `raw_size` bytes takes, beside the frame.
    pub(crate) fn decoder_memory(self, raw_size: usize) -> u64 {
        match self.row().map(|row| row.implementation) {
            Some(Implementation::Lzh) => lzh::decoder_memory(raw_size),
            _ => 0,
        }
    }

    pub(super) fn row(self) -> Option<&'static Row> {
        TABLE.iter().find(|row| row.id == self.0)
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.row() {
            Some(row) => f.pad(row.name),
            None => f.pad(&format!("unknown-{}", self.0)),
        }
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A name that no codec has. Its message lists the right ones.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UnknownCodec(String);

impl fmt::Display for UnknownCodec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = TABLE.iter().map(|row| row.name).collect();
        write!(f, "no codec is called {:?}; the codecs are {}", self.0, names.join(", "))
    }
}

impl std::error::Error for UnknownCodec {}

impl std::str::FromStr for Codec {
    type Err = UnknownCodec;

    fn from_str(name: &str) -> Result<Self, UnknownCodec> {
        let row = TABLE.iter().find(|row| row.name.eq_ignore_ascii_case(name));
        row.map(|row| Self(row.id)).ok_or_else(|| UnknownCodec(name.into()))
    }
}

/// Decodes blocks of any codec, reusing its buffers.
#[derive(Default)]
pub struct Decoder {
    lzh: lzh::Decoder,
}

impl Decoder {
    /// Fills `frame[start..]`; the frame's earlier blocks lie before it.
    pub fn decode(&mut self, codec: Codec, payload: &[u8], frame: &mut [u8], start: usize) -> Decoded {
        match codec.row().ok_or(crate::entropy::Corrupt("the codec is unknown"))?.implementation {
            Implementation::Plain(_, decode) => decode(payload, &mut frame[start..]),
            Implementation::Lzh => lzh::decode(payload, frame, start, &mut self.lzh),
        }
    }
}
