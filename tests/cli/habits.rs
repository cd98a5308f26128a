//! The words and flags that people bring from other tools.

use crate::support::*;

#[test]
fn commands_have_their_familiar_names() {
    let scratch = Scratch::with_tree();
    for [pack, list, verify, unpack] in [["c", "l", "t", "x"], ["create", "ls", "test", "extract"]] {
        scratch.arc(&format!("{pack} src {pack}.arc")).ok();
        assert!(scratch.arc(&format!("{list} {pack}.arc")).ok().text().contains("src/notes.txt"));
        scratch.arc(&format!("{verify} {pack}.arc")).ok().says("verified 9 entries");
        scratch.arc(&format!("{unpack} {pack}.arc {unpack}")).ok();
        scratch.assert_same_tree("src", &format!("{unpack}/src"));
    }
}

#[test]
fn a_digit_is_a_level_and_the_last_one_wins() {
    let scratch = Scratch::with_tree();
    let packed = |flags: &str| scratch.arc(&format!("pack src - {flags}")).ok().stdout;
    for level in 0..10 {
        assert!(packed(&format!("-{level}")) == packed(&format!("--level {level}")));
    }
    assert!(packed("-0") != packed("-9"));
    for flags in ["-0 -9", "-l 0 -q9", "-0 -l9"] {
        assert!(packed(flags) == packed("-9"), "{flags}");
    }
    scratch.shell("arc pack src a.arc; arc repack -0 a.arc b.arc").ok();
    assert_eq!(strings(&scratch.listing("b.arc")["codecs"], "codec"), ["store"]);
    for zstd_level in ["-10", "-19"] {
        scratch.arc(&format!("pack {zstd_level} src c.arc")).exits(2).says("the levels are -0 to -9");
    }
}

#[test]
fn minus_c_moves_the_sources_and_the_destination_and_nothing_else() {
    let scratch = Scratch::with_tree();
    scratch.write("names", "notes.txt\n");
    scratch.write("patterns", "*.jpg\n");
    scratch.arc("pack -C src sub a.arc --files-from names --exclude-from patterns").ok();
    assert_eq!(scratch.listed_paths("a.arc"), ["notes.txt", "sub", "sub/deep", "sub/deep/main.c"]);
    scratch.shell("arc pack -C src . b.arc --base a.arc; arc unpack b.arc -C out; arc diff b.arc -C out").ok();
    scratch.assert_same_tree("src", "out");
    scratch.arc("pack -C src sub -C out sub c.arc").exits(2).says("only once");
    scratch.arc("pack sub -C src sub c.arc").exits(2).says("between two");
    scratch.arc("pack -C nowhere . c.arc").exits(1).says("nowhere: cannot change to it");
}

#[test]
fn another_tools_word_gets_advice() {
    let scratch = Scratch::with_tree();
    for (arguments, advice) in [
        ("pack src a.arc --encrypt", "--passphrase"),
        ("pack src -o a.arc", "comes last"),
        ("c -z src a.arc", "always compresses"),
        ("pack -r src a.arc", "always packed with all"),
        ("pack -T list src a.arc", "--files-from"),
        ("unpack a.arc -o out", "ARCHIVE DEST"),
        ("unpack a.arc --force", "--overwrite"),
        ("unpack a.arc --include x", "--only"),
        ("list a.arc --only x", "patterns follow"),
        ("restore a.arc", "arc unpack"),
        ("a a.arc src", "arc pack"),
        ("czf a.arc src", "arc pack"),
        ("-xzf a.arc", "arc unpack"),
        ("tvf a.arc", "arc list"),
    ] {
        let run = scratch.arc(arguments).exits(2).says(advice);
        assert!(!run.stderr.contains("--decrypt"), "{}", run.stderr);
    }
    assert_eq!(scratch.names(""), ["src"]);
}

#[test]
fn a_name_that_promises_another_format_gets_a_warning() {
    let scratch = Scratch::with_tree();
    scratch.arc("pack src out.zip").ok().says("no zip file");
    scratch.arc("repack out.zip out.tar.gz").ok().says("no gz file");
    scratch.arc("unpack out.zip --to-tar other.zip").ok().says("a plain tar, and no zip file");
    assert!(!scratch.arc("pack src out.2024").ok().stderr.contains("warning"));
}

#[test]
fn short_help_fits_a_screen_and_long_help_has_everything() {
    let scratch = Scratch::new();
    let commands = "pack unpack list verify cat diff repack repair keygen inspect analyze dump completions man \
                    backup history prune copy";
    for command in commands.split(' ').chain([""]) {
        let help = Run::of(scratch.command(&format!("{command} -h")).env("COLUMNS", "80").output().unwrap()).ok();
        let fits = help.text().lines().count() <= 24 && help.text().lines().all(|line| line.chars().count() <= 80);
        assert!(fits, "{}", help.text());
    }
    let short = scratch.arc("pack -h").ok();
    assert!(short.text().lines().nth(4).unwrap().contains("--level") && !short.text().contains("--no-mmap"));
    assert!(scratch.arc("pack --help").ok().text().contains("--no-mmap"));
}
