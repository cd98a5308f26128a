//! Huge files under a cap on memory. They take long, so `cargo test` leaves them out and `.ci/run` asks for them.

use super::dump;
use crate::support::formats::{GZIP_HEADER, Jpeg};
use crate::support::*;
use crc32fast::Hasher;
use std::io::{Read, Write};
use std::process::Stdio;

/// In KiB. An allocation beyond it fails.
const CAP: &str = "ulimit -d 786432";

/// Deflate blocks that need nothing before them and end with a byte, so that they can be repeated.
struct Blocks {
    stream: Vec<u8>,
    crc: Hasher,
    content_len: u32,
}

impl Blocks {
    fn of(content: &[u8], level: u32) -> Self {
        let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::new(level));
        encoder.write_all(content).unwrap();
        let mut crc = Hasher::new();
        crc.update(content);
        Self { stream: encoder.flush_finish().unwrap(), crc, content_len: content.len() as u32 }
    }
}

/// Writes one gzip member, and gives its length and CRC.
fn write_gzip<'a>(mut out: impl Write, blocks: impl Iterator<Item = &'a Blocks>) -> (u64, u32) {
    const LAST_BLOCK: &[u8] = b"\x03\0";
    let mut file_crc = Hasher::new();
    let mut file_len = 0;
    let mut write = |bytes: &[u8]| {
        // If arc has ended, its message says more.
        let _ = out.write_all(bytes);
        file_crc.update(bytes);
        file_len += bytes.len() as u64;
    };
    let mut crc = Hasher::new();
    let mut content_len = 0u32;
    write(GZIP_HEADER);
    for blocks in blocks {
        write(&blocks.stream);
        crc.combine(&blocks.crc);
        content_len = content_len.wrapping_add(blocks.content_len);
    }
    write(&[LAST_BLOCK, &crc.finalize().to_le_bytes(), &content_len.to_le_bytes()].concat());
    (file_len, file_crc.finalize())
}

fn length_and_crc(mut input: impl Read) -> (u64, u32) {
    let mut crc = Hasher::new();
    let mut len = 0;
    let mut buffer = vec![0; 1 << 20];
    while let count @ 1.. = input.read(&mut buffer).unwrap() {
        crc.update(&buffer[..count]);
        len += count as u64;
    }
    (len, crc.finalize())
}

#[track_caller]
fn round_trip_under_the_cap(scratch: &Scratch) {
    scratch.shell(&format!("{CAP}; arc pack f a.arc --recompress -T 2; arc unpack a.arc out -T 2; cmp f out/f")).ok();
}

#[test]
#[ignore = "slow"]
fn a_gzip_of_4_gib() {
    let scratch = Scratch::new();
    // Most of it is stored blocks, since modelling 4 GiB of matches would take many minutes.
    let stored = Blocks::of(&text(1, 1 << 20), 0);
    let deflated = Blocks::of(&dump(20_000), 1);
    let blocks = (0..4300).map(|number| if number % 1050 < 32 { &deflated } else { &stored });
    let mut pack = scratch.script(&format!("{CAP}; arc pack - a.arc --recompress -T 2"));
    let mut pack = pack.stdin(Stdio::piped()).spawn().unwrap();
    let written = write_gzip(pack.stdin.take().unwrap(), blocks);
    Run::of(pack.wait_with_output().unwrap()).ok();
    assert!(written.0 > 4 << 30 && scratch.recompressed("a.arc", "units") >= 5);

    let mut cat = scratch.script(&format!("{CAP}; arc cat a.arc stdin -T 2")).spawn().unwrap();
    let read = length_and_crc(cat.stdout.take().unwrap());
    Run::of(cat.wait_with_output().unwrap()).ok();
    assert_eq!(read, written);
}

#[test]
#[ignore = "slow"]
fn a_gzip_of_100_gb_of_zeros() {
    let scratch = Scratch::new();
    let zeros = Blocks::of(&vec![0; 10_000_000], 9);
    write_gzip(std::fs::File::create(scratch.path("f")).unwrap(), std::iter::repeat_n(&zeros, 10_000));
    round_trip_under_the_cap(&scratch);
    assert_eq!(scratch.kinds("a.arc"), [""; 0]);
}

#[test]
#[ignore = "slow"]
fn a_jpeg_of_200_megapixels_is_left_alone() {
    let scratch = Scratch::new();
    scratch.write("f", Jpeg::baseline(2040, 1532).bytes(1));
    round_trip_under_the_cap(&scratch);
    assert_eq!(scratch.kinds("a.arc"), [""; 0]);
}
