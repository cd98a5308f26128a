//! Writes gzip, xz, zstd and bzip2 files, each at its own tool's default level.

use super::compression::Compression;
use std::io::{self, Write};
use std::mem::take;

const XZ_PRESET: u32 = 6;

pub enum Compressor {
    Gzip(flate2::write::GzEncoder<Vec<u8>>),
    Xz(Box<lzma_rust2::XzWriter<Vec<u8>>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Bzip2(bzip2::write::BzEncoder<Vec<u8>>),
}

impl Compressor {
    pub fn new(compression: Compression) -> io::Result<Self> {
        Ok(match compression {
            Compression::Gzip => Self::Gzip(flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default())),
            Compression::Xz => Self::Xz(Box::new(lzma_rust2::XzWriter::new(
                Vec::new(),
                lzma_rust2::XzOptions::with_preset(XZ_PRESET),
            )?)),
            Compression::Zstd => {
                let mut encoder = zstd::Encoder::new(Vec::new(), zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            Compression::Bzip2 => Self::Bzip2(bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::best())),
        })
    }

    /// Takes in `bytes`, and gives the output that is ready.
    pub fn compress(&mut self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip(encoder) => encoder.write_all(bytes).map(|()| take(encoder.get_mut())),
            Self::Xz(encoder) => encoder.write_all(bytes).map(|()| take(encoder.inner_mut())),
            Self::Zstd(encoder) => encoder.write_all(bytes).map(|()| take(encoder.get_mut())),
            Self::Bzip2(encoder) => encoder.write_all(bytes).map(|()| take(encoder.get_mut())),
        }
    }

    /// The rest of the output.
    pub fn finish(self) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip(encoder) => encoder.finish(),
            Self::Xz(encoder) => encoder.finish(),
            Self::Zstd(encoder) => encoder.finish(),
            Self::Bzip2(encoder) => encoder.finish(),
        }
    }
}
