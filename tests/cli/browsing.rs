//! Looking into archives, choosing from them, and comparing them.

use crate::support::*;
use serde_json::json;
use std::io::Read;

fn packed() -> Scratch {
    let scratch = Scratch::with_tree();
    scratch.arc("pack src a.arc").ok();
    scratch
}

fn on_terminal(scratch: &Scratch, arguments: &str) -> String {
    let (mut far, near) = terminal();
    let mut child = scratch.command(arguments).stdout(near).spawn().unwrap();
    let mut shown = Vec::new();
    // A terminal gives an error in the place of an end.
    let _ = far.read_to_end(&mut shown);
    assert!(child.wait().unwrap().success());
    String::from_utf8(shown).unwrap().replace('\r', "")
}

#[test]
fn patterns_narrow_a_listing_to_entries_and_their_blocks() {
    let scratch = Scratch::with_tree();
    scratch.write("src/big", text(5, 3_000_000));
    scratch.arc("pack src a.arc --no-dedup").ok();
    assert_eq!(scratch.listed_paths("a.arc *.c src/link"), ["src/link", "src/sub/deep/main.c"]);
    let all = scratch.listing("a.arc");
    let some = scratch.listing("a.arc main.c");
    assert_eq!(some["content_bytes"], 900);
    assert_eq!(some["blocks"].as_array().unwrap().len(), 1);
    assert_eq!(some["blocks"][0]["block"], all["blocks"].as_array().unwrap().len() - 1);
    scratch.arc("list a.arc *.c nothing").exits(1).says("no entry matches nothing");
}

#[test]
fn a_terminal_gets_readable_sizes_and_no_flood_of_blocks() {
    let scratch = Scratch::with_tree();
    scratch.write("src/big", text(5, 9_000_000));
    scratch.arc("pack src a.arc -1").ok();
    let shown = on_terminal(&scratch, "list a.arc");
    assert!(shown.lines().count() <= 24, "{shown}");
    for part in ["9.00 MB", "--blocks shows each of the", "not encrypted\nno recovery data"] {
        assert!(shown.contains(part), "{shown}");
    }
    assert!(on_terminal(&scratch, "list a.arc --blocks").lines().count() > 30);
    let piped = scratch.arc("list a.arc").ok();
    assert!(piped.text().contains(" 9000000 ") && piped.text().lines().count() > 40);
    assert!(piped.text().ends_with("deduplication saved 0 bytes\n"));
}

#[test]
fn a_listing_says_what_protects_the_archive() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc keygen key > pub; arc pack src a.arc --recipient pub --recovery 5%").ok();
    assert!(scratch.arc("list a.arc --identity key").ok().text().ends_with("\nencrypted\nhas recovery data\n"));
    assert_eq!(scratch.listing("a.arc --identity key")["recovery"], true);
}

#[test]
fn folders_show_their_totals() {
    let scratch = packed();
    let tree = "        size  entries  name
       70900        8  src/
           0           ├── empty
           0        0  ├── hollow/
           0           ├── link -> sub/photo.jpg
       40000           ├── notes.txt
       30900        3  └── sub/
         900        1      ├── deep/
         900               │   └── main.c
       30000               └── photo.jpg
";
    let drawn = scratch.arc("list a.arc --tree").ok();
    assert!(drawn.text().starts_with(tree), "{}", drawn.text());
    let shallow = scratch.arc("list a.arc --depth 2").ok();
    assert!(shallow.text().contains(" 30900        3  src/sub/\n") && !shallow.text().contains("deep"));
    // The folders above a match are not among the entries, and are shown all the same.
    assert_eq!(
        scratch.listing("a.arc --depth 2 *.c")["folders"],
        json!([{"path": "src", "size": 900, "entries": 1}, {"path": "src/sub", "size": 900, "entries": 1}])
    );
}

