//! The one table of codec ids.

use super::classic::*;
use super::description::Description;
use super::effort::Effort;
use super::meter::Meter;
use super::{bwt, cm, cm2, dna, huffman, lzh, lzrc, recast, rle};
use crate::entropy::{Corrupt, Decoded, require};
use Implementation::{Cm, Cm2, Lzh, Lzrc, Plain, Recast, Whole};
use std::fmt;
use std::ops::Range;

/// A way to code a block. Parse one from its name: `"lzh".parse::<Codec>()`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Codec(pub(crate) u8);

/// Appends the payload for a block, which is never empty.
type EncodeFn = fn(&[u8], &mut Vec<u8>);
/// Fills a block from its payload.
type DecodeFn = fn(&[u8], &mut [u8]) -> Decoded;
/// Describes the payload of a block of the given size.
type DescribeFn = fn(&[u8], usize, &mut Description) -> Decoded;

#[derive(Clone, Copy)]
pub(super) enum Implementation {
    /// Each block stands alone.
    Plain(EncodeFn, DecodeFn),
    /// The same, with blocks as large as a frame, and an encoder whose effort depends on the level.
    Whole(fn(Effort, &[u8], &mut Vec<u8>, &mut Meter), fn(&[u8], &mut [u8], &mut Meter) -> Decoded),
    /// Blocks refer back within their frame.
    Lzh,
    /// The same, and they share one adaptive model.
    Lzrc,
    Cm,
    Cm2,
    /// A block is a whole frame, and holds blocks of other codecs.
    Recast,
}

pub(super) struct Row {
    id: u8,
    name: &'static str,
    /// The size of the blocks that the encoder makes.
    block_size: usize,
    pub implementation: Implementation,
    describe: DescribeFn,
    /// The memory that decoding a block of this size takes in a frame of that size, beside the frame.
    decoder_memory: fn(usize, usize) -> u64,
}

const fn plain(
    id: u8,
    name: &'static str,
    block_kib: usize,
    (encode, decode, describe): (EncodeFn, DecodeFn, DescribeFn),
) -> Row {
    Row {
        id,
        name,
        block_size: block_kib << 10,
        implementation: Plain(encode, decode),
        describe,
        decoder_memory: |_, _| 1 << 19,
    }
}

macro_rules! module {
    ($name:ident) => {
        ($name::encode, $name::decode, $name::describe)
    };
}

pub(super) const UNKNOWN: Corrupt = Corrupt("the codec is unknown");
const WHOLE_FRAME: usize = usize::MAX;

#[rustfmt::skip]
static TABLE: &[Row] = &[
    plain(0, "store", 1024, (|data, out| out.extend_from_slice(data), decode_stored, |_, _, _| Ok(()))),
    plain(1, "rle", 1024, module!(rle)),
    plain(2, "huffman", 128, module!(huffman)),
    Row { id: 3, name: "lzh", block_size: 256 << 10, implementation: Lzh, describe: lzh::describe, decoder_memory: |len, _| lzh::decoder_memory(len) },
    Row { id: 4, name: "dna", block_size: WHOLE_FRAME, implementation: Whole(dna::encode, dna::decode), describe: dna::describe, decoder_memory: |len, _| dna::decoder_memory(len) },
    Row { id: 5, name: "bwt", block_size: WHOLE_FRAME, implementation: Whole(bwt::encode, bwt::decode), describe: bwt::describe, decoder_memory: |len, _| bwt::decoder_memory(len) },
    Row { id: 6, name: "lzrc", block_size: 1 << 20, implementation: Lzrc, describe: lzrc::describe, decoder_memory: |_, _| lzrc::DECODER_MEMORY },
    Row { id: 7, name: "cm", block_size: 1 << 19, implementation: Cm, describe: cm::describe, decoder_memory: |_, frame| cm::memory(frame) },
    Row { id: 8, name: "cm2", block_size: 1 << 19, implementation: Cm2, describe: cm2::describe, decoder_memory: |_, frame| cm2::memory(frame) },
    Row { id: 9, name: "recast-lzh", block_size: WHOLE_FRAME, implementation: Recast, describe: recast::describe, decoder_memory: |len, _| recast::decoder_memory(len, lzh::decoder_memory) },
    Row { id: 10, name: "recast-lzrc", block_size: WHOLE_FRAME, implementation: Recast, describe: recast::describe, decoder_memory: |len, _| recast::decoder_memory(len, bwt::decoder_memory) + lzrc::DECODER_MEMORY },
    plain(16, "bitrle", 128, module!(bitrle)),
    plain(17, "huffman-trie", 128, module!(trie)),
    plain(18, "huffman-adaptive", 256, module!(huffman_adaptive)),
    plain(19, "hu-tucker", 128, (hu_tucker::encode, trie::decode, trie::describe)),
    plain(20, "arith", 128, module!(arith)),
    plain(21, "arith-adaptive", 1024, (arith::encode_adaptive, arith::decode_adaptive, arith::describe_adaptive)),
    plain(22, "fse", 128, module!(fse)),
    plain(23, "lz77", 1024, module!(lz77)),
    plain(24, "lz78", 1024, module!(lz78)),
    plain(25, "lzw", 8192, module!(lzw)),
    Row { decoder_memory: |len, _| 4 * len as u64 + (1 << 21), ..plain(26, "dict", 1024, module!(dict)) },
    plain(27, "deflate", 1024, module!(deflate)),
    plain(28, "lz4", 4096, module!(lz4)),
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
    pub(super) const DNA: Self = Self(4);
    pub(super) const BWT: Self = Self(5);
    pub(super) const LZRC: Self = Self(6);
    pub(super) const CM: Self = Self(7);
    pub(super) const CM2: Self = Self(8);
    pub(super) const RECAST_LZH: Self = Self(9);
    pub(super) const RECAST_LZRC: Self = Self(10);
    pub(super) const FSE: Self = Self(22);

    /// Every codec that this version can write and read.
    pub fn all() -> impl Iterator<Item = Codec> {
        TABLE.iter().map(|row| Self(row.id))
    }

    /// Whether this version has the codec. An archive from a later one may name others.
    pub fn is_known(self) -> bool {
        self.row().is_some()
    }

    /// The most memory that decoding a block of `raw_size` bytes takes, beside the frame.
    pub(crate) fn decoder_memory(self, raw_size: usize, frame_size: usize) -> u64 {
        self.row().map_or(0, |row| (row.decoder_memory)(raw_size, frame_size))
    }

    pub(crate) fn describe(self, payload: &[u8], raw_size: usize) -> Decoded<Description> {
        let mut description = Description::default();
        (self.row().ok_or(UNKNOWN)?.describe)(payload, raw_size, &mut description).map(|()| description)
    }

    /// Whether its blocks share a model that lives as long as their frame.
    pub(crate) fn learns(self) -> bool {
        matches!(self, Self::LZRC | Self::CM | Self::CM2)
    }

    /// Whether a block of this `recast` codec may hold one of `inner`. That bounds its memory.
    pub(super) fn may_hold(self, inner: Self) -> bool {
        matches!(inner, Self::STORE | Self::RLE | Self::HUFFMAN | Self::LZH | Self::FSE)
            || (self == Self::RECAST_LZRC && matches!(inner, Self::BWT | Self::LZRC))
    }

    /// Cuts a range into the blocks that the encoder makes.
    pub(super) fn blocks(self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let size = self.row().map_or(WHOLE_FRAME, |row| row.block_size);
        range.clone().step_by(size).map(move |start| start..range.end.min(start.saturating_add(size)))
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
