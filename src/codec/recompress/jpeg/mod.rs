//! A JPEG as its segments and a model of its coefficients, from which the same Huffman codes are written again
//! (spec/jpeg.md).

mod bits;
mod model;
mod quirks;
mod read;
mod segments;
mod transcode;
mod write;

pub use segments::length;
pub use transcode::{parse, rebuild};