#[test]
fn unpack_leaves_out_what_is_excluded() {
    let scratch = packed();
    let run = scratch.arc("unpack a.arc out --exclude deep --exclude *.txt --json").ok();
    assert_eq!(run.json()["excluded"], 2);
    assert_eq!(scratch.names("out/src"), ["empty", "hollow", "link", "sub"]);
    assert_eq!(scratch.names("out/src/sub"), ["photo.jpg"]);
    scratch.write("list", "# pictures\r\n*.jpg\r\n");
    scratch.arc("unpack a.arc only --only src/sub --exclude-from list").ok();
    assert_eq!(scratch.names("only/src/sub"), ["deep"]);
    scratch.arc("unpack a.arc other --exclude /sub").ok().says("whole paths; write src/sub");
    scratch.arc("unpack a.arc third --exclude /nope").ok().says("/nope: excludes nothing; a pattern with a slash");
    scratch.arc("unpack a.arc fourth --exclude !*.doc").ok().says("takes nothing back, since it matches no name");
}

#[test]
fn an_excluded_name_does_not_take_its_hard_link_along() {
    let scratch = Scratch::with_tree();
    scratch.shell("ln src/notes.txt src/z; arc pack src a.arc; arc unpack a.arc out --exclude notes.txt").ok();
    assert_eq!(scratch.read("out/src/z"), scratch.read("src/z"));
}

#[test]
fn names_to_unpack_come_from_a_list() {
    let scratch = packed();
    let lists: [&[u8]; 2] = [b"\xef\xbb\xbfsrc/empty \r\n\r\n*.c\r\n", b"./src/empty\0src/sub/deep\0"];
    for (number, list) in lists.into_iter().enumerate() {
        scratch.arc_with_input(&format!("unpack a.arc out{number} --only-from -"), list).ok();
        assert_eq!(scratch.names(&format!("out{number}/src")), ["empty", "sub"]);
        assert_eq!(scratch.names(&format!("out{number}/src/sub")), ["deep"]);
    }
    scratch.arc_with_input("unpack a.arc none --only-from -", b"\n").exits(1).says("the list is empty");
    scratch.arc_with_input("unpack - none --only-from -", b"").exits(2).says("only once");
    assert!(!scratch.exists("none"));
}

#[test]
fn a_dry_run_foretells_an_unpack_and_writes_nothing() {
    let scratch = packed();
    let run = scratch.arc("unpack a.arc out --dry-run --only src/sub/deep").ok().says("would unpack 2 entries");
    assert_eq!(run.text(), "src/sub/deep\nsrc/sub/deep/main.c\n");
    scratch.arc("unpack a.arc --to-tar out --dry-run").ok().says("would unpack 9 entries");
    assert!(!scratch.exists("out"));

    scratch.write("out/src/notes.txt", "mine");
    scratch.write("out/src/sub", "no folder");
    let before = scratch.snapshot("out");
    let foretold = scratch.arc("unpack a.arc out --dry-run --json").exits(3);
    scratch.arc("unpack a.arc out --dry-run --overwrite").ok();
    assert_eq!(scratch.snapshot("out"), before);
    assert_eq!(foretold.noticed("left-out"), scratch.arc("unpack a.arc out --json").exits(3).noticed("left-out"));
}

#[test]
fn a_destination_that_was_meant_as_a_choice_is_pointed_out() {
    let scratch = packed();
    scratch.arc("unpack a.arc src/sub --dry-run").ok().says("--only 'src/sub'");
    scratch.arc("unpack a.arc main.c --dry-run").ok().says("--only 'main.c'");
    scratch.arc("unpack a.arc *.txt --dry-run").ok().says("looks like a pattern");
    scratch.arc("unpack a.arc src/empty src/link").exits(2).says("--only PATTERN");
    scratch.arc("unpack a.arc -C out src/link").exits(2).says("--only PATTERN");
    assert!(!scratch.arc("unpack a.arc out").ok().stderr.contains("--only"));
}

#[test]
fn diff_knows_the_folder_that_was_packed() {
    let scratch = Scratch::with_tree();
    scratch.write("src/src/inner", "as in a Python package");
    scratch.shell("arc pack src a.arc; arc diff a.arc src; arc diff a.arc $PWD/src/; cd src; arc diff ../a.arc").ok();
    scratch.arc("diff a.arc src/sub").ok().says("only src/sub of the archive is compared");
    scratch.shell("mkdir far; arc unpack a.arc far/src; arc diff a.arc far/src").ok();
    scratch.shell("chmod 600 src/notes.txt").ok();
    assert_eq!(scratch.arc("diff a.arc src").exits(1).text(), "changed  src/notes.txt (mode)\n");
    scratch.shell("mkdir hollow; arc diff a.arc hollow").exits(1).says("give the folder that holds src");
}

