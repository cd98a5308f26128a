//! gzip, xz, zstd and bzip2 files.
//!
//! Each is a run of streams (gzip calls them members, and zstd frames) with a checksum of their own. The libraries
//! decode one stream at a time, so what may stand between and after streams is decided here, alike for all four.

use super::lookahead::Lookahead;
use std::fmt;
use std::io::{self, Read};
use std::path::Path;

/// The bytes that a format is recognised by.
const START: usize = 512;
/// The range of zstd's windows, as powers of two.
const MIN_WINDOW_LOG: u32 = 10;
const MAX_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Xz,
    Zstd,
    Bzip2,
}

impl Compression {
    /// The format of a stream that starts with these bytes.
    pub fn of(start: &[u8]) -> Option<Self> {
        const BZIP2_BLOCK: &[u8] = b"\x31\x41\x59\x26\x53\x59";
        const BZIP2_END: &[u8] = b"\x17\x72\x45\x38\x50\x90";
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a skippable frame, which pzstd writes first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(BZIP2_BLOCK) || rest.starts_with(BZIP2_END) =>
            {
                Some(Self::Bzip2)
            }
            _ => None,
        }
    }

    /// The format that a file's name promises.
    pub fn of_name(path: &Path) -> Option<Self> {
        match &path.extension()?.to_str()?.to_ascii_lowercase()[..] {
            "gz" | "tgz" | "taz" => Some(Self::Gzip),
            "xz" | "txz" => Some(Self::Xz),
            "zst" | "zstd" | "tzst" => Some(Self::Zstd),
            "bz2" | "tbz" | "tbz2" | "tb2" | "tz2" => Some(Self::Bzip2),
            _ => None,
        }
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
        })
    }
}

/// The decoder of one stream. It reads no further than the stream's end.
enum Stream<R: Read> {
    Gzip(flate2::bufread::GzDecoder<Lookahead<R>>),
    Xz(Box<lzma_rust2::XzReader<Lookahead<R>>>),
    Zstd(zstd::Decoder<'static, Lookahead<R>>),
    Bzip2(bzip2::bufread::BzDecoder<Lookahead<R>>),
}

impl<R: Read> Stream<R> {
    fn new(compression: Compression, input: Lookahead<R>, max_window: u64) -> io::Result<Self> {
        Ok(match compression {
            Compression::Gzip => Self::Gzip(flate2::bufread::GzDecoder::new(input)),
            Compression::Xz => {
                let max_kib = u32::try_from(max_window >> 10).unwrap_or(u32::MAX);
                Self::Xz(Box::new(lzma_rust2::XzReader::new_mem_limit(input, false, max_kib)))
            }
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(max_window.max(1).ilog2().clamp(MIN_WINDOW_LOG, MAX_WINDOW_LOG))?;
                Self::Zstd(decoder)
            }
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
        })
    }

    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(out),
            Self::Xz(decoder) => decoder.read(out),
            Self::Zstd(decoder) => decoder.read(out),
            Self::Bzip2(decoder) => decoder.read(out),
        }
    }

    fn into_input(self) -> Lookahead<R> {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
        }
    }
}

enum State<R: Read> {
    Unread(Lookahead<R>),
    Plain(Lookahead<R>),
    Compressed(Compression, Stream<R>),
    Ended,
    Failed,
}

/// Gives the content of a compressed input, and any other input as it is.
///
/// What it has given is known to be right only once it reports the end, since the checksums come last.
pub struct Decompressor<R: Read> {
    state: State<R>,
    is_plain: fn(&[u8]) -> bool,
    max_window: u64,
}

impl<R: Read> Decompressor<R> {
    /// `is_plain` is shown the first 512 bytes, and overrules a signature that is there by chance. A stream whose window
    /// takes more than `max_window` bytes is refused.
    pub fn new(input: R, is_plain: fn(&[u8]) -> bool, max_window: u64) -> Self {
        Self { state: State::Unread(Lookahead::new(input)), is_plain, max_window }
    }

    fn start_stream(&self, compression: Compression, input: Lookahead<R>) -> io::Result<State<R>> {
        Ok(State::Compressed(compression, Stream::new(compression, input, self.max_window)?))
    }

