//! Restores that meet obstacles, damage or an earlier attempt.

use crate::support::forge::{DATA, Forge, Record, places_of};
use crate::support::*;
use rustix::process::{Pid, Signal, kill_process};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::process::Child;

/// A file system on `mnt`, until it is dropped.
struct Mount<'a>(&'a Scratch);

impl<'a> Mount<'a> {
    fn new(scratch: &'a Scratch, script: &str) -> Option<Self> {
        let mount = Self(scratch);
        if is_root() && scratch.shell(&format!("mkdir mnt; {script}")).code == Some(0) {
            return Some(mount);
        }
        skip(&format!("it needs root, and this to work: {script}"));
        None
    }

    fn exfat(scratch: &'a Scratch) -> Option<Self> {
        let script =
            "truncate -s 100M disk; mkfs.exfat disk; losetup -f --show disk > loop; mount.exfat-fuse $(cat loop) mnt";
        Self::new(scratch, script)
    }
}

impl Drop for Mount<'_> {
    fn drop(&mut self) {
        self.0.shell("umount mnt || umount -l mnt || true; if [ -s loop ]; then losetup -d $(cat loop); fi");
    }
}

#[test]
fn no_entry_replaces_another_where_case_is_ignored() {
    let scratch = Scratch::new();
    let Some(_mount) = Mount::exfat(&scratch) else { return };
    let pairs = [("A", "a"), ("BIG", "big"), ("D/f", "d/f"), ("H", "h")];
    for (seed, name) in (0..).zip(["A", "a", "BIG", "big", "D/f", "d/f", "d/g", "H", "first"]) {
        scratch.write(format!("src/{name}"), noise(seed, if name.eq_ignore_ascii_case("big") { 5 << 20 } else { 9 }));
    }
    scratch.shell("ln src/first src/h; arc pack src a.arc").ok();
    for flags in ["--overwrite -T 4", "--overwrite -T 1", "--resume -T 4"] {
        let left_out = scratch.arc(&format!("unpack a.arc mnt --json {flags}")).exits(3).noticed("left-out");
        assert_eq!(left_out.len(), pairs.len() + 1, "{flags}: {left_out:?}");
        for (upper, lower) in pairs {
            let kept = if left_out.contains(&format!("src/{upper}")) { lower } else { upper };
            assert!(scratch.read(format!("mnt/src/{kept}")) == scratch.read(format!("src/{kept}")), "{flags}: {kept}");
        }
        assert_eq!((scratch.names("mnt/src").len(), scratch.names("mnt/src/d").len()), (5, 2));
    }
}

#[test]
fn an_older_file_in_another_spelling_is_replaced_once() {
    let scratch = Scratch::new();
    let Some(_mount) = Mount::exfat(&scratch) else { return };
    ["README", "readme", "sub/one", "sub/two"].into_iter().for_each(|name| scratch.write(format!("src/{name}"), name));
    scratch
        .shell("arc pack src a.arc; mkdir -p mnt/Src/SUB; cd mnt/Src; touch -d 2020-01-01 ReadMe SUB/ONE SUB/TWO")
        .ok();
    assert_eq!(scratch.arc("unpack a.arc mnt --overwrite --json").exits(3).noticed("left-out"), ["src/readme"]);
    assert_eq!(scratch.shell("cd mnt/src; cat README sub/one sub/two").ok().text(), "READMEsub/onesub/two");
}

#[test]
fn what_a_file_system_cannot_hold_costs_only_itself() {
    let scratch = Scratch::new();
    let Some(_mount) = Mount::exfat(&scratch) else { return };
    scratch.shell("mkdir src; cd src; mkfifo fifo; ln -s z link; echo z > z; echo > 'what?'; arc pack . ../a.arc").ok();
    assert_eq!(scratch.arc("unpack a.arc mnt --json").exits(3).noticed("left-out"), ["fifo", "link", "what?"]);
    assert_eq!(scratch.names("mnt"), ["z"]);
}

#[test]
fn a_file_over_the_size_limit_costs_only_itself() {
    let scratch = Scratch::with_tree();
    scratch.write("src/large", noise(1, 9 << 20));
    scratch.write("src/medium", noise(2, 500_000));
    scratch.shell("truncate -s 1G src/hole; arc pack src a.arc").ok();
    let run = scratch.shell("ulimit -f 100; arc unpack a.arc out --json").exits(3);
    assert_eq!(run.noticed("left-out"), ["src/hole", "src/large", "src/medium"]);
    assert_eq!(scratch.names("out/src"), ["empty", "hollow", "link", "notes.txt", "sub"]);
    scratch.assert_same_tree("src/sub", "out/src/sub");
}

