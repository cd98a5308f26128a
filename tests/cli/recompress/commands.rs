//! Recompressed files in every command.

use super::{content, dump};
use crate::support::formats::{Jpeg, gzip, zip};
use crate::support::*;

const KINDS: [&str; 5] = ["deflate", "jpeg", "deflate+jpeg", "png", "deflate+png"];

#[test]
fn it_is_on_at_levels_8_and_9_and_the_last_flag_decides() {
    let scratch = Scratch::new();
    scratch.write("src/a.gz", gzip(&text(1, 5000)).repeat(2));
    scratch.write("src/b.jpg", Jpeg::baseline(20, 20).bytes(1));
    let cases = [
        ("", 0),
        ("--level 7", 0),
        ("--level 8", 2),
        ("--level 9", 2),
        ("--level 9 --no-recompress", 0),
        ("--level 7 --recompress", 2),
        ("--level 0 --recompress", 1),
        ("--recompress --no-recompress", 0),
        ("--no-recompress --recompress --no-dedup --verify", 2),
    ];
    for (flags, units) in cases {
        scratch.round_trip(flags);
        assert_eq!(scratch.recompressed("a.arc", "units"), units, "{flags}");
    }
}

#[test]
fn list_counts_the_original_bytes() {
    let scratch = Scratch::new();
    let file = gzip(&content(1));
    scratch.pack_one("gzip", &file, "--level 8");
    let listing = scratch.listing("one.arc");
    assert_eq!(listing["entries"][0]["size"], file.len());
    assert_eq!(listing["recompressed"][0]["original_size"], file.len());
    assert_eq!(listing["recompressed"][0]["stored_size"], listing["blocks"][0]["stored_size"]);
    assert_eq!(listing["blocks"][0]["recompression"], "deflate");
}

#[test]
fn inflated_bytes_are_deduplicated_against_plain_files_and_each_other() {
    let scratch = Scratch::new();
    let plain = dump(40_000);
    scratch.write("src/dump.gz", gzip(&plain));
    scratch.round_trip("--recompress");
    let alone = scratch.stat("a.arc").len();
    scratch.write("src/dump.sql", &plain);
    scratch.write("src/dump.zip", zip(&[("dump.sql", &plain)]));
    scratch.write("src/copy.gz", gzip(&plain));
    scratch.round_trip("--recompress");
    assert!(scratch.stat("a.arc").len() < alone + alone / 10, "{} after {alone}", scratch.stat("a.arc").len());
    scratch.round_trip("--recompress --no-dedup");
    assert!(scratch.stat("a.arc").len() > 3 * alone);
}

#[test]
fn cat_and_a_selection_give_single_files() {
    let scratch = Scratch::with_formats();
    scratch.shell("ln src/rgb.png src/twin.png; cp src/paper.pdf src/copy.pdf").ok();
    scratch.round_trip("--level 8");
    assert_eq!(scratch.kinds("a.arc"), KINDS);
    scratch.shell("for f in $(find src -type f); do arc cat a.arc $f | cmp - $f; done").ok();
    scratch.shell("arc unpack a.arc some --only twin.png; cmp src/rgb.png some/src/twin.png").ok();
    assert_eq!(scratch.names("some/src"), ["twin.png"]);
}

#[test]
fn diff_compares_the_original_bytes_with_a_folder_and_with_an_archive() {
    let scratch = Scratch::with_formats();
    scratch.shell("arc pack src a.arc -l 8; arc pack src plain.arc; arc pack src other.arc --recompress").ok();
    assert_eq!(scratch.kinds("a.arc"), KINDS);
    scratch.shell("arc diff a.arc; arc diff a.arc plain.arc; arc diff plain.arc a.arc; arc diff a.arc other.arc").ok();
    // The time in a gzip's header: the size and the inflated bytes stay the same.
    let script = "cd src; cp -p members.gz ../was; printf X | dd of=members.gz bs=1 seek=5 conv=notrunc status=none
        touch -r ../was members.gz; cd ..
        arc pack src b.arc -l 8; arc pack src c.arc; arc pack src d.arc -l 8 --base a.arc";
    scratch.shell(script).ok();
    for pair in ["a.arc .", "a.arc b.arc", "a.arc c.arc", "plain.arc b.arc", "a.arc d.arc", "d.arc a.arc"] {
        assert_eq!(scratch.arc(&format!("diff {pair}")).exits(1).text(), "changed  src/members.gz (content)\n");
    }
}

#[test]
fn repack_goes_both_ways_and_through_tar() {
    let scratch = Scratch::with_formats();
    let script = "arc pack src plain.arc; arc repack plain.arc up.arc -l 8; arc repack up.arc down.arc -l 3
        arc repack up.arc again.arc -l 8; arc unpack up.arc --to-tar up.tar; arc pack --from-tar up.tar tar.arc -l 8
        arc unpack plain.arc --to-tar - | cmp - up.tar";
    scratch.shell(script).ok();
    for (name, kinds) in [("up", &KINDS[..]), ("down", &[]), ("again", &KINDS), ("tar", &KINDS)] {
        assert_eq!(scratch.kinds(&format!("{name}.arc")), kinds, "{name}");
        scratch.shell(&format!("arc verify {name}.arc; arc unpack {name}.arc {name}")).ok();
        scratch.assert_same_tree("src", &format!("{name}/src"));
    }
}

