//! arc's codecs beside their rivals, in memory, on one thread and on the same frames.
//!
//!     cargo bench --features internals --bench codecs -- arc-3,zstd-3 SET...
//!
//! A tool is `arc-LEVEL`, `arc-CODEC`, `zstd-LEVEL`, `lz4-1`, `gzip-LEVEL` or `compress-16`.
//! A set is a file or a folder, whose files are joined in path order
//! and cut into frames of `FRAME_MIB` (4). Tools take turns frame by frame, and each frame's best of `ROUNDS` (5)
//! counts. arc's times include its checksums; libzstd runs without one. Ratios are to the last tool.

use arc::internals::{Frame, FrameCoder};
use arc::{Level, Method};
use std::fs::File;
use std::io::Read;
use std::process::Command;
use std::time::Instant;

trait Tool {
    /// Gives the encoded size.
    fn encode(&mut self, raw: &[u8]) -> usize;
    /// Decodes what was last encoded.
    fn decode(&mut self, out: &mut [u8]);
}

struct Arc(FrameCoder, Option<Frame>);

impl Tool for Arc {
    fn encode(&mut self, raw: &[u8]) -> usize {
        let frame = self.0.encode(raw, self.1.take());
        self.1.insert(frame).body().len()
    }

    fn decode(&mut self, out: &mut [u8]) {
        assert!(self.0.decode(self.1.as_ref().expect("a frame was encoded"), out));
    }
}

struct Zstd(zstd::bulk::Compressor<'static>, zstd::bulk::Decompressor<'static>, Vec<u8>);

impl Tool for Zstd {
    fn encode(&mut self, raw: &[u8]) -> usize {
        self.2.clear();
        self.2.reserve(zstd::zstd_safe::compress_bound(raw.len()));
        self.0.compress_to_buffer(raw, &mut self.2).expect("the buffer is large enough")
    }

    fn decode(&mut self, out: &mut [u8]) {
        self.1.decompress_to_buffer(&self.2, out).expect("libzstd reads its own frame");
    }
}

/// The reference implementation's block format.
struct Lz4(Vec<u8>, usize);

impl Tool for Lz4 {
    fn encode(&mut self, raw: &[u8]) -> usize {
        self.0.resize(lz4::block::compress_bound(raw.len()).expect("a frame is small enough"), 0);
        self.1 = lz4::block::compress_to_buffer(raw, None, false, &mut self.0).expect("the buffer is large enough");
        self.1
    }

    fn decode(&mut self, out: &mut [u8]) {
        lz4::block::decompress_to_buffer(&self.0[..self.1], Some(out.len() as i32), out)
            .expect("liblz4 reads its own block");
    }
}

/// A program that has no library. Its times include starting it, and files on tmpfs.
struct Program(&'static str, String, tempfile::TempDir);

impl Program {
    fn filter(&self, flag: &str, from: &str, to: &str) {
        let (input, output) = (File::open(self.2.path().join(from)), File::create(self.2.path().join(to)));
        let status = Command::new(self.0)
            .arg(flag)
            .stdin(input.expect("it was written"))
            .stdout(output.expect("tmpfs"))
            .status();
        // `compress` exits with 2 if the data did not shrink.
        assert!(matches!(status.expect("the program is installed").code(), Some(0 | 2)));
    }
}

impl Tool for Program {
    fn encode(&mut self, raw: &[u8]) -> usize {
        std::fs::write(self.2.path().join("raw"), raw).expect("tmpfs");
        self.filter(&self.1, "raw", "coded");
        self.2.path().join("coded").metadata().expect("it was written").len() as usize
    }

    fn decode(&mut self, out: &mut [u8]) {
        self.filter("-dc", "coded", "back");
        File::open(self.2.path().join("back")).and_then(|mut file| file.read_exact(out)).expect("it was written");
    }
}

fn tool(name: &str) -> Result<Box<dyn Tool>, Box<dyn std::error::Error>> {
    Ok(match name.split_once('-') {
        Some(("arc", setting)) => {
            let method = match setting.parse() {
                Ok(number) => Method::Level(Level::new(number).ok_or("no such level")?),
                Err(_) => Method::Codec(setting.parse()?, Level::default()),
            };
            Box::new(Arc(FrameCoder::new(method), None))
        }
        Some(("zstd", level)) => {
            Box::new(Zstd(zstd::bulk::Compressor::new(level.parse()?)?, zstd::bulk::Decompressor::new()?, Vec::new()))
        }
        Some(("lz4", "1")) => Box::new(Lz4(Vec::new(), 0)),
        Some(("gzip", level)) => Box::new(Program("gzip", format!("-c{level}"), tempfile::tempdir_in("/dev/shm")?)),
        Some(("compress", bits)) => {
            Box::new(Program("compress", format!("-cb{bits}"), tempfile::tempdir_in("/dev/shm")?))
        }
        _ => return Err(format!("no tool is called {name}").into()),
    })
}

fn read_set(path: &str) -> std::io::Result<Vec<u8>> {
    let mut data = Vec::new();
    for entry in walkdir::WalkDir::new(path).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() {
            data.extend(std::fs::read(entry.path())?);
        }
    }
    Ok(data)
}