#[test]
fn a_file_too_large_for_the_room_costs_only_itself() {
    let scratch = Scratch::with_tree();
    let Some(_mount) = Mount::new(&scratch, "mount -t tmpfs -o size=6M none mnt") else { return };
    scratch.write("src/large", noise(1, 14 << 20));
    (0..40).for_each(|number| scratch.write(format!("src/sub/{number}"), noise(number + 2, 100_000)));
    scratch.shell("ln src/sub/39 src/sub/again; arc pack src a.arc").ok();
    assert_eq!(scratch.arc("unpack a.arc mnt -T 4 --json").exits(3).noticed("left-out"), ["src/large"]);
    scratch.assert_same_tree("src/sub", "mnt/src/sub");
    scratch.shell("cat /dev/zero > mnt/filler || arc unpack a.arc mnt/more").exits(1).says("No space left");
}

#[test]
fn folders_on_the_way_get_their_metadata_unless_they_were_there() {
    let scratch = Scratch::new();
    scratch.write("home/u/Documents/a.txt", "private");
    scratch.write("home/v/other", "");
    scratch.shell("chmod 700 home/u; chown 1234 home/u || true; touch -d 2020-01-01 home/u; arc pack home a.arc").ok();
    for (flags, restored) in [
        ("one --only home/u/Documents", "one/home/u"),
        ("two --only *.txt", "two/home/u"),
        ("three --only home/*/Documents --strip-components 1", "three/u"),
    ] {
        scratch.arc(&format!("unpack a.arc {flags}")).ok();
        scratch.assert_same_tree("home/u", restored);
    }
    assert_eq!(scratch.names("three"), ["u"]);
    let listed = scratch.shell("arc unpack a.arc --only a.txt --to-tar - | tar -t").ok();
    assert_eq!(listed.text(), "home/\nhome/u/\nhome/u/Documents/\nhome/u/Documents/a.txt\n");
    for flag in ["--overwrite", "--resume"] {
        scratch.shell(&format!("chmod 751 one/home/u; arc unpack a.arc one --only a.txt {flag}")).ok();
        assert_eq!(scratch.mode("one/home/u"), 0o751);
    }
}

#[test]
fn a_fifo_gets_its_mode_without_proc() {
    let scratch = Scratch::new();
    let without_proc =
        |command: &str| scratch.shell(&format!("unshare -m sh -c 'mount -t tmpfs none /proc && {command}'"));
    if without_proc("true").code != Some(0) {
        return skip("it needs root and unshare");
    }
    scratch.shell("mkdir src; mkfifo -m 664 src/fifo; mknod -m 666 src/null c 1 3 || true; arc pack src a.arc").ok();
    without_proc("arc unpack a.arc out").ok();
    scratch.assert_same_tree("src", "out/src");
}

/// Checks that `partial` is `original` but for zeros in the ranges that `notices` name, and gives how many bytes those are.
#[track_caller]
fn lost_bytes(scratch: &Scratch, original: &str, partial: &str, notices: &str) -> usize {
    let (_, rest) = notices.split_once(&format!("{partial}, with zeros for bytes ")).expect(notices);
    let mut expected = scratch.read(original);
    let mut lost = 0;
    for range in rest.lines().next().unwrap().split(", ") {
        let (first, last) = range.split_once('-').unwrap();
        let zeros = &mut expected[first.parse().unwrap()..=last.parse().unwrap()];
        zeros.fill(0);
        lost += zeros.len();
    }
    assert!(scratch.read(format!("out/{partial}")) == expected);
    lost
}

#[test]
fn salvage_writes_what_is_left_under_a_name_of_its_own() {
    for size in [20 << 20, 3 << 20] {
        let scratch = Scratch::new();
        scratch.write("src/image", text(1, size));
        scratch.write("src/image.partial", "an entry");
        let mut archive = scratch.arc("pack src - -l 1").ok().stdout;
        let last_large = places_of(DATA, &archive).into_iter().rfind(|frame| frame.len() > 500_000).unwrap();
        archive[last_large.end - 1000] ^= 1;
        scratch.write("a.arc", archive);
        scratch.arc("unpack a.arc plain").exits(4).says("--salvage");
        scratch.arc("cat a.arc src/image").exits(4).says("--salvage");
        let run = scratch.arc("unpack a.arc out --salvage").exits(4);
        assert!(lost_bytes(&scratch, "src/image", "src/image.2.partial", &run.stderr) < size / 2);
        assert_eq!(run.stderr.matches("damage: ").count(), 1);
        assert_eq!(scratch.names("out/src"), ["image.2.partial", "image.partial"]);

        scratch.write("out/src/image.2.partial", "mine");
        scratch.arc("unpack a.arc out --salvage --resume").exits(4).says("image.2.partial already exists");
        assert_eq!(scratch.read("out/src/image.2.partial"), b"mine");
        scratch.arc("unpack a.arc out --salvage --overwrite --only image").exits(4);
        assert_eq!(scratch.stat("out/src/image.2.partial").len(), size as u64);
        assert_eq!(scratch.read("out/src/image.partial"), b"an entry");
    }
}

