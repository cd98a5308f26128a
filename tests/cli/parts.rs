//! Plans, their parts and the join; and reading in parts.

use crate::support::*;
use std::os::unix::fs::MetadataExt;

const PACK_ALL: &str = "for k in 3 1 0 2; do arc pack --plan parts --part $k; done";

impl Scratch {
    /// A tree with links and duplicates that lie far apart, and a file with a hole that is larger than all the rest.
    fn with_wide_tree() -> Self {
        let scratch = Self::with_tree();
        (0..200).for_each(|number| scratch.write(format!("src/d{}/e/{number}", number % 7), text(number, 3000)));
        scratch.write("src/d0/original", noise(1, 1 << 20));
        let script = "cd src; cp d0/original d6/copy; ln d0/e/0 d6/link; ln d1/e/1 d5/link; ln d6/e/6 d6/link2
            for k in 1 2 3 4 5 6; do yes $k | head -c 4000000 || true; done > d3/huge; truncate -s 30M d3/huge; echo end >> d3/huge
            chmod 500 d4/e d2; touch -d 2001-01-01 d1 d3/e";
        scratch.shell(script).ok();
        scratch
    }

    fn with_parts(flags: &str) -> Self {
        let scratch = Self::with_wide_tree();
        scratch.shell(&format!("arc plan src parts --parts 4 {flags}; {PACK_ALL}")).ok();
        scratch
    }
}

#[test]
fn joined_parts_are_one_archive_to_every_command() {
    let scratch = Scratch::with_parts("--comment note -1");
    scratch.shell("arc join parts all.arc; arc verify all.arc; arc unpack all.arc out; arc diff all.arc src").ok();
    scratch.assert_same_tree("src", "out/src");
    scratch
        .shell("arc cat all.arc src/d3/huge | cmp - src/d3/huge; arc repack all.arc one.arc; arc diff all.arc one.arc")
        .ok();
    assert!(scratch.arc("list all.arc").ok().text().contains("note"));
    assert!(scratch.stat("all.arc").len() < 2000);
    let slices = scratch.shell("for part in parts/*.arc; do arc list --files $part; done | grep -c slice-of").ok();
    assert!(slices.text().trim().parse::<u32>().unwrap() >= 3);
    let stored: u64 = scratch.names("parts").iter().map(|name| scratch.stat(format!("parts/{name}")).len()).sum();
    assert!(stored < scratch.stat("one.arc").len() + (512 << 10), "the duplicate is stored twice");

    scratch.shell("mkdir far; arc join parts far/all.arc").ok().says("--base parts");
    scratch.arc("verify far/all.arc").exits(1).says("needs the base");
    scratch.arc("verify far/all.arc --base parts").ok();
}

#[test]
fn a_part_is_made_once_however_often_it_is_asked_for() {
    let scratch = Scratch::with_wide_tree();
    scratch.arc("plan src parts --parts 4").ok();
    scratch
        .shell(
            "cd /; for _ in 1 2 3; do arc pack --plan $OLDPWD/parts --part 1 & tasks+=($!); done
        for task in ${tasks[@]}; do wait $task; done",
        )
        .ok();
    let part = scratch.names("parts").into_iter().find(|name| name.ends_with(".arc")).unwrap();
    let inode = scratch.stat(format!("parts/{part}")).ino();
    scratch.arc("pack --plan parts --part 1").ok().says("finished already");
    assert_eq!(scratch.stat(format!("parts/{part}")).ino(), inode);
    assert_eq!(scratch.names("parts").len(), 6);

    scratch.arc("join parts all.arc").exits(1).says("missing: 0,2-3");
    assert!(!scratch.exists("all.arc"));
    scratch.arc("pack --plan parts --part 4").exits(2).says("0 to 3");
    scratch.arc("pack --plan parts --part 0 -9").exits(2);
    scratch.arc("plan src parts --parts 2").exits(1).says("not empty");
}

#[test]
fn a_foreign_or_damaged_part_is_refused() {
    let scratch = Scratch::with_parts("");
    scratch
        .shell("cp parts/*00002.arc saved; cp parts/*00001.arc parts/*00002.arc; arc join parts a.arc")
        .exits(1)
        .says("not part 2");
    scratch.shell("head -c -200 saved > parts/*00002.arc; arc join parts a.arc").exits(4).says("pack part 2 again");
    scratch
        .shell("rm parts/*00002.arc; echo >> parts/share-00002; arc pack --plan parts --part 2")
        .exits(1)
        .says("another plan");
    scratch.shell("cp saved parts/plan; arc join parts a.arc").exits(1).says("no plan");
    assert!(!scratch.exists("a.arc"));
}

