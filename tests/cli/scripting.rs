//! Pipes, commands and machine-readable results.

use crate::support::*;

#[test]
fn archives_go_down_pipes_both_ways() {
    let scratch = Scratch::with_tree();
    scratch.write("src/large", text(1, 9 << 20));
    scratch.shell("arc pack src - | tee a.arc | arc unpack - out; arc pack src b.arc; cmp a.arc b.arc").ok();
    scratch.assert_same_tree("src", "out/src");
    assert_eq!(scratch.names("out"), ["src"]);
    let archive = scratch.read("a.arc");
    assert_eq!(scratch.arc_with_input("list -", &archive).ok().stdout, scratch.arc("list a.arc").stdout);
    scratch.arc_with_input("verify -", &archive).ok();
    scratch.arc_with_input("verify -", &archive[..archive.len() - 1]).exits(4);
    scratch.shell("arc verify - < a.arc; arc cat <(cat a.arc) src/large | cmp - src/large").ok();
}

#[test]
fn stdin_is_stored_under_a_name() {
    let scratch = Scratch::new();
    for len in [0, 10, 4 << 20, 9 << 20] {
        scratch.arc_with_input("pack - a.arc --name dumps/db.sql --force", &text(2, len)).ok();
        scratch.arc("unpack a.arc out --overwrite").ok();
        assert!(scratch.read("out/dumps/db.sql") == text(2, len) && scratch.mode("out/dumps/db.sql") == 0o600);
    }
    scratch.arc("pack - b.arc --name ../up").exits(2);
    scratch.arc("pack out - b.arc --name out/dumps/db.sql").exits(2).says("two sources");
}

#[test]
fn a_command_that_fails_commits_nothing() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc pack --command 'seq 3' --name n.txt src a.arc").ok();
    scratch.shell("arc pack --command 'seq 9; exit 7' a.arc --force").exits(1).says("exit status: 7");
    assert_eq!(scratch.arc("cat a.arc n.txt").ok().text(), "1\n2\n3\n");
    let piped = scratch.shell("arc pack --command 'seq 9; kill -9 $$' -").exits(1);
    scratch.arc_with_input("verify -", &piped.stdout).exits(4);
    scratch.shell("arc pack --command 'touch ran' a.arc").exits(1);
    assert_eq!(scratch.names("."), ["a.arc", "src"]);
}

#[test]
fn json_summaries_agree_with_each_other() {
    let scratch = Scratch::with_tree();
    for command in ["pack src a.arc", "verify a.arc", "unpack a.arc out"] {
        let summary = scratch.arc(&format!("{command} --json")).ok().json();
        assert_eq!(
            (&summary["ok"], &summary["entries"], &summary["content_bytes"]),
            (&true.into(), &9.into(), &70_900.into())
        );
        assert_eq!(summary["archive_bytes"], scratch.stat("a.arc").len());
    }
    scratch.arc("pack src - --json").exits(2);
}

#[test]
fn a_comment_is_kept() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc pack src a.arc --comment 'before the move'; arc verify a.arc").ok();
    assert_eq!(scratch.listing("a.arc")["comment"], "before the move");
    assert!(scratch.arc("list a.arc").ok().text().ends_with("comment: before the move\n"));
}

#[test]
fn reproducible_archives_ignore_owners_late_times_and_creation_order() {
    let scratch = Scratch::new();
    let script = "export SOURCE_DATE_EPOCH=1000000; mkdir -p a/src b/src
        for n in 1 2 3 4; do echo $n > a/src/$n; done; for n in 4 3 2 1; do echo $n > b/src/$n; done
        chown 12:34 b/src/2 2>/dev/null || true; touch -d @5 ?/src/1
        arc pack --reproducible a/src a.arc; arc pack --reproducible b/src b.arc; cmp a.arc b.arc";
    scratch.shell(script).ok();
    let entries = &scratch.listing("b.arc")["entries"];
    assert_eq!([&entries[1]["mtime"], &entries[2]["mtime"], &entries[2]["uid"]], [5, 1_000_000, 0]);
    scratch.shell("SOURCE_DATE_EPOCH=today arc pack --reproducible a c.arc").exits(2).says("SOURCE_DATE_EPOCH");
}

#[test]
fn limits_on_size_and_memory_refuse_before_writing() {
    let scratch = Scratch::new();
    scratch.write("src/f", text(3, 5 << 20));
    scratch.arc("pack src a.arc --memory 1M").ok();
    scratch.arc("unpack a.arc out --max-size 4M").exits(1).says("--max-size allows 4194304");
    scratch.arc("unpack a.arc out --memory 2M").exits(1).says("--memory allows 2 MiB");
    assert!(!scratch.exists("out"));
    scratch.arc("unpack a.arc out --max-size 5M --memory 12M -T 8").ok();
}
