//! Content of each kind, as untidy as it comes, is recast and comes back.

use crate::codec::{Codec, Decoder, Encoder, Level, Meter, Method};
use crate::entropy::Decoded;
use fastrand::Rng;

const STORY: &str = include_str!("../../../corpus/samples/story.txt");

fn decode(codec: Codec, payload: &[u8], len: usize, filler: u8) -> Decoded<Vec<u8>> {
    let mut out = vec![filler; len];
    Decoder::default().for_frame(len).decode(codec, payload, &mut out, 0, &mut Meter::silent()).map(|()| out)
}

/// Gives the payload, and the names of the lanes that it uses.
fn round_trip(data: &[u8]) -> (Vec<u8>, Vec<String>) {
    let payload = Encoder::new(Method::default()).payload_of(Codec::RECAST_LZH, data);
    assert!(decode(Codec::RECAST_LZH, &payload, data.len(), 0xaa).as_deref() == Ok(data));
    let streams = Codec::RECAST_LZH.describe(&payload, data.len()).unwrap().streams;
    (payload, streams.into_iter().map(|stream| stream.name).collect())
}

/// Counters, dates, keys with what depends on them, quotes, and one line in `untidy` that fits no column.
fn table(rng: &mut Rng, rows: usize, keys: usize, untidy: usize) -> Vec<u8> {
    let separator = *rng.choice(&[",", ";", "\t", "|"]).unwrap();
    let ending = *rng.choice(&["\n", "\r\n"]).unwrap();
    let mut text = Vec::new();
    for row in 0..rows {
        let key = rng.usize(..keys);
        let fields = [
            (row + 95).to_string(),
            format!("2024-{:02}-{:02}", 1 + row / 28 % 12, 1 + row % 28),
            format!("{:x}", crc32fast::hash(&key.to_le_bytes())),
            format!("\"{key}{separator} \"\"quoted\"\"\""),
            ["", "yes", "no", "\u{e9}\u{1}"][rng.usize(..4)].into(),
        ];
        text.extend(fields.join(separator).bytes().chain(ending.bytes()));
        if rng.usize(..untidy) == 0 {
            let odd = [separator.as_bytes()[0], b'"', b'\n', b'\r', 0xff, 0];
            text.extend((0..rng.usize(..60)).map(|_| odd[rng.usize(..odd.len())]));
        }
    }
    text
}

fn wrapped(rng: &mut Rng, width: usize, untidy: usize) -> Vec<u8> {
    let mut text = String::new();
    let mut column = 0;
    let mut indent = 0;
    for word in STORY.split_whitespace().take(5000) {
        let word = match rng.usize(..untidy) {
            0 => word.repeat(rng.usize(..30)) + ["", " ", "\n", "\n\n  "][rng.usize(..4)],
            _ => word.into(),
        };
        if column + 1 + word.len() > width {
            indent = if rng.usize(..untidy / 10) == 0 { rng.usize(..34).min(width / 3) } else { indent };
            text += &format!("\n{:indent$}{word}", "");
            column = indent + word.len();
        } else {
            text += &format!(" {word}");
            column += 1 + word.len();
        }
    }
    text.into_bytes()
}

#[test]
fn untidy_tables_come_back() {
    let mut rng = Rng::with_seed(1);
    for untidy in [20, 50, 100, 200, 1000, 100_000].repeat(5) {
        let data = table(&mut rng, 2000, 300, untidy);
        let (_, lanes) = round_trip(&data[..data.len() - rng.usize(..30)]);
        assert!(untidy < 1000 || lanes.iter().any(|lane| lane == "steps between numbers"), "{lanes:?}");
    }
}

#[test]
fn a_table_with_more_rows_and_values_than_a_segment_holds_comes_back() {
    let (_, lanes) = round_trip(&table(&mut Rng::with_seed(2), 70_000, 25_000, 100_000));
    assert!(lanes.iter().any(|lane| lane == "indices of values"));
}

#[test]
fn wrapped_text_comes_back_at_every_width() {
    let mut rng = Rng::with_seed(3);
    let mut joined = 0;
    for width in 30..130 {
        let (_, lanes) = round_trip(&wrapped(&mut rng, width, 300));
        joined += usize::from(lanes.iter().any(|lane| lane == "symbols"));
    }
    assert!(joined > 50, "{joined}");
}

#[test]
fn code_comes_back_wherever_it_ends() {
    let code = include_bytes!("../../../corpus/samples/calls.x86");
    for len in 20_000..20_040 {
        assert!(round_trip(&code[..len]).1.iter().any(|lane| lane == "targets of calls"));
    }
}

#[test]
fn a_level_recasts_only_what_gains() {
    let mut rng = Rng::with_seed(4);
    let coded = |method: Method, data: &[u8]| {
        let mut blocks = Vec::new();
        Encoder::new(method)
            .encode(data, &mut Meter::silent(), &mut |block| blocks.push((block.codec, block.payload.len())));
        blocks[0]
    };
    let rows = table(&mut rng, 4000, 300, 1000);
    let (codec, size) = coded(Method::default(), &rows);
    assert_eq!(codec, Codec::RECAST_LZH);
    assert!(2 * size < coded(Method::Codec(Codec::LZH, Level::default()), &rows).1);
    // Each line repeats itself, which its columns would hide.
    let echo = |_| format!("{0},{0},{0},{0}\n", rng.u64(..)).into_bytes();
    assert_eq!(coded(Method::default(), &(0..2000).flat_map(echo).collect::<Vec<_>>()).0, Codec::LZH);
}

/// The lanes are stored, so that a change reaches the segments' decoders and not only the inner codec's.
#[test]
fn altered_lanes_neither_panic_nor_show_stale_bytes() {
    use super::{Draft, InnerBlock, Wishes};
    use crate::codec::lzh;
    let mut rng = Rng::with_seed(5);
    let code = include_bytes!("../../../corpus/samples/calls.x86");
    for data in [table(&mut rng, 400, 30, 200), wrapped(&mut rng, 70, 300), code[..9000].into()] {
        let wishes = Wishes::EVERYTHING;
        let mut draft = Draft::default();
        let recast = super::recast(&data, wishes, &mut lzh::Encoder::new(lzh::Strategy::Trial), &mut draft).unwrap();
        assert!(recast.pieces.len() > 1);
        let mut sound = recast.head;
        InnerBlock { codec: 0, filter: 0, content: 0..recast.content.len(), payload: recast.content }.write(&mut sound);
        assert!(decode(Codec::RECAST_LZH, &sound, data.len(), 0).as_ref() == Ok(&data));
        for _ in 0..1500 {
            let mut payload = sound.clone();
            let distance = rng.usize(..payload.len()) >> rng.u32(..10);
            let at = if rng.bool() { distance } else { payload.len() - 1 - distance };
            payload[at] = [rng.u8(..), rng.u8(..5), b'\n', payload[at] ^ 1][rng.usize(..4)];
            let [dark, light] = [0, 0xff].map(|filler| decode(Codec::RECAST_LZH, &payload, data.len(), filler));
            assert!(dark == light);
        }
    }
}
