//! Trees that change or resist while they are packed.

use crate::support::*;
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};

/// Packs `src` to `a.arc` down a pipe, and calls `meddle` while the full pipe holds arc in its first frame.
fn pack_while(scratch: &Scratch, flags: &str, meddle: impl FnOnce()) -> Run {
    let mut child = scratch.command(&format!("pack src - -T 1 {flags}")).spawn().unwrap();
    let mut archive = vec![0; 100_000];
    child.stdout.as_mut().unwrap().read_exact(&mut archive).unwrap();
    meddle();
    let run = Run::of(child.wait_with_output().unwrap());
    scratch.write("a.arc", [&archive[..], &run.stdout].concat());
    run
}

#[test]
fn a_file_that_changes_under_the_map_is_flagged_and_harms_no_other() {
    let meddlers: [fn(&std::fs::File); 4] = [
        |file| file.set_len(0).unwrap(),
        |file| file.set_len(6_000_001).unwrap(),
        |file| file.write_all_at(b"more", 14 << 20).unwrap(),
        |file| file.write_all_at(b"same size", 9 << 20).unwrap(),
    ];
    for (meddle, (flags, exit)) in meddlers.into_iter().zip([("", 0), ("--strict", 3), ("--no-mmap", 0), ("", 0)]) {
        let scratch = Scratch::new();
        scratch.write("src/live", noise(1, 14 << 20));
        scratch.write("src/steady", text(2, 5000));
        let file = std::fs::File::options().write(true).open(scratch.path("src/live")).unwrap();
        pack_while(&scratch, flags, || meddle(&file)).exits(exit).says("src/live: changed while it was being read");
        scratch.arc("verify a.arc").ok();
        assert!(scratch.arc("list a.arc").ok().text().contains("src/live (changed while read)\n"));
        assert_eq!(scratch.arc("cat a.arc src/steady").ok().stdout, text(2, 5000));
        let stored = scratch.arc("cat a.arc src/live").ok().stdout;
        assert!(stored.len() >= 3 << 20 && noise(1, 14 << 20).starts_with(&stored[..stored.len().min(9 << 20)]));
    }
}

#[test]
fn constant_truncation_neither_kills_arc_nor_breaks_a_checksum() {
    let scratch = Scratch::new();
    let content = text(3, 9 << 20);
    scratch.write("src/live", &content);
    let file = std::fs::File::options().write(true).open(scratch.path("src/live")).unwrap();
    std::thread::scope(|scope| {
        let packer = scope.spawn(|| scratch.shell("for i in $(seq 15); do arc pack src - -l 1 | arc verify -; done"));
        while !packer.is_finished() {
            file.set_len(0).and_then(|()| file.write_all_at(&content, 0)).unwrap();
        }
        packer.join().unwrap().ok();
    });
}

#[test]
fn files_that_vanish_grow_or_turn_into_a_fifo_after_the_walk() {
    let scratch = Scratch::new();
    scratch.write("src/a", noise(4, 9 << 20));
    ["gone", "grown", "swollen"].iter().for_each(|name| scratch.write(format!("src/{name}"), name));
    let meddle = || {
        std::fs::remove_file(scratch.path("src/gone")).unwrap();
        scratch.write("src/grown", text(5, 70_000));
        scratch.write("src/swollen", text(6, 9 << 20));
    };
    pack_while(&scratch, "", meddle).ok().says("src/gone: vanished").says("; 1 vanished");
    scratch.shell("arc unpack a.arc out; diff -r src out/src").ok();
    pack_while(&scratch, "", || _ = scratch.shell("rm src/grown; mkfifo src/grown").ok())
        .exits(3)
        .says("left out: src/grown");
}

/// A tree whose first file holds arc back until the rest has been meddled with.
fn with_slow_start() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("src/0", noise(4, 9 << 20));
    scratch
}

fn pack_during(scratch: &Scratch, flags: &str, script: &str) -> Run {
    pack_while(scratch, flags, || _ = scratch.shell(script).ok())
}

#[test]
fn each_hard_link_keeps_its_own_content_when_one_is_replaced() {
    for (size, replaced) in [(100, "a"), (100, "b"), (2 << 20, "a"), (2 << 20, "b")] {
        let scratch = with_slow_start();
        scratch.write("src/a", text(1, size));
        scratch.write("new", text(2, size));
        scratch.shell("ln src/a src/b; ln src/a src/c").ok();
        pack_during(&scratch, "--strict", &format!("mv new src/{replaced}")).ok();
        scratch.shell("arc unpack a.arc out; diff -r src out/src").ok();
        let kept = if replaced == "a" { "b" } else { "a" };
        assert_eq!(scratch.stat(format!("out/src/{kept}")).ino(), scratch.stat("out/src/c").ino());
    }
}

