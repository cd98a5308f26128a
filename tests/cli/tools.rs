//! `analyze`, `inspect`, `dump`, `man` and `completions`.

use crate::support::forge::frames_of;
use crate::support::*;

#[test]
fn analyze_gives_entropies_every_codec_and_a_level() {
    let scratch = Scratch::new();
    scratch.write("example", [3, 6, 4, 3, 4, 3, 4, 3, 5]);
    assert!(scratch.arc("analyze example").ok().text().contains("order 0 1.753, order 1 0.750"));
    scratch.write("words", text(1, 50_000));
    let report = scratch.arc("analyze words --json").ok().json();
    assert_eq!(
        strings(&report["codecs"], "codec"),
        arc::Codec::all().map(|codec| codec.to_string()).collect::<Vec<_>>()
    );
    scratch.arc("pack words a.arc --codec huffman").ok();
    assert_eq!(report["codecs"][2]["size"], scratch.listing("a.arc")["blocks"][0]["stored_size"]);
    assert!(report["recommended_level"].as_u64() >= Some(3));
    for input in [noise(2, 30_000), Vec::new()] {
        assert_eq!(scratch.arc_with_input("analyze - --json", &input).ok().json()["recommended_level"], 0);
    }
    scratch.arc("analyze nope").exits(1).says("nope: cannot open");
}

#[test]
fn inspect_shows_every_frame_and_a_blocks_code() {
    let scratch = Scratch::new();
    scratch.write("f", [3, 6, 4, 3, 4, 3, 4, 3, 5].repeat(50));
    scratch.arc("pack f a.arc --codec huffman --comment note").ok();
    let frames = scratch.arc("inspect a.arc --json").ok().json()["frames"].take();
    assert_eq!(strings(&frames, "kind"), ["comment", "catalog", "data", "index", "end"]);
    assert!(
        frames_of(&scratch.read("a.arc"))
            .iter()
            .zip(0..)
            .all(|((_, place), index)| frames[index]["offset"] == place.start)
    );
    assert!(scratch.arc("inspect a.arc").ok().text().contains("(skippable)"));
    assert!(
        scratch
            .arc("inspect a.arc --block 0")
            .ok()
            .text()
            .ends_with("    3     0\n    4     10\n    5     110\n    6     111\n")
    );
    scratch.arc("inspect a.arc --block 1").exits(1).says("has no block 1");
    scratch.shell("head -c -9 a.arc | arc inspect -").exits(4);
}

#[test]
fn inspect_accounts_for_every_byte_of_an_lz_block() {
    let scratch = Scratch::new();
    scratch.write("f", text(3, 60_000));
    for codec in ["lzh", "lz4", "lz77", "lz78", "lzw", "deflate"] {
        scratch.arc(&format!("pack f a.arc --force --codec {codec}")).ok();
        let block = scratch.arc("inspect a.arc --block 0 --json").ok().json();
        let bits: u64 =
            block["streams"].as_array().unwrap().iter().map(|stream| stream["bits"].as_u64().unwrap()).sum();
        assert_eq!((block["codec"].as_str(), block["stored_size"].as_u64()), (Some(codec), Some(bits.div_ceil(8))));
    }
}

#[test]
fn best_picks_a_codec_for_the_data() {
    let scratch = Scratch::new();
    scratch.write("src/f", include_bytes!("../../corpus/samples/strains.fasta"));
    scratch.round_trip("--codec best");
    assert_eq!(strings(&scratch.listing("a.arc")["blocks"], "codec"), ["dna"]);
    scratch.arc("pack src b.arc --codec bets").exits(2).says("lz4, and best");
}

#[test]
fn dump_shows_bits_hex_and_a_picture() {
    let scratch = Scratch::new();
    scratch.write("f", "ABRA!");
    assert_eq!(scratch.arc("dump f --bits --width 12 --length 2").ok().text(), "010000010100\n0010\n16 bits\n");
    assert_eq!(scratch.arc("dump f --hex --width 3 --offset 1").ok().text(), "42 52 41\n21\n32 bits\n");
    assert_eq!(scratch.arc_with_input("dump - --offset 4", b"ABRA!").ok().text(), "21\n8 bits\n");
    assert_eq!(scratch.arc("dump f --width 0").ok().text(), "40 bits\n");
    assert_eq!(scratch.arc("dump f --offset 99").ok().text(), "0 bits\n");
    assert_eq!(scratch.arc("dump f --picture p.png --width 5 --length 1").ok().text(), "8 bits\n");
    let mut decoder = png::Decoder::new(std::io::Cursor::new(scratch.read("p.png")));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut colours = [0; 30];
    decoder.read_info().unwrap().next_frame(&mut colours).unwrap();
    assert_eq!(colours.iter().step_by(3).copied().collect::<Vec<_>>(), [255, 0, 255, 255, 255, 255, 255, 0, 160, 160]);
    scratch.arc("dump f --picture f").exits(1).says("already exists");
    scratch.arc("dump f --json").exits(2).says("no --json");
    scratch.arc("dump .").exits(1).says("Is a directory");
}

#[test]
fn man_pages_and_completions_cover_the_commands_and_their_flags() {
    let scratch = Scratch::new();
    scratch.arc("man pages/man1").ok();
    let page = |name: &str| String::from_utf8(scratch.read(format!("pages/man1/{name}.1"))).unwrap().replace('\\', "");
    assert!(page("arc").contains("arc-unpack(1)") && page("arc").contains("Exit codes"));
    assert!(page("arc-unpack").contains("--strip-components") && page("arc-unpack").contains("--threads"));
    let complete = "source <(arc completions bash); COMP_WORDS=(arc unpack --ov) COMP_CWORD=2; _arc arc --ov unpack";
    assert_eq!(scratch.shell(&format!("{complete}; echo $COMPREPLY")).ok().text(), "--overwrite\n");
    scratch.shell("arc completions zsh > /dev/full").exits(1);
}
