//! Writes the formats that arc recompresses, and spoils them. The unit tests and the fuzzers use it too.

use fastrand::Rng;
use flate2::Compression;
use flate2::write::DeflateEncoder;
use std::io::Write;

pub const GZIP_HEADER: &[u8] = b"\x1f\x8b\x08\0\0\0\0\0\0\x03";

/// A raw deflate stream, flushed after every so many bytes.
pub fn deflate(content: &[u8], level: u32, flushed_every: usize) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::new(level));
    for piece in content.chunks(flushed_every) {
        encoder.write_all(piece).unwrap();
        if piece.len() == flushed_every {
            encoder.flush().unwrap();
        }
    }
    encoder.finish().unwrap()
}

/// A gzip member around a raw stream of this content.
pub fn gzip_around(stream: &[u8], content: &[u8]) -> Vec<u8> {
    let trailer = [crc32fast::hash(content), content.len() as u32].map(u32::to_le_bytes).concat();
    [GZIP_HEADER, stream, &trailer].concat()
}

pub fn gzip(content: &[u8]) -> Vec<u8> {
    gzip_around(&deflate(content, 6, usize::MAX), content)
}

pub fn zlib(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

/// Every member is deflated.
pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut directory = Vec::new();
    for (name, content) in members {
        let stream = deflate(content, 6, usize::MAX);
        let numbers = [crc32fast::hash(content), stream.len() as u32, content.len() as u32, name.len() as u32];
        let fields = [b"\x14\0\0\0\x08\0\0\0\x21\0", &numbers.map(u32::to_le_bytes).concat()[..]].concat();
        let offset = (out.len() as u32).to_le_bytes();
        directory.extend([b"PK\x01\x02\x14\0", &fields[..], &[0; 10], &offset, name.as_bytes()].concat());
        out.extend([b"PK\x03\x04", &fields[..], name.as_bytes(), &stream].concat());
    }
    let counts = (members.len() as u16).to_le_bytes().repeat(2);
    let place = [directory.len() as u32, out.len() as u32].map(u32::to_le_bytes).concat();
    [&out[..], &directory, b"PK\x05\x06\0\0\0\0", &counts, &place, &[0, 0]].concat()
}

/// A PDF's streams, each after the entries of its dictionary. It has no pages.
pub fn pdf(streams: &[(&str, &[u8])]) -> Vec<u8> {
    let mut out = b"%PDF-1.5\n".to_vec();
    for (number, (entries, stream)) in (1..).zip(streams) {
        write!(out, "{number} 0 obj\n<< {entries} /Length {} >>\nstream\n", stream.len()).unwrap();
        out.extend([stream, &b"\nendstream\nendobj\n"[..]].concat());
    }
    [&out[..], b"%%EOF\n"].concat()
}

/// A Type 1 font, whose `private` part is ciphered.
pub fn type1_font(private: &[u8]) -> Vec<u8> {
    let mut font = b"%!PS-AdobeFont-1.0\ncurrentfile eexec\n".to_vec();
    let mut key = 55665u16;
    for byte in [b"saltdup /Private 8 dict dup begin /a 5 RD glyph ND\n", private].concat() {
        let ciphered = byte ^ (key >> 8) as u8;
        key = key.wrapping_add(ciphered.into()).wrapping_mul(52845).wrapping_add(22719);
        font.push(ciphered);
    }
    [&font[..], &[b'0'; 64], b"\ncleartomark\n"].concat()
}

/// Waves with some grain, as in a photograph.
pub fn pixels(seed: u64, width: usize, height: usize, channels: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let phase = 6.0 * rng.f32();
    let sample = |at: usize| {
        let [x, y, channel] = [at / channels % width, at / channels / width, at % channels].map(|n| n as f32);
        let wave = (x / 9.0 + phase).sin() * (y / 13.0).cos() + ((x + 2.0 * y) / 31.0 + channel).sin();
        (120.0 + 55.0 * wave) as u8 + rng.u8(..4)
    };
    (0..width * height * channels).map(sample).collect()
}

pub fn ppm(seed: u64, width: usize, height: usize) -> Vec<u8> {
    [format!("P6\n{width} {height}\n255\n").into_bytes(), pixels(seed, width, height, 3)].concat()
}

/// Each row after the number of its filter. The five filters take turns.
pub fn filtered(rows: &[Vec<u8>], pixel: usize) -> Vec<u8> {
    let mut out = Vec::new();
    for (y, row) in rows.iter().enumerate() {
        out.push((y % 5) as u8);
        for (x, byte) in row.iter().enumerate() {
            let neighbour = |left, up| Some(i16::from(rows[y.checked_sub(up)?][x.checked_sub(left)?]));
            let [a, b, c] = [neighbour(pixel, 0), neighbour(0, 1), neighbour(pixel, 1)].map(Option::unwrap_or_default);
            let paeth = [a, b, c].into_iter().min_by_key(|near| (a + b - c - near).abs()).unwrap();
            out.push(byte.wrapping_sub([0, a, b, (a + b) / 2, paeth][y % 5] as u8));
        }
    }
    out
}