#[test]
fn encrypted_archives_are_recompressed_too() {
    let scratch = Scratch::with_formats();
    let script = "arc keygen key > pub; arc pack src a.arc -l 8 --recipient pub
        arc verify a.arc --identity key; arc unpack a.arc out --identity key";
    scratch.shell(script).ok();
    scratch.assert_same_tree("src", "out/src");
    assert_eq!(scratch.kinds("a.arc --identity key"), KINDS);
    let crc = crc32fast::hash(&scratch.read("src/baseline.jpg")).to_le_bytes();
    assert_eq!(memchr::memmem::find(&scratch.read("a.arc"), &crc), None);
}

#[test]
fn pipes_work_on_both_sides() {
    let scratch = Scratch::with_formats();
    scratch.shell("arc pack src - -l 8 | tee a.arc | arc unpack - out").ok();
    scratch.assert_same_tree("src", "out/src");
    assert_eq!(scratch.kinds("a.arc"), KINDS);
    scratch.shell("cat src/nested.zip | arc pack - - -l 8 | tee b.arc | arc cat - stdin | cmp - src/nested.zip").ok();
    assert_eq!(scratch.kinds("b.arc"), ["deflate+png"]);
}

#[test]
fn the_threads_do_not_change_the_archive() {
    let scratch = Scratch::with_formats();
    scratch.shell("arc pack src a.arc -l 8 -T 1; arc pack src - -l 8 -T 5 | cmp - a.arc").ok();
    assert_eq!(scratch.kinds("a.arc"), KINDS);
}

#[test]
fn one_changed_line_in_a_gzipped_dump_costs_under_5_percent() {
    let scratch = Scratch::new();
    let mut plain = dump(150_000);
    scratch.write("src/dump.sql.gz", gzip(&plain));
    scratch.shell("arc pack src mon.arc --recompress; arc pack src snapshot.arc --recompress --snapshot").ok();
    plain.splice(1_000_000..1_000_010, *b"a changed line, and a longer one");
    scratch.write("src/dump.sql.gz", gzip(&plain));
    for base in ["mon.arc", "snapshot.arc"] {
        scratch.round_trip(&format!("--recompress --base {base}"));
        let percent = 100 * scratch.stat("a.arc").len() / scratch.stat("src/dump.sql.gz").len();
        assert!(percent < 5, "{percent}% on {base}");
    }
}

#[test]
fn a_chain_may_turn_it_on_and_off() {
    let scratch = Scratch::with_formats();
    let days = ["-l 8 --snapshot", "--no-recompress", "-l 8", "--no-recompress --snapshot", "-l 8", "-l 3"];
    for (day, flags) in days.into_iter().enumerate() {
        scratch.write(format!("src/{}.gz", day % 4), gzip(&text(day as u64, 9000)).repeat(2));
        scratch.shell("touch src/rgb.png").ok();
        let base = day.checked_sub(1).map_or(String::new(), |yesterday| format!("--base {yesterday}.arc"));
        scratch.shell(&format!("arc pack src {day}.arc {flags} {base}; arc unpack {day}.arc out{day}")).ok();
        scratch.assert_same_tree("src", &format!("out{day}/src"));
        assert_eq!(scratch.kinds(&format!("{day}.arc")).is_empty(), flags.starts_with("--no"), "day {day}");
    }
    scratch.shell("arc verify 5.arc; arc repack 5.arc whole.arc -l 8; rm ?.arc; arc diff whole.arc").ok();
}

#[test]
fn an_incremental_follows_its_base_and_counts_untouched_files_as_such() {
    let scratch = Scratch::with_formats();
    scratch.arc("pack src a.arc --recompress -l 5").ok();
    scratch.arc("pack src b.arc --base a.arc").ok().says("0 new, 0 changed");
    assert!(scratch.stat("b.arc").len() < scratch.stat("a.arc").len() / 10);
    scratch.arc("pack src c.arc --base a.arc --no-recompress").ok().says("0 new, 0 changed");
}

#[test]
fn a_listing_counts_each_file_and_byte_once_whatever_is_chosen() {
    let scratch = Scratch::new();
    for number in 0..5 {
        let lines = [dump(20_000), number.to_string().into()].concat();
        scratch.write(format!("src/{number}.gz"), formats::gzip(&lines));
    }
    scratch.arc("pack src a.arc --recompress -l 5").ok();
    assert!(scratch.recompressed("a.arc", "stored_size") < scratch.stat("a.arc").len());
    let (all, one) = (scratch.listing("a.arc"), scratch.listing("a.arc 3.gz"));
    assert_eq!(all["blocks"][0]["original_size"], one["blocks"][0]["original_size"]);
    assert_eq!((&all["blocks"][0]["extents"], &one["blocks"][0]["extents"]), (&5.into(), &1.into()));
}

#[test]
fn a_codec_that_shrinks_nothing_gets_no_expanded_bytes() {
    let scratch = Scratch::new();
    scratch.write("src/dump.gz", formats::gzip(&dump(20_000)));
    scratch.arc("pack src a.arc --recompress --codec store").ok();
    assert_eq!(scratch.kinds("a.arc"), [""; 0]);
}

#[test]
fn a_unit_that_does_not_fit_in_the_memory_limit_is_refused() {
    let scratch = Scratch::new();
    scratch.write("src/text.gz", formats::gzip(&text(1, 40_000).repeat(300)));
    scratch.arc("pack src a.arc --recompress").ok();
    scratch.arc("verify a.arc --memory 20M").exits(1).says("rebuilding a recompressed file needs");
}
