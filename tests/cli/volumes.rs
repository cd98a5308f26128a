//! Archives that are cut into volumes.

use crate::support::*;

/// Fourteen files of noise in frames of 4 MiB, in volumes of 3 MB.
fn in_volumes(flags: &str) -> Scratch {
    let scratch = Scratch::new();
    (10..24).for_each(|number| scratch.write(format!("src/{number}"), noise(number, 1_000_000)));
    scratch.shell(&format!("mkdir v; arc pack src v/a.arc --volume-size 3MB {flags}")).ok();
    scratch
}

#[test]
fn volumes_are_full_and_are_read_by_any_of_their_names() {
    let scratch = in_volumes("");
    assert_eq!(scratch.names("v"), ["a.arc.001", "a.arc.002", "a.arc.003", "a.arc.004", "a.arc.005"]);
    assert!((1..5).all(|number| scratch.stat(format!("v/a.arc.00{number}")).len() == 3_000_000));
    scratch
        .shell("arc unpack v/a.arc out; arc verify v/a.arc.001; arc verify v/a.arc.004; cat v/* | arc verify -")
        .ok();
    scratch.assert_same_tree("src", "out/src");
    scratch.shell("arc pack src v/b.arc --base v/a.arc; arc verify v/b.arc").ok();
    scratch.arc("pack src v/a.arc --volume-size 1M --force").exits(1).says("replace nothing");
    scratch.arc("pack src c.arc --volume-size 1K").exits(2).says("64K");
}

#[test]
fn a_lost_volume_is_named_and_costs_only_its_files() {
    let scratch = in_volumes("");
    for number in 1..=5 {
        let volume = format!("v/a.arc.00{number}");
        let script = format!("mv {volume} kept; rm -rf out; arc unpack v/a.arc out || echo $?; mv kept {volume}");
        assert_eq!(scratch.shell(&script).ok().says(&format!("the volume {volume} is missing")).text(), "4\n");
        let restored = scratch.names("out/src");
        assert!((9..14).contains(&restored.len()), "without {volume}: {restored:?}");
        assert!(
            restored.iter().all(|name| scratch.read(format!("out/src/{name}")) == scratch.read(format!("src/{name}")))
        );
    }
    scratch.shell("truncate -s 1000 v/a.arc.002; arc verify v/a.arc").exits(4).says("a.arc.002 is cut short");
}

#[test]
fn recovery_data_makes_up_for_a_lost_volume() {
    let scratch = in_volumes("--recovery 40%");
    scratch.shell("cat v/* > whole; rm v/a.arc.002; arc repair v/a.arc mended.arc; cmp whole mended.arc").ok();
}

#[test]
fn whole_archives_with_numbered_names_are_no_volumes() {
    let scratch = Scratch::with_tree();
    scratch.shell("arc pack src day.001; arc pack src/sub day.002; arc verify day.001; arc verify day.002").ok();
    assert!(scratch.listed_paths("day.001").len() > scratch.listed_paths("day.002").len());
    scratch.arc("verify day").exits(1).says("No such file");
}

#[test]
fn volumes_are_not_packed_into_themselves_and_a_failure_leaves_none() {
    let scratch = Scratch::with_tree();
    let before = scratch.names("src");
    scratch.shell("arc pack --command 'head -c 9M /dev/urandom; false' src/a.arc --volume-size 1M").exits(1);
    assert_eq!(scratch.names("src"), before);
    scratch.arc("pack src src/a.arc --volume-size 64K").ok();
    assert!(!scratch.listed_paths("src/a.arc").iter().any(|path| path.contains("arc")));
}