#[test]
fn what_has_changed_since_the_plan_is_told_by_the_task_and_again_by_the_join() {
    let scratch = Scratch::with_wide_tree();
    scratch.shell("arc plan src parts --parts 4; sleep 0.05; rm src/d1/e/8; echo > src/d5/new").ok();
    let tasks =
        "for k in 0 1 2 3; do arc pack --plan parts --part $k || echo $?; touch -r src/d3/huge src/d3/huge; done";
    assert_eq!(scratch.shell(tasks).ok().says("d1/e/8: is in the plan, and has gone").text(), "3\n");
    assert_eq!(scratch.shell(tasks).ok().says("d1/e/8").text(), "3\n");
    scratch.shell("arc plan src strict --parts 1 --strict; sleep 0.05; echo > src/d5/newer").ok();
    scratch.shell("arc pack --plan strict --part 0 || arc join strict strict.arc").exits(3);
    let join = scratch.arc("join parts all.arc").exits(3);
    join.says("d1/e/8").says("d5: has changed since the plan").says("huge: changed while its slices");
    scratch.arc("verify all.arc").ok();
}

#[test]
fn a_task_that_cannot_see_the_source_writes_no_part() {
    let scratch = Scratch::with_wide_tree();
    scratch.shell("arc plan src parts --parts 4; mv src away; mkdir src").ok();
    (0..4).for_each(|part| _ = scratch.arc(&format!("pack --plan parts --part {part}")).exits(1).says("mounted"));
    assert!(!scratch.names("parts").iter().any(|name| name.ends_with(".arc")));
}

#[test]
fn the_joined_archive_is_the_base_of_the_next_plan() {
    let scratch = Scratch::with_wide_tree();
    let round = |flags: &str, name: &str| {
        let script = format!(
            "arc plan -C src . {name} --parts 4 --recipient pub {flags}
            for k in 0 1 2 3; do arc pack --plan {name} --part $k --identity key; done; arc join {name} {name}.arc --identity key"
        );
        scratch.shell(&script).ok();
    };
    scratch.shell("arc keygen key > pub").ok();
    round("", "first");
    scratch.write("src/d0/new", "news");
    round("--base first.arc --identity key", "second");
    assert!(scratch.names("second").iter().all(|name| scratch.stat(format!("second/{name}")).len() < 50_000));
    scratch.arc("unpack second.arc out").exits(1).says("encrypted");
    scratch.arc("unpack second.arc out --identity key").ok();
    scratch.assert_same_tree("src", "out");
}

#[test]
fn a_task_with_another_passphrase_writes_no_part() {
    let scratch = Scratch::with_tree();
    scratch.shell("echo right > right; echo wrong > wrong; arc plan src parts --parts 1 --passphrase-file right").ok();
    scratch.arc("pack --plan parts --part 0").exits(1).says("--passphrase-file");
    scratch.arc("pack --plan parts --part 0 --passphrase-file wrong").exits(1).says("wrong passphrase");
    scratch.arc("join parts a.arc --passphrase-file right").exits(1).says("missing: 0");
}

#[test]
fn more_parts_than_files_and_overlapping_sources_are_no_problem() {
    let scratch = Scratch::with_tree();
    let script = "arc plan --full-paths src src/sub src/parts --parts 20 --parts-at elsewhere
        for k in $(seq 0 19); do arc pack --plan src/parts --part $k; done; arc join src/parts all.arc; rm -r src/parts
        arc unpack all.arc out; diff -r --no-dereference src out/src";
    scratch.shell(script).ok();
}

#[test]
fn tasks_that_unpack_side_by_side_restore_the_tree_exactly() {
    for is_unprivileged in [false, true] {
        let mut scratch = Scratch::with_wide_tree();
        scratch.arc("pack -C src . a.arc").ok();
        if is_unprivileged {
            scratch.drop_privileges();
        }
        let tasks = "for k in 0 1 2 3; do arc unpack a.arc out --part $k/5 & tasks+=($!); done
            for task in ${tasks[@]}; do wait $task; done";
        scratch.shell(tasks).ok().says("--finish");
        scratch.arc("unpack a.arc out --part 2/5 --resume").ok().says("already in place");
        scratch.arc("unpack a.arc out --finish").exits(3).says("has every part been unpacked?");
        scratch.shell("arc unpack a.arc out --part 4/5; arc unpack a.arc out --finish; arc diff a.arc out").ok();
        scratch.shell("touch -d 2002-02-02 out/d0/e/7; arc unpack a.arc out --finish").exits(3).says("d0/e/7");
        assert_eq!(scratch.stat("out/d6/link").ino(), scratch.stat("out/d0/e/0").ino());
        assert_eq!((scratch.mode("out/d2"), scratch.mode("out")), (0o500, scratch.mode("src")));
    }
}

#[test]
fn the_parts_of_a_verify_cover_each_entry_once_and_find_damage() {
    let scratch = Scratch::with_parts("");
    scratch.arc("join parts all.arc").ok();
    let verify = |part: u32| scratch.arc(&format!("verify all.arc --part {part}/3 --json"));
    let entries: u64 = (0..3).map(|part| verify(part).ok().json()["entries"].as_u64().unwrap()).sum();
    assert_eq!(entries as usize, scratch.listed_paths("all.arc").len());
    scratch.shell("printf damage | dd of=$(ls -S parts/*.arc | head -1) bs=1 seek=500000 conv=notrunc").ok();
    assert!((0..3).any(|part| verify(part).json()["lost"] != 0));
    scratch.arc("verify all.arc --part 3/3").exits(2);
}
