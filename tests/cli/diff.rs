//! `arc diff`.

use crate::support::*;

#[test]
fn each_kind_of_change_is_named() {
    let scratch = Scratch::with_tree();
    scratch.write("src/large", text(4, 9 << 20));
    scratch.shell("truncate -s 3M src/sparse; ln src/empty src/twin; arc pack src a.arc; touch beside").ok();
    assert_eq!(scratch.arc("diff a.arc").ok().text(), "");
    let script = "cp -a src was; cd src
        poke() { printf X | dd of=$1 bs=1 seek=$2 conv=notrunc status=none; }
        poke large 8000000; poke sparse 2000000; ln -sfn other link; rm twin; cp -a empty twin
        rm -r sub/deep; rmdir hollow; touch hollow sub/new; chmod 600 notes.txt
        for name in large sparse link . sub; do touch -h -r ../was/$name $name; done; touch -d @9 sub/photo.jpg";
    scratch.shell(script).ok();
    let expected = "\
changed  src/hollow (kind)
changed  src/large (content)
changed  src/link (content)
changed  src/notes.txt (mode)
changed  src/sparse (content)
removed  src/sub/deep
removed  src/sub/deep/main.c
added    src/sub/new
changed  src/sub/photo.jpg (time)
changed  src/twin (links)
";
    assert_eq!(scratch.arc("diff a.arc .").exits(1).text(), expected);
    assert_eq!(scratch.arc("diff a.arc --json").exits(1).json()["differences"][1]["changes"][0], "content");
    scratch.arc("diff a.arc nope").exits(1).says("nope: cannot open");
}

#[test]
fn an_archive_of_a_folders_contents_sees_additions_at_the_top() {
    let scratch = Scratch::with_tree();
    scratch.shell("cd src; arc pack . a.arc --exclude '*.jpg'; arc diff a.arc --exclude '*.jpg'; touch new").ok();
    assert_eq!(scratch.arc("diff src/a.arc src").exits(1).text(), "added    new\nadded    sub/photo.jpg\n");
}

#[test]
fn a_folder_that_can_be_read_both_ways_gets_a_warning() {
    let scratch = Scratch::new();
    scratch.write("proj/f", "1");
    scratch.shell("arc pack proj a.arc; (cd proj; arc x ../a.arc); echo 2 > proj/f").ok();
    scratch.arc("diff a.arc proj").ok().says("proj/proj is compared. To compare proj, give . as DIR");
    assert!(scratch.arc("diff a.arc .").exits(1).text().contains("proj/f (content"));
    scratch
        .shell("rm proj/proj/f; arc diff a.arc proj")
        .exits(1)
        .says("; proj is compared. To compare proj/proj, give");

    scratch.write("pkg/pkg/inner", "as in a Python package");
    scratch.write("pkg/setup", "");
    let plain = "arc pack -q pkg b.arc; arc diff -q b.arc pkg; arc x -q b.arc far/pkg; arc diff -q b.arc far/pkg";
    assert_eq!(scratch.shell(plain).ok().stderr, "");
}

#[test]
fn two_copies_of_an_archive_or_of_a_base_are_both_read() {
    let scratch = Scratch::new();
    scratch.write("src/big", noise(1, 300_000));
    scratch.shell("arc pack src a.arc; arc pack src b.arc --base a.arc; mkdir far; cp b.arc far").ok();
    assert_eq!(scratch.arc("diff -q a.arc b.arc").ok().stderr, "");
    scratch.arc("diff b.arc far/b.arc").ok().says("far/b.arc: its base a.arc is missing");
    let mut damaged = scratch.read("a.arc");
    damaged[150_000] ^= 1;
    scratch.write("far/a.arc", damaged);
    for pair in ["a.arc far/a.arc", "a.arc far/b.arc", "b.arc far/b.arc"] {
        scratch.arc(&format!("diff {pair}")).exits(4).says("lost: src/big");
    }
    scratch.arc("diff far/a.arc far/b.arc").ok();
}

#[test]
fn what_is_excluded_is_ignored_on_both_sides() {
    let scratch = Scratch::new();
    for name in ["proj/docs/a", "proj/b.log", "proj/c"] {
        scratch.write(name, name);
    }
    scratch.write("proj/.gitignore", "*.log");
    scratch.shell("arc pack proj a.arc; arc diff a.arc proj --exclude docs --gitignore").ok();
    scratch.shell("touch -r proj was; rm -r proj/docs proj/c; touch -r was proj").ok();
    for pattern in ["docs", "/docs/", "proj/docs"] {
        assert_eq!(scratch.arc(&format!("diff a.arc proj --exclude {pattern}")).exits(1).text(), "removed  proj/c\n");
    }
}