#[derive(Debug, Clone, Copy)]
pub struct Png {
    pub width: usize,
    pub height: usize,
    pub colour_type: u8,
    pub depth: u8,
    pub is_interlaced: bool,
    pub longest_idat: usize,
}

impl Png {
    pub fn rgb(width: usize, height: usize) -> Self {
        Self { width, height, colour_type: 2, depth: 8, is_interlaced: false, longest_idat: usize::MAX }
    }

    pub fn bytes(self, seed: u64) -> Vec<u8> {
        const PALETTE: u8 = 3;
        let chunk = |kind: &[u8], data: &[u8]| {
            let covered = [kind, data].concat();
            [&(data.len() as u32).to_be_bytes()[..], &covered, &crc32fast::hash(&covered).to_be_bytes()].concat()
        };
        let size = [self.width as u32, self.height as u32].map(u32::to_be_bytes).concat();
        let header = [&size[..], &[self.depth, self.colour_type, 0, 0, self.is_interlaced.into()]].concat();
        let mut out = [b"\x89PNG\r\n\x1a\n", &chunk(b"IHDR", &header)[..]].concat();
        if self.colour_type == PALETTE {
            out.extend(chunk(b"PLTE", &pixels(seed, 1 << self.depth, 1, 3)));
        }
        out.extend(zlib(&self.passes(seed)).chunks(self.longest_idat).flat_map(|data| chunk(b"IDAT", data)));
        [out, chunk(b"IEND", &[])].concat()
    }

    fn passes(self, seed: u64) -> Vec<u8> {
        /// The first column and row of each pass, and the steps between its columns and rows.
        const ADAM7: [[usize; 4]; 7] =
            [[0, 0, 8, 8], [4, 0, 8, 8], [0, 4, 4, 8], [2, 0, 4, 4], [0, 2, 2, 4], [1, 0, 2, 2], [0, 1, 1, 2]];
        let channels = [1, 0, 3, 1, 2, 0, 4][usize::from(self.colour_type)];
        let depth = usize::from(self.depth);
        let pixels = pixels(seed, self.width, self.height, channels);
        let pass = |&[left, top, across, down]: &[usize; 4]| {
            let row = |line: &[u8]| {
                let mut bits = Bits::default();
                for &sample in line.chunks(channels).skip(left).step_by(across).flatten() {
                    bits.put((usize::from(sample) * 0x101) >> (16 - depth), depth);
                }
                bits.padded(false)
            };
            let rows: Vec<_> = pixels.chunks(self.width * channels).skip(top).step_by(down).map(row).collect();
            filtered(&rows, (channels * depth).div_ceil(8))
        };
        if self.is_interlaced { ADAM7.iter().flat_map(pass).collect() } else { pass(&[0, 0, 1, 1]) }
    }
}

/// The highest bit of each byte comes first.
#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    free: usize,
}

impl Bits {
    fn put(&mut self, value: usize, count: usize) {
        for shift in (0..count).rev() {
            if self.free == 0 {
                self.bytes.push(0);
                self.free = 8;
            }
            self.free -= 1;
            *self.bytes.last_mut().unwrap() |= ((value >> shift & 1) as u8) << self.free;
        }
    }

    fn padded(mut self, with_ones: bool) -> Vec<u8> {
        self.put(if with_ones { 0xff } else { 0 }, self.free);
        self.bytes
    }
}

/// A grey JPEG of made-up coefficients, with a restart marker after each row of blocks.
#[derive(Clone, Copy)]
pub struct Jpeg {
    /// In blocks of 8 by 8 pixels.
    pub columns: usize,
    pub rows: usize,
    pub is_progressive: bool,
    /// The standard asks for ones.
    pub pads_with_ones: bool,
}

impl Jpeg {
    /// The rows repeat after this many, which makes a large picture cheap.
    const DISTINCT_ROWS: usize = 32;

    pub fn baseline(columns: usize, rows: usize) -> Self {
        Self { columns, rows, is_progressive: false, pads_with_ones: true }
    }

