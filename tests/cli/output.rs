//! An interrupted or failed run leaves the old state, and nothing half made.

use crate::support::forge::{DATA, Forge, Frame, Record};
use crate::support::*;
use rustix::process::{Pid, Signal, kill_process};
use std::io::Write;
use std::os::unix::fs::FileTypeExt;
use std::process::Stdio;

#[test]
fn an_archive_is_replaced_only_with_force_and_stays_private() {
    let scratch = Scratch::with_tree();
    scratch.write("a.arc", "old");
    scratch.shell("chmod 600 a.arc; ln -s a.arc latest.arc").ok();
    scratch.arc("pack src a.arc").exits(1).says("a.arc: already exists; --force");
    assert_eq!(scratch.read("a.arc"), b"old");
    scratch.shell("arc pack src latest.arc --force; arc verify a.arc; test -L latest.arc").ok();
    assert_eq!(scratch.mode("a.arc"), 0o600);
}

#[test]
fn a_full_disk_or_a_closed_pipe_fails_and_keeps_the_old_archive() {
    let scratch = Scratch::new();
    scratch.write("src/f", noise(1, 9 << 20));
    scratch.write("a.arc", "old");
    scratch.shell("ulimit -f 100; arc pack src a.arc --force").exits(1).says("a.arc: cannot write: File too large");
    scratch.shell("arc pack src - > /dev/full").exits(1).says("No space left");
    scratch.shell("arc pack src - | head -c 1").exits(1).says("Broken pipe");
    assert_eq!((scratch.read("a.arc"), scratch.names(".")), (b"old".into(), vec!["a.arc".into(), "src".into()]));
}

#[test]
fn a_failed_write_while_unpacking_keeps_the_old_file() {
    let scratch = Scratch::new();
    for len in [500_000, 9 << 20] {
        scratch.write("src/f", noise(1, len));
        scratch.write("out/src/f", "old");
        scratch
            .shell("arc pack src a.arc --force; ulimit -f 100; arc unpack a.arc out --overwrite")
            .exits(3)
            .says("src/f: cannot create: File too large");
        assert_eq!((scratch.read("out/src/f"), scratch.names("out/src")), (b"old".into(), vec!["f".into()]));
        scratch.shell("ulimit -f 100; arc unpack a.arc fresh").exits(3);
        assert!(scratch.names("fresh/src").is_empty());
    }
}

#[test]
fn a_signal_while_packing_keeps_the_old_archive() {
    for signal in [Signal::TERM, Signal::KILL] {
        let scratch = Scratch::new();
        scratch.write("a.arc", "old");
        let mut child = scratch.command("pack - a.arc --force").stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(&noise(2, 20 << 20)).unwrap();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), None);
        assert_eq!(scratch.read("a.arc"), b"old");
        assert!(signal == Signal::KILL || scratch.names(".") == ["a.arc"]);
    }
}

#[test]
fn a_file_being_written_is_private_and_a_signal_removes_it() {
    let scratch = Scratch::new();
    let record = Record { extents: vec![(0, 0, 2 << 20); 1000], ..Record::file("f", 0, 0) };
    let mut forge = Forge::new(&[record], &noise(3, 1 << 20));
    forge.frames.push(Frame::new(DATA, 1 << 20, noise(4, 1 << 20)));
    scratch.write("a.arc", forge.bytes());
    scratch.shell("mkdir out").ok();
    let mut child = scratch.command("unpack a.arc out").spawn().unwrap();
    let temporary = std::iter::repeat_with(|| scratch.names("out").pop()).flatten().next().unwrap();
    assert_eq!(scratch.mode(&format!("out/{temporary}")), 0o600);
    kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
    assert_eq!(child.wait().unwrap().code(), None);
    assert!(scratch.names("out").is_empty());
}

#[test]
fn a_device_or_fifo_is_written_to_and_a_terminal_is_refused() {
    let scratch = Scratch::with_tree();
    scratch.shell("mkfifo -m 622 pipe; cat pipe > a.arc & arc pack src pipe; wait; arc verify a.arc").ok();
    assert!(scratch.stat("pipe").file_type().is_fifo() && scratch.mode("pipe") == 0o622);
    let before = scratch.mode("/dev/null");
    scratch.arc("pack src /dev/null").ok();
    assert!(scratch.stat("/dev/null").file_type().is_char_device() && scratch.mode("/dev/null") == before);
    let (_far, near) = terminal();
    Run::of(scratch.command("pack src -").stdout(near).output().unwrap()).exits(2).says("terminal");
}

#[test]
fn a_reader_that_leaves_early_ends_list_and_cat_quietly() {
    let scratch = Scratch::new();
    (0..3000).for_each(|number| scratch.write(format!("src/{number:0100}"), ""));
    scratch.write("src/large", text(5, 9 << 20));
    scratch.arc("pack src a.arc").ok();
    for command in ["list a.arc", "list --json a.arc", "cat a.arc src/large"] {
        assert_eq!(scratch.shell(&format!("arc {command} | head -c 1")).ok().stderr, "");
    }
    scratch.shell("arc list a.arc > /dev/full").exits(1);
}

#[test]
#[cfg(target_env = "gnu")]
fn a_write_that_fails_only_on_closing_keeps_the_old_file() {
    let scratch = Scratch::new();
    scratch.write("shim.rs", include_str!("support/failing_close.rs"));
    scratch.shell("rustc --edition 2024 --crate-type cdylib shim.rs").ok();
    for len in [5000, 9 << 20] {
        scratch.write("f", noise(1, len));
        scratch.write("quota/f", "old");
        let unpack = "LD_PRELOAD=$PWD/libshim.so arc unpack a.arc quota --overwrite";
        scratch.shell(&format!("arc pack f a.arc --force; {unpack}")).exits(1).says("quota/f: cannot write");
        assert_eq!((scratch.read("quota/f"), scratch.names("quota")), (b"old".into(), vec!["f".into()]));
    }
}

#[test]
fn a_replaced_archive_keeps_its_acl_and_inherits_none() {
    let scratch = Scratch::with_tree();
    scratch.shell("mkdir store; touch store/with store/without").ok();
    set_xattr(&scratch, "store/with", "system.posix_acl_access", &acl());
    set_xattr(&scratch, "store", "system.posix_acl_default", &acl());
    for name in ["store/with", "store/without"] {
        let access = || (scratch.mode(name), xattrs(&scratch.path(name)));
        let before = access();
        scratch.arc(&format!("pack src {name} --force")).ok();
        assert_eq!(access(), before);
    }
}