#[derive(Clone, Copy, Default)]
struct Figures {
    bytes: usize,
    encode_seconds: f64,
    decode_seconds: f64,
}

fn measure(tools: &mut [Box<dyn Tool>], data: &[u8], frame_size: usize, rounds: usize) -> Vec<Figures> {
    let mut totals = vec![Figures::default(); tools.len()];
    for frame in data.chunks(frame_size) {
        let mut out = vec![1; frame.len()];
        let mut best = vec![Figures { bytes: 0, encode_seconds: f64::MAX, decode_seconds: f64::MAX }; tools.len()];
        for _ in 0..rounds {
            for (tool, best) in tools.iter_mut().zip(&mut best) {
                let start = Instant::now();
                best.bytes = tool.encode(frame);
                best.encode_seconds = best.encode_seconds.min(start.elapsed().as_secs_f64());
                out.fill(0);
                let start = Instant::now();
                tool.decode(&mut out);
                best.decode_seconds = best.decode_seconds.min(start.elapsed().as_secs_f64());
                assert!(out == frame, "the round trip differs");
            }
        }
        for (total, best) in totals.iter_mut().zip(best) {
            total.bytes += best.bytes;
            total.encode_seconds += best.encode_seconds;
            total.decode_seconds += best.decode_seconds;
        }
    }
    totals
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let (names, sets) = arguments.split_first().ok_or("usage: codecs TOOL,TOOL... SET...")?;
    let setting = |name, default| std::env::var(name).map_or(Ok(default), |value| value.parse::<usize>());
    let (frame_size, rounds) = (setting("FRAME_MIB", 4)? << 20, setting("ROUNDS", 5)?);
    let mut tools = names.split(',').map(tool).collect::<Result<Vec<_>, _>>()?;
    println!("libzstd {}", zstd::zstd_safe::version_string());
    println!("{:<21}{:>12}{:>8}{:>13}{:>6}{:>13}{:>6}", "tool", "bytes", "x", "encode MB/s", "x", "decode MB/s", "x");
    for set in sets {
        let data = read_set(set)?;
        let figures = measure(&mut tools, &data, frame_size, rounds);
        let (base, megabytes) = (figures[figures.len() - 1], data.len() as f64 / 1e6);
        println!("{set}: {} bytes", data.len());
        for (name, row) in names.split(',').zip(&figures) {
            println!(
                "{name:<21}{:>12}{:>8.4}{:>13.1}{:>6.2}{:>13.1}{:>6.2}",
                row.bytes,
                row.bytes as f64 / base.bytes as f64,
                megabytes / row.encode_seconds,
                base.encode_seconds / row.encode_seconds,
                megabytes / row.decode_seconds,
                base.decode_seconds / row.decode_seconds,
            );
        }
    }
    Ok(())
}