    pub fn bytes(self, seed: u64) -> Vec<u8> {
        let segment =
            |marker, data: &[u8]| [&[0xff, marker][..], &(data.len() as u16 + 2).to_be_bytes(), data].concat();
        // Every symbol below 128 is its own code, of 8 bits.
        let table = |class| [&[class][..], &[0; 7], &[128], &[0; 8], &Vec::from_iter(0..128)].concat();
        let dc_table = [&[0][..], &[0; 7], &[12], &[0; 8], &Vec::from_iter(0..12)].concat();
        let size = [self.rows, self.columns].map(|blocks| (8 * blocks as u16).to_be_bytes()).concat();
        let mut out = [
            vec![0xff, 0xd8],
            segment(0xdb, &[&[0][..], &[8; 64]].concat()),
            segment(if self.is_progressive { 0xc2 } else { 0xc0 }, &[&[8][..], &size, &[1, 1, 0x11, 0]].concat()),
            segment(0xc4, &[dc_table, table(0x10)].concat()),
            segment(0xdd, &(self.columns as u16).to_be_bytes()),
        ]
        .concat();
        let mut rng = Rng::with_seed(seed);
        let bands: &[[u8; 2]] = if self.is_progressive { &[[0, 0], [1, 9], [10, 63]] } else { &[[0, 63]] };
        for &[first, last] in bands {
            out.extend(segment(0xda, &[1, 1, 0, first, last, 0]));
            let rows: Vec<_> = (0..Self::DISTINCT_ROWS).map(|_| self.row(&mut rng, first == 0, last > 0)).collect();
            for number in 0..self.rows {
                if number > 0 {
                    out.extend([0xff, 0xd0 + (number - 1) as u8 % 8]);
                }
                out.extend(&rows[number % rows.len()]);
            }
        }
        [out, vec![0xff, 0xd9]].concat()
    }

    fn row(self, rng: &mut Rng, has_dc: bool, has_ac: bool) -> Vec<u8> {
        let mut bits = Bits::default();
        for _ in 0..self.columns {
            let runs_of_zeros = [0].into_iter().filter(|_| has_dc);
            let ac_runs: Vec<_> = (0..rng.usize(..5)).filter(|_| has_ac).map(|_| rng.usize(..2)).collect();
            for run in runs_of_zeros.chain(ac_runs) {
                let size = rng.usize(1..3);
                bits.put(16 * run + size, 8);
                bits.put(rng.usize(..1 << size), size);
            }
            // The end of the block.
            bits.put(0, if has_ac { 8 } else { 0 });
        }
        let stuffed = |byte| [byte, 0].into_iter().take(1 + usize::from(byte == 0xff));
        bits.padded(self.pads_with_ones).into_iter().flat_map(stuffed).collect()
    }
}

/// Small files that gain by recompression, and together need every node of a recipe. `text` is a few kB.
pub fn one_of_each(text: &[u8]) -> Vec<(&'static str, Vec<u8>)> {
    let png = Png::rgb(40, 30);
    let jpeg = Jpeg::baseline(20, 12);
    let picture = "/Width 40 /Height 30 /BitsPerComponent 8 /Filter /FlateDecode";
    let twice = |file: Vec<u8>| file.repeat(2);
    vec![
        ("members.gz", twice(gzip(text))),
        ("flushed.gz", twice(gzip_around(&deflate(text, 1, 1500), text))),
        ("fixed.gz", gzip_around(&deflate(&text[..2000], 9, 40), &text[..2000])),
        ("stored.gz", gzip_around(&deflate(&jpeg.bytes(1), 0, 700), &jpeg.bytes(1))),
        ("text.zlib", twice(zlib(text))),
        ("nested.zip", zip(&[("a.gz", &gzip(text)), ("b.png", &png.bytes(2)), ("c", text)])),
        ("rgb.png", Png { longest_idat: 500, ..png }.bytes(3)),
        ("palette.png", twice(Png { colour_type: 3, depth: 4, ..Png::rgb(90, 60) }.bytes(4))),
        ("interlaced.png", twice(Png { is_interlaced: true, ..png }.bytes(5))),
        ("baseline.jpg", jpeg.bytes(6)),
        ("progressive.jpg", Jpeg { is_progressive: true, pads_with_ones: false, ..jpeg }.bytes(7)),
        ("paper.pdf", pdf(&[(picture, &zlib(&pixels(8, 40, 30, 3))), ("", &zlib(&type1_font(text)))])),
    ]
}

/// Makes one to three changes: to a bit, a byte or a stretch, or to the length.
pub fn mutated(bytes: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.usize(1..=3) {
        // Headers and recipes are at the start.
        let reach = bytes.len().min([64, 512, usize::MAX, usize::MAX][rng.usize(..4)]);
        let at = rng.usize(..reach);
        let end = bytes.len().min(at + rng.usize(1..20));
        match rng.u8(..12) {
            0..5 => bytes[at] ^= 1 << rng.u8(..8),
            5..8 => bytes[at] = [0, 1, 0x7f, 0x80, 0xff, rng.u8(..)][rng.usize(..6)],
            8 => rng.fill(&mut bytes[at..end]),
            9 => drop(bytes.drain(at + 1..end)),
            10 => bytes = [&bytes[..end], &bytes[at..]].concat(),
            _ => bytes.truncate(at + 1),
        }
    }
    bytes
}
