//! Choosing what to pack.

use crate::support::*;

fn tree() -> Scratch {
    let scratch = Scratch::new();
    for name in ["tmp/a", "keep/tmp/b", "keep/x.o", "keep/y.o", "caf\u{e9}"] {
        scratch.write(format!("src/{name}"), name);
    }
    scratch
}

fn planned(scratch: &Scratch, arguments: &str) -> String {
    scratch.arc(&format!("pack --dry-run {arguments} a.arc")).ok().text().lines().collect::<Vec<_>>().join(" ")
}

#[test]
fn excludes_follow_gitignore_rules_anchored_at_the_source() {
    let scratch = tree();
    let flags = "--exclude /tmp --exclude *.o --exclude !y.o --exclude ./caf* src";
    assert_eq!(planned(&scratch, flags), "src src/keep src/keep/tmp src/keep/tmp/b src/keep/y.o");
    assert_eq!(planned(&scratch, "--exclude tmp/ --exclude keep/*.o src"), "src src/caf\u{e9} src/keep");
    assert_eq!(scratch.names("."), ["src"]);
    scratch.arc(&format!("pack {flags} b.arc")).ok();
    assert_eq!(scratch.listed_paths("b.arc").join(" "), planned(&scratch, flags));
    scratch.arc("pack --exclude [z-a] src c.arc").exits(2).says("[z-a]");
}

/// One list as different systems save it.
fn spellings(lines: [&str; 2]) -> Vec<Vec<u8>> {
    let windows = format!("{}\r\n\r\n{}\r\n", lines[0], lines[1]);
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let marked = format!("\u{feff}{windows}");
    let mut spellings =
        vec![lines.join("\n").into(), lines.join("\r").into(), lines.join(" \n  \n").into(), marked.clone().into()];
    for text in [&windows, &marked] {
        spellings.extend([utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)]);
    }
    spellings
}

#[test]
fn lists_are_read_however_they_were_saved() {
    let scratch = tree();
    for list in spellings(["caf\u{e9}", "keep"]) {
        scratch.write("list", list);
        assert_eq!(planned(&scratch, "--exclude-from list src"), "src src/tmp src/tmp/a");
    }
    for list in spellings(["src/caf\u{e9}", "./src/tmp"]).into_iter().chain(["src/caf\u{e9}\0src/tmp\0".into()]) {
        scratch.write("list", list);
        assert_eq!(planned(&scratch, "--files-from list"), "src/caf\u{e9} src/tmp src/tmp/a");
    }
    scratch.write("list", b"keep\ncaf\xe9\n");
    scratch.arc("pack --exclude-from list src a.arc").exits(1).says("list: line 2 is not UTF-8");
}

#[test]
fn a_list_from_find_stores_each_name_once() {
    let scratch = tree();
    scratch.shell("find src -print0 | arc pack --files-from - a.arc; arc pack src b.arc; cmp a.arc b.arc").ok();
    scratch.shell("find src -type d | arc pack --files-from - --no-recursion --exclude /src/keep c.arc").ok();
    assert_eq!(scratch.listed_paths("c.arc"), ["src", "src/tmp"]);
}

#[test]
fn a_listed_name_that_has_vanished_costs_only_itself() {
    let scratch = tree();
    let list = b"src/nope\nsrc/tmp/a\nsrc/tmp/a/below\nsrc/gone.o\n";
    let run = scratch.arc_with_input("pack --files-from - --exclude *.o a.arc --json", list).exits(3);
    assert_eq!(run.noticed("left-out"), ["src/nope", "src/tmp/a/below"]);
    assert_eq!(scratch.listed_paths("a.arc"), ["src/tmp/a"]);
    // With nothing left, the list is more likely being read in the wrong folder.
    scratch.arc_with_input("pack --files-from - b.arc", b"src/nope\n").exits(1).says("src/nope");
}

#[test]
fn ignore_files_and_cache_tags() {
    let scratch = tree();
    scratch.write("src/.gitignore", "\u{feff}*.o\r\n/tmp\r\ncaf*\r\n");
    scratch.write("src/keep/.gitignore", "!x.o\n/tmp/b\n");
    let kept = "src src/.gitignore src/keep src/keep/.gitignore src/keep/tmp src/keep/x.o";
    assert_eq!(planned(&scratch, "--gitignore src"), kept);
    scratch.write("src/keep/CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n");
    scratch.write("src/tmp/CACHEDIR.TAG", "not a signature");
    let kept = "src src/keep src/keep/CACHEDIR.TAG src/tmp src/tmp/CACHEDIR.TAG src/tmp/a";
    assert_eq!(planned(&scratch, "--exclude-caches --exclude .git* --exclude caf* src"), kept);
}

#[test]
fn followed_links_give_their_targets_and_loops_end() {
    let scratch = Scratch::new();
    scratch.write("elsewhere/f", "content");
    scratch
        .shell("mkdir src; cd src; ln -s ../elsewhere folder; ln -s folder/f file; ln -s nope dangling; ln -s . loop")
        .ok();
    scratch.arc("pack src a.arc --follow-links").exits(3).says("src/loop: leads back");
    assert_eq!(
        strings(&scratch.listing("a.arc")["entries"], "kind"),
        ["directory", "symlink", "file", "directory", "file"]
    );
    assert_eq!(scratch.arc("cat a.arc src/file").ok().text(), "content");
    assert_eq!(planned(&scratch, "src/folder/"), "folder folder/f");
    scratch.arc("pack src/folder b.arc").ok().says("add a slash");
}

#[test]
fn one_file_system_keeps_the_mount_point_and_not_its_contents() {
    let scratch = Scratch::new();
    scratch.shell("mkdir src; ln -s /proc/sys/kernel/random src/mounted").ok();
    assert!(planned(&scratch, "--follow-links src").contains("src/mounted/uuid"));
    assert_eq!(planned(&scratch, "--follow-links --one-file-system src"), "src src/mounted");
}

#[test]
fn a_listed_name_that_the_walk_does_not_reach_is_never_dropped_silently() {
    let scratch = Scratch::new();
    scratch.shell("mkdir src; ln -s /proc/sys/kernel/random src/mounted").ok();
    let flags = "--follow-links --one-file-system --files-from list";
    scratch.write("list", "src\nsrc/mounted/uuid\n");
    assert_eq!(planned(&scratch, flags), "src src/mounted src/mounted/uuid");
    scratch.arc("pack --files-from list a.arc").exits(2).says("inside something that is no folder");
    scratch.write("list", "src\nsrc/mounted\nsrc/mounted/uuid\n");
    assert_eq!(planned(&scratch, flags), planned(&scratch, "--follow-links src"));
}