#[test]
fn diff_compares_two_archives() {
    let scratch = Scratch::with_tree();
    scratch.write("src/big", text(7, 6_000_000));
    scratch.shell("truncate -s 3M src/holes src/filled; arc pack src old.arc --snapshot").ok();
    scratch.shell("arc repack old.arc same.arc -1 --no-dedup; arc diff old.arc same.arc").ok();
    let in_place = "poke() { cp -p $1 was; printf $3 | dd of=$1 bs=1 seek=$2 conv=notrunc; touch -r was $1; }";
    scratch
        .shell(&format!(
            "{in_place}; poke src/big 5999999 X; poke src/filled 2000000 X; poke src/holes 1000000 '\\0'
             rm src/empty; echo new > src/new; chmod 600 src/notes.txt; ln -sfn notes.txt src/link
             arc pack src full.arc; arc pack src more.arc --base old.arc"
        ))
        .ok();
    for newer in ["full.arc", "more.arc"] {
        let expected = "changed  src (time)\nchanged  src/big (content)\nremoved  src/empty\nchanged  src/filled (content)\n\
                        changed  src/link (content, time)\nadded    src/new\nchanged  src/notes.txt (mode)\n";
        assert_eq!(scratch.arc(&format!("diff old.arc {newer}")).exits(1).text(), expected);
    }
    let mut damaged = scratch.read("same.arc");
    let middle = damaged.len() / 2;
    damaged[middle] ^= 1;
    scratch.write("damaged.arc", damaged);
    scratch.arc("diff old.arc damaged.arc").exits(4).says("lost: src/big");
}

#[test]
fn an_incremental_counts_new_changed_and_unchanged_files() {
    let scratch = Scratch::with_tree();
    scratch.write("src/tiny", "a");
    assert_eq!(scratch.arc("pack src plain.arc --json").ok().json()["files"], json!(null));
    scratch
        .shell("arc pack src quick.arc --snapshot; echo more >> src/notes.txt; echo new > src/new; rm src/empty")
        .ok();
    for base in ["plain.arc", "quick.arc", "quick.arc --reread"] {
        let run = scratch.arc(&format!("pack src b.arc --force --json --base {base}")).ok();
        assert_eq!(run.json()["files"], json!({"new": 1, "changed": 1, "unchanged": 3, "removed": 1}), "{base}");
        run.says("files: 1 new, 1 changed, 3 unchanged, 1 removed");
    }
}

#[test]
fn a_name_that_looks_like_a_glob_is_found_at_any_depth() {
    let scratch = Scratch::new();
    for name in ["p/img[1].jpg", "p/img1.jpg", "p/[id]/page", "p/other"] {
        scratch.write(name, name);
    }
    scratch.shell("arc pack p a.arc; arc unpack a.arc out --only 'img[1].jpg'").ok();
    assert_eq!(scratch.names("out/p"), ["img1.jpg", "img[1].jpg"]);
    assert_eq!(scratch.arc("list a.arc -0 [id]").ok().text(), "p/[id]\0p/[id]/page\0");
}

#[test]
fn a_listed_name_keeps_the_spaces_that_an_entry_has() {
    let scratch = Scratch::new();
    for name in ["sp/t", "sp/t ", "sp/u", "sp/v", "sp/ v"] {
        scratch.write(name, name);
    }
    scratch.arc("pack sp a.arc").ok();
    scratch.arc_with_input("unpack a.arc out --only-from -", b"sp/t \r\n sp/u \n v\n").ok();
    assert_eq!(scratch.names("out/sp"), [" v", "t ", "u"]);
    scratch.arc_with_input("unpack a.arc none --only-from -", b"sp/u \0").exits(1).says("no entry matches");
}