#[test]
fn a_hard_link_outlives_its_first_name() {
    let scratch = with_slow_start();
    scratch.shell("echo kept > src/a; ln src/a src/b").ok();
    pack_during(&scratch, "", "rm src/a").ok().says("src/a: vanished");
    assert_eq!(scratch.arc("cat a.arc src/b").ok().text(), "kept\n");
}

#[test]
fn a_folder_that_is_swapped_for_a_link_is_not_followed() {
    let scratch = with_slow_start();
    for (folder, seed) in [("src/d", 1), ("outside", 2)] {
        scratch.write(format!("{folder}/deep/small"), text(seed, 100));
        scratch.write(format!("{folder}/large"), text(seed, 2 << 20));
        scratch.shell(&format!("ln -s target{seed} {folder}/link")).ok();
    }
    pack_during(&scratch, "", "mv src/d away; ln -s ../outside src/d").ok().says("src/d/large: vanished");
    assert_eq!(scratch.listed_paths("a.arc"), ["src", "src/0", "src/d"]);
    scratch.shell("arc verify a.arc; rm src/d; mv away src/d; find src > list").ok();
    let run = pack_during(&scratch, "--no-recursion --files-from list", "mv src/d away; ln -s ../outside src/d");
    run.exits(3).says("left out: src/d/large");
    assert_eq!(scratch.listed_paths("a.arc"), ["src", "src/0", "src/d"]);
}

#[test]
fn what_is_moved_after_the_walk_is_packed_under_its_new_name() {
    let scratch = with_slow_start();
    for name in ["mail/new/1", "mail/new/2", "mail/cur/0", "old/deep/f", "old/skip.o", "deleted"] {
        scratch.write(format!("src/{name}"), name);
    }
    scratch.write("src/old/large", text(1, 2 << 20));
    let script = "cd src; mv mail/new/1 mail/cur/1:2,S; mv old renamed; rm deleted";
    let run = pack_during(&scratch, "--exclude *.o", script).ok().says("; 1 excluded; 1 vanished\n");
    run.says("src/old: was moved, and is stored as src/renamed");
    scratch.shell("arc unpack a.arc out; rm src/renamed/skip.o; diff -r src out/src").ok();
}

#[test]
fn what_is_moved_away_from_a_name_that_is_used_again_is_kept() {
    let scratch = with_slow_start();
    for name in ["log", "d/f", "d/secret/key"] {
        scratch.write(format!("src/{name}"), name);
    }
    let script = "cd src; mv log log.1; touch log; mv d d.old; mkdir d; echo new > d/f; echo new > d/g";
    pack_during(&scratch, "--strict --exclude /d/secret", script).ok();
    scratch.shell("arc unpack a.arc out; rm -r src/d.old/secret; diff -r src out/src").ok();
}

#[test]
fn a_source_that_goes_away_is_no_ordinary_change() {
    let scratch = with_slow_start();
    scratch.write("src/d/f", "x");
    pack_during(&scratch, "", "rm -r src").exits(3).says("src: this source went away");
}

#[test]
fn a_false_size_is_read_to_the_end() {
    let scratch = Scratch::new();
    scratch.arc("pack /proc/version a.arc --strict").ok();
    assert_eq!(scratch.arc("cat a.arc version").ok().stdout, std::fs::read("/proc/version").unwrap());
}

#[test]
fn unreadable_things_are_left_out_with_no_stand_in() {
    let mut scratch = Scratch::with_tree();
    scratch.write("src/large", noise(7, 2 << 20));
    scratch.shell("chmod -R a+rX src; ln src/notes.txt src/z; chmod 0 src/notes.txt src/large src/sub").ok();
    scratch.drop_privileges();
    assert_eq!(
        scratch.arc("pack src a.arc --json").exits(3).noticed("left-out"),
        ["src/large", "src/notes.txt", "src/sub", "src/z"]
    );
    assert_eq!(scratch.listed_paths("a.arc"), ["src", "src/empty", "src/hollow", "src/link", "src/sub"]);
}

#[test]
fn a_missing_source_fails_before_anything_is_written() {
    let scratch = Scratch::with_tree();
    scratch.arc("pack src nope a.arc").exits(1).says("nope: cannot read: No such file");
    assert_eq!(scratch.arc("pack src nope -").exits(1).stdout, b"");
    assert_eq!(scratch.names("."), ["src"]);
}

#[test]
fn the_archive_is_not_packed_into_itself() {
    let scratch = Scratch::new();
    scratch.write("src/f", "x");
    for script in ["arc pack src src/a.arc", "arc pack src src/a.arc --force", "arc pack src - > src/a.arc"] {
        scratch.shell(script).ok();
        assert_eq!(scratch.listed_paths("src/a.arc"), ["src", "src/f"]);
    }
}