    /// Moves on from the start of the input, or from the end of a stream.
    fn advance(&mut self) -> io::Result<()> {
        self.state = match std::mem::replace(&mut self.state, State::Failed) {
            State::Unread(mut input) => {
                let start = input.peek(START)?;
                match Compression::of(start) {
                    Some(compression) if !(self.is_plain)(start) => self.start_stream(compression, input)?,
                    _ => State::Plain(input),
                }
            }
            State::Compressed(compression, stream) => {
                let mut input = stream.into_input();
                // Tapes, xz and bsdtar pad with zeros.
                input.skip_zeros()?;
                match input.peek(START)? {
                    [] => State::Ended,
                    next if Compression::of(next) == Some(compression) => self.start_stream(compression, input)?,
                    // This may be a stream whose start is damaged, so it cannot be passed over.
                    _ => return Err(io::Error::other(format!("its {compression} data is followed by something else"))),
                }
            }
            other => other,
        };
        Ok(())
    }
}

impl<R: Read> Read for Decompressor<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if out.is_empty() {
            return Ok(0);
        }
        loop {
            match &mut self.state {
                State::Unread(_) => self.advance()?,
                State::Plain(input) => return input.read(out),
                State::Compressed(compression, stream) => match stream.read(out) {
                    Ok(0) => self.advance()?,
                    Ok(len) => return Ok(len),
                    Err(error) => {
                        let error = explain(error, *compression, self.max_window);
                        self.state = State::Failed;
                        return Err(error);
                    }
                },
                State::Ended => return Ok(0),
                State::Failed => return Err(io::Error::other("an earlier read failed")),
            }
        }
    }
}

/// Puts a decoder's error in a user's terms. One from the operating system stays as it is.
fn explain(error: io::Error, compression: Compression, max_window: u64) -> io::Error {
    if error.raw_os_error().is_some() {
        return error;
    }
    // zstd's errors differ only in their text.
    let is_too_large = error.kind() == io::ErrorKind::OutOfMemory || error.to_string().contains("too much memory");
    io::Error::other(if is_too_large {
        format!("its {compression} window does not fit in the {} MiB of memory that it may take", max_window >> 20)
    } else if error.kind() == io::ErrorKind::UnexpectedEof {
        format!("its {compression} data is cut short")
    } else {
        format!("its {compression} data is damaged ({error})")
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    const CONTENT: &[u8] = b"It was the best of times, it was the worst of times.";

    fn streams() -> [Vec<u8>; 4] {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        let mut xz = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
        let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
        zstd.include_checksum(true).unwrap();
        let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        for encoder in [&mut gzip as &mut dyn Write, &mut xz, &mut zstd, &mut bzip2] {
            encoder.write_all(CONTENT).unwrap();
        }
        [gzip.finish().unwrap(), xz.finish().unwrap(), zstd.finish().unwrap(), bzip2.finish().unwrap()]
    }

    /// Gives one byte at a time, as a slow pipe may.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            (&mut self.0).take(1).read(out)
        }
    }

    fn decompress(input: &[u8]) -> io::Result<Vec<u8>> {
        let mut content = Vec::new();
        Decompressor::new(Trickle(input), |_| false, 64 << 20).read_to_end(&mut content)?;
        Ok(content)
    }

    #[test]
    fn a_cut_is_an_error_anywhere_but_between_streams() {
        for stream in streams() {
            let input = stream.repeat(12);
            assert_eq!(decompress(&input).unwrap(), CONTENT.repeat(12));
            for len in stream.len() + 1..2 * stream.len() {
                assert!(decompress(&input[..len]).is_err(), "{:?} cut to {len}", Compression::of(&stream));
            }
        }
    }

    #[test]
    fn no_altered_bit_changes_the_content_unnoticed() {
        for stream in streams() {
            for bit in 8 * stream.len()..16 * stream.len() {
                let mut input = stream.repeat(2);
                input[bit / 8] ^= 1 << (bit % 8);
                if let Ok(content) = decompress(&input) {
                    assert_eq!(content, CONTENT.repeat(2), "{:?}, bit {bit}", Compression::of(&stream));
                }
            }
        }
    }
}