#[test]
fn salvage_reads_up_to_a_cut() {
    let scratch = Scratch::new();
    scratch.write("image", noise(1, 14 << 20));
    let archive = scratch.arc("pack image -").ok().stdout;
    scratch.write("a.arc", &archive[..archive.len() - 100_000]);
    let run = scratch.arc("unpack a.arc out --salvage").exits(4);
    assert!(lost_bytes(&scratch, "image", "image.partial", &run.stderr) < 5 << 20);

    let unfinished = Record { flags: 1 << 7, ..Record::file("f", 0, 5) };
    scratch.write("a.arc", Forge::new(&[unfinished], b"start").bytes());
    scratch.arc("unpack a.arc out --salvage").exits(4).says("f.partial, and without all from byte 5 on");
    assert_eq!(scratch.read("out/f.partial"), b"start");
}

#[test]
fn salvage_goes_on_without_a_base() {
    let scratch = Scratch::new();
    scratch.write("src/old", noise(1, 50_000));
    scratch.write("src/grown", noise(2, 3 << 20));
    scratch.arc("pack src mon.arc --snapshot").ok();
    scratch.write("src/grown", [noise(2, 3 << 20), noise(3, 1 << 20)].concat());
    scratch.write("src/new", "new");
    scratch.shell("arc pack src tue.arc --base mon.arc; rm mon.arc").ok();
    scratch.arc("unpack tue.arc out").exits(1).says("--salvage");
    let run = scratch.arc("unpack tue.arc out --salvage").exits(4).says("needs the base mon.arc");
    assert!(lost_bytes(&scratch, "src/grown", "src/grown.partial", &run.stderr) <= 3 << 20);
    assert_eq!(scratch.names("out/src"), ["grown.partial", "new"]);
    run.says("src/old: its data is damaged or missing; nothing is left");
}

/// Starts an unpack that cannot end, since nobody reads the names that it prints.
fn stalled(scratch: &Scratch, arguments: &str) -> Child {
    let mut child = scratch.command(&format!("{arguments} -v")).spawn().unwrap();
    child.stderr.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    child
}

#[test]
fn resume_finishes_what_a_signal_cut_short() {
    let mut scratch = Scratch::new();
    scratch.drop_privileges();
    let files = "for i in $(seq 900); do echo $i > $(printf %0200d $i); done; ln *900 ../again";
    scratch.shell(&format!("mkdir -p src/way/in; (cd src/way/in; {files}); chmod 550 src/way src/way/in")).ok();
    scratch.arc("pack src a.arc").ok();
    for (out, signal) in [("interrupted", Signal::INT), ("killed", Signal::KILL)] {
        let unpack = format!("unpack a.arc {out} --only in --only again");
        let mut child = stalled(&scratch, &unpack);
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().map(|status| status.code()).unwrap(), None);
        assert_eq!(scratch.mode(&format!("{out}/src/way/in")), if signal == Signal::INT { 0o550 } else { 0o700 });
        scratch.arc(&format!("{unpack} --resume")).ok();
        scratch.assert_same_tree("src", &format!("{out}/src"));
    }
}

#[test]
fn resume_keeps_what_is_right_and_mends_the_rest() {
    let scratch = Scratch::with_tree();
    scratch.write("src/large", noise(1, 9 << 20));
    scratch.write("src/right", "right");
    scratch.shell("cd src; echo 1 > a; ln a b; echo 2 > c; cp -p c d; truncate -s 1M hole; mkfifo fifo; touch e").ok();
    scratch.round_trip("");
    scratch.arc("unpack a.arc out").exits(3).says("--resume");
    set_xattr(&scratch, "out/src/e", "user.added", b"");
    let spoil = "cd out/src; for f in large hole notes.txt; do
                     printf wrong | dd of=$f bs=1 seek=30000 conv=notrunc; touch -r ../../src/$f $f
                 done
                 : > sub/photo.jpg; chmod 600 empty fifo; chmod 700 sub; rm b; cp -p a b; ln -f c d; ln -sf x link; rmdir hollow";
    scratch.shell(spoil).ok();
    let untouched = || {
        let stat = scratch.stat("out/src/right");
        (stat.ino(), stat.ctime(), stat.ctime_nsec())
    };
    let before = untouched();
    scratch.arc("unpack a.arc out --resume").ok();
    scratch.assert_same_tree("src", "out/src");
    assert_eq!(untouched(), before);
    assert_eq!(scratch.arc("unpack a.arc out --resume --json").ok().json()["entries"], 0);
}

