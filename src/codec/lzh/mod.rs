//! `lzh`: LZ77 whose sequences are split into byte streams, each entropy coded and decoded in bulk (spec/lzh.md).

mod copy;
mod decode;
mod describe;
mod encode;
mod format;
mod parser;
mod prices;
#[cfg(test)]
mod tests;

pub use decode::{Decoder, decode, decoder_memory};
pub use describe::describe;
pub use parser::{Encoder, Strategy};
