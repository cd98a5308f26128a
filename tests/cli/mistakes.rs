//! Habits from other tools, and slips, that must not end in a quiet loss.

use crate::support::*;

#[test]
fn a_file_that_stands_last_by_mistake_is_not_offered_for_replacing() {
    let scratch = Scratch::with_tree();
    scratch.arc("pack src/empty src/notes.txt").exits(1).says("is the archive's name missing?");
    scratch.shell("arc pack src a.arc; arc pack a.arc src/notes.txt --force").exits(2).says("the archive comes last");
    assert!(scratch.read("src/notes.txt") == text(1, 40_000));
    scratch.shell("arc pack src named; arc pack a.arc named --force; touch new; arc pack a.arc new --force").ok();
}

#[test]
fn a_link_to_a_pipe_is_no_source() {
    let scratch = Scratch::new();
    for script in ["arc pack <(echo data) a.arc", "arc pack /dev/stdin a.arc <<< data"] {
        scratch.shell(script).exits(2).says("give - as the source");
    }
}

#[test]
fn a_dash_never_becomes_a_file() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc keygen - > key; arc pack src a.arc --recipient $(grep -o 'age1.*' key); arc verify a.arc --identity key").ok();
    scratch.arc("unpack a.arc - --identity key").exits(2).says("--to-tar");
    assert!(!scratch.exists("-"));
}

#[test]
fn what_is_left_of_a_damaged_archive_replaces_nothing() {
    let scratch = Scratch::with_tree();
    let mut archive = scratch.arc("pack src - --recovery 10").ok().stdout;
    archive[5000] ^= 1;
    scratch.write("bad.arc", archive);
    scratch.write("old.arc", "precious");
    for command in ["repack bad.arc old.arc --force", "unpack bad.arc --to-tar old.arc --overwrite"] {
        scratch.arc(command).exits(4).says("old.arc: was not replaced");
        assert_eq!(scratch.read("old.arc"), b"precious");
    }
    scratch.arc("repack bad.arc new.arc --force").exits(4).says("arc repair").says("gets none without --recovery");
    scratch.arc("verify new.arc").ok();
}

#[test]
fn requests_that_do_other_than_was_meant_get_a_warning() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc pack src a.arc -l 1 -l 2; rm -r src").ok();
    scratch.arc("unpack a.arc out --strip-components 9").ok().says("leaves no entry");
    scratch.arc("unpack a.arc src/notes.txt").ok().says("--only restores one file");
    scratch
        .shell("arc keygen key > pub; arc pack src d.arc --base a.arc --recipient pub")
        .ok()
        .says("a.arc: is not encrypted");
}

#[test]
fn a_name_that_looks_like_a_glob_restores_only_itself() {
    let scratch = Scratch::new();
    ["src/a[1]", "src/a1", "src/b1"].iter().for_each(|name| scratch.write(name, name));
    scratch.shell("arc pack src a.arc; arc unpack a.arc out --only 'src/a[1]' --only 'src/b[1]'").ok();
    assert_eq!(scratch.names("out/src"), ["a[1]", "b1"]);
}

#[test]
fn diff_does_not_call_removed_what_it_cannot_see() {
    let mut scratch = Scratch::new();
    scratch.drop_privileges();
    scratch
        .shell("mkdir -p src/closed; touch src/closed/f src/gone; touch -d @5 src; arc pack src a.arc; rm src/gone; chmod 0 src/closed")
        .ok();
    let differences = scratch.arc("diff a.arc --json").json()["differences"].take();
    assert_eq!(strings(&differences, "path"), ["src", "src/closed", "src/gone"]);
}

#[test]
fn files_that_stripping_drops_are_counted() {
    let scratch = Scratch::new();
    for name in ["p/a", "p/b", "p/sub/c"] {
        scratch.write(name, name);
    }
    scratch.arc("pack p a.arc").ok();
    assert_eq!(scratch.arc("unpack -q a.arc one --strip-components 1").ok().stderr, "");
    let run = scratch.arc("unpack a.arc two --strip-components 2 --json").ok();
    assert_eq!(run.noticed("warning").len(), 1);
    run.says("drops 2 files whose paths are too short; the first is p/a");
}

#[test]
fn the_wrong_half_of_a_key_is_called_so() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc keygen key > pub; arc pack src a.arc --recipient pub").ok();
    let run = scratch.arc("pack src b.arc --recipient key").exits(1).says("key: line 2: this is the secret half");
    assert!(!run.stderr.contains("AGE-SECRET"));
    scratch.arc("list a.arc --identity pub").exits(1).says("this is the public half");
}

#[test]
fn a_warning_about_a_whole_tar_names_its_file() {
    let scratch = Scratch::with_tree();
    scratch.shell("tar -cf one.tar src; cat one.tar one.tar > two.tar").ok();
    scratch.arc("pack --from-tar two.tar a.arc").ok().says("warning: two.tar: ");
    scratch.arc("repack two.tar b.arc").ok().says("warning: two.tar: ");
    scratch.shell("arc repack - c.arc < two.tar").ok().says("warning: stdin: ");
}