#[test]
fn resume_removes_only_the_temporaries_of_runs_that_are_over() {
    let scratch = Scratch::new();
    // No process has a number over 2^22.
    scratch.write("src/.arc-5000000-1.part", "an entry");
    scratch.write("src/f", "");
    scratch.round_trip("");
    let live = format!(".arc-{}-0.part", std::process::id());
    for name in [".arc-5000000-0.part", ".arc-notes.part", &live] {
        scratch.write(format!("out/src/{name}"), "");
    }
    scratch.arc("unpack a.arc out --resume --only f").ok();
    assert!(!scratch.exists("out/src/.arc-5000000-0.part"));
    assert_eq!(scratch.names("out/src").len(), 4);
}

#[test]
fn a_link_to_a_folder_is_kept_on_request_and_never_replaced_in_silence() {
    let scratch = Scratch::new();
    for name in ["lib/sub/a", "lib/same", "usr/lib/sub/b", "usr/lib/same"] {
        scratch.write(format!("src/{name}"), name);
    }
    scratch.shell("cd src; ln lib/sub/a z; arc pack lib usr z ../a.arc; cd ..; mkdir -p out/usr/lib").ok();
    scratch.shell("ln -s usr/../usr/lib out/step; ln -s step out/lib; echo old > out/usr/lib/same").ok();
    let run = scratch.arc("unpack a.arc out --overwrite --keep-directory-links --json").exits(3);
    assert_eq!(run.noticed("left-out"), ["usr/lib/same"]);
    assert_eq!(scratch.shell("cd out/usr/lib; cat same sub/a sub/b").ok().text(), "lib/samelib/sub/ausr/lib/sub/b");
    assert!(scratch.stat("out/lib").is_symlink() && scratch.stat("out/z").nlink() == 2);
    scratch.arc("unpack a.arc out --overwrite").ok().says("lib: a folder replaces the link to step");
    assert!(scratch.stat("out/lib").is_dir());
}

#[test]
fn a_link_that_leaves_the_destination_is_never_followed() {
    let scratch = Scratch::new();
    let records = [Record::link("a", "../outside"), Record::folder("lib"), Record::file("lib/f", 0, 1)];
    scratch.write("a.arc", Forge::new(&records, b"x").bytes());
    for target in ["$PWD/outside", "../outside", "in/../../outside", "in/up", "a", "lib", "../out/in"] {
        for (flag, exit) in [("", 3), ("--overwrite", 0)] {
            scratch.shell("rm -rf out; mkdir -p outside out/in; ln -s ../../outside out/in/up").ok();
            scratch
                .shell(&format!("ln -s {target} out/lib; arc unpack a.arc out --keep-directory-links {flag}"))
                .exits(exit);
            assert!(scratch.names("outside").is_empty() && !scratch.exists("out/in/f"), "{target}");
        }
    }
}

#[test]
fn the_start_of_a_large_file_is_salvaged_from_a_cut_archive() {
    let scratch = Scratch::new();
    let content = [noise(1, 3 << 20), noise(1, 3 << 20), noise(2, 14 << 20)].concat();
    scratch.write("image", &content);
    let archive = scratch.arc("pack image -").ok().stdout;
    scratch.write("cut.arc", &archive[..10 << 20]);
    scratch.arc("unpack cut.arc out --salvage").exits(4).says("image.partial");
    assert!(scratch.read("out/image.partial")[..12 << 20] == content[..12 << 20]);
}

#[test]
fn repeated_notices_are_summed_up_after_the_first_few() {
    let scratch = Scratch::new();
    scratch.shell("mkdir src; touch src/{1..50}; arc pack src a.arc").ok();
    let run = scratch.arc("unpack a.arc --json").exits(3).says("40 more, which -v names: already exists");
    assert_eq!((run.stderr.lines().count(), run.noticed("left-out").len()), (12, 50));
    assert_eq!(scratch.arc("unpack a.arc -v").exits(3).stderr.matches("already exists").count(), 50);
}
