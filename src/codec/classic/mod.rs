//! The textbook codecs, which `--codec` chooses and no level does (spec/classic.md).

pub mod arith;
pub mod bitrle;
pub mod deflate;
pub mod dict;
pub mod fse;
pub mod hu_tucker;
pub mod huffman_adaptive;
pub mod lz4;
pub mod lz77;
pub mod lz78;
pub mod lzw;
pub mod trie;
