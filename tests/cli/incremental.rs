//! Archives that build on others.

use crate::support::forge::{DATA, places_of};
use crate::support::*;

fn with_two_days() -> Scratch {
    let scratch = Scratch::with_tree();
    scratch.write("src/large", noise(5, 6 << 20));
    scratch
        .shell("arc pack src mon.arc --snapshot; echo more >> src/notes.txt; mv src/sub src/renamed; rm src/empty")
        .ok();
    scratch.arc("pack src tue.arc --base mon.arc").ok();
    scratch
}

#[test]
fn every_step_of_a_chain_of_thirty_restores_exactly() {
    let (scratch, mut rng, mut states) = (Scratch::with_tree(), fastrand::Rng::with_seed(1), Vec::new());
    scratch.write("src/large", noise(0, 1 << 20));
    for day in 0..30u64 {
        let mut large = scratch.read("src/large");
        let at = rng.usize(..large.len());
        large.splice(at..at, noise(day, 100));
        scratch.write("src/large", large);
        scratch.write(format!("src/file{}", rng.u8(..8)), text(rng.u64(..12), 3000));
        let _ = std::fs::rename(
            scratch.path(format!("src/file{}", rng.u8(..8))),
            scratch.path(format!("src/sub/file{}", rng.u8(..3))),
        );
        let base = day.checked_sub(1).map_or(String::new(), |yesterday| format!("--base {yesterday}.arc"));
        scratch.arc(&format!("pack src {day}.arc {base} -l {}", day % 9)).ok();
        assert!(day == 0 || scratch.stat(format!("{day}.arc")).len() < 450_000);
        states.push(scratch.snapshot("src"));
    }
    for (day, state) in states.iter().enumerate() {
        scratch.shell(&format!("arc verify {day}.arc; arc unpack {day}.arc out{day}")).ok();
        assert_eq!(scratch.snapshot(&format!("out{day}/src")), *state, "day {day}");
    }
}

#[test]
fn the_catalog_is_complete_and_only_new_content_is_stored() {
    let scratch = with_two_days();
    assert!(scratch.stat("tue.arc").len() < 20_000);
    let listing = scratch.listing("tue.arc");
    assert_eq!(
        (&listing["bases"][0]["name"], &listing["bases"][0]["id"]),
        (&"mon.arc".into(), &scratch.listing("mon.arc")["id"])
    );
    assert!(scratch.arc("list tue.arc").ok().text().contains("needs the base mon.arc"));
    scratch.shell("arc diff tue.arc; arc cat tue.arc src/large | cmp - src/large; arc unpack tue.arc out").ok();
    scratch.assert_same_tree("src", "out/src");
    assert!(scratch.arc("pack src - --base mon.arc -T 1").ok().stdout == scratch.read("tue.arc"));
}

#[test]
fn a_rewrite_that_keeps_size_and_time_is_caught() {
    let scratch = Scratch::new();
    scratch.write("src/f", text(1, 5000));
    scratch
        .shell(
            "touch -d @5 src/f; arc pack src a.arc --snapshot; printf X | dd of=src/f conv=notrunc; touch -d @5 src/f",
        )
        .ok();
    scratch.shell("arc pack src b.arc --base a.arc; arc cat b.arc src/f | cmp - src/f").ok();
}

#[test]
fn an_unchanged_file_is_not_read_again() {
    let mut scratch = Scratch::new();
    scratch.write("src/f", text(1, 5000));
    scratch.shell("chmod 600 src/f; arc pack src a.arc --snapshot; chmod 644 a.arc").ok();
    // Under root, the next user could not read it.
    scratch.drop_privileges();
    assert_eq!(scratch.arc("pack src b.arc --base a.arc --json").ok().json()["deduplicated_bytes"], 5000);
}

#[test]
fn bases_are_found_by_content_or_named_as_missing() {
    let scratch = with_two_days();
    scratch.shell("mv mon.arc renamed; mkfifo pipe; arc verify tue.arc; mkdir far; mv renamed far/").ok();
    scratch.shell("arc pack src mon.arc; arc list tue.arc; arc unpack tue.arc some --only link").ok();
    for command in [
        "unpack tue.arc out",
        "verify tue.arc",
        "cat tue.arc src/large",
        "verify tue.arc --base mon.arc",
        "pack src wed.arc --base tue.arc",
    ] {
        scratch.arc(command).exits(1).says("tue.arc: needs the base mon.arc (id ");
    }
    assert!(!scratch.exists("out") && !scratch.exists("wed.arc"));
    scratch.shell("arc verify tue.arc --base far; arc verify - --base far/renamed < tue.arc; arc pack src wed.arc --base tue.arc --base far").ok();
    scratch.arc("verify tue.arc --base nope").exits(1).says("nope: cannot open the base");
}

#[test]
fn damage_to_a_base_is_seen_and_a_base_is_never_replaced() {
    let scratch = with_two_days();
    scratch.arc("pack src mon.arc --base tue.arc --force").exits(2).says("cannot be replaced");
    scratch.arc("repack tue.arc mon.arc --force").exits(2).says("cannot be replaced");
    let intact = scratch.read("mon.arc");
    scratch.write("mon.arc", &intact[..intact.len() - 10]);
    scratch.arc("unpack tue.arc out").exits(4).says("damage: mon.arc");
    scratch.assert_same_tree("src", "out/src");
    scratch.arc("pack src wed.arc --base mon.arc").exits(4).says("nothing is built on it");
    let mut damaged = intact.clone();
    damaged[places_of(DATA, &intact)[0].start + 2_000_000] ^= 1;
    scratch.write("mon.arc", damaged);
    assert_eq!(scratch.arc("verify tue.arc --json").exits(4).noticed("lost"), ["src/large"]);
    assert_eq!(scratch.arc("repack tue.arc rest.arc --json").exits(4).noticed("lost"), ["src/large"]);
    assert_eq!(scratch.arc("unpack tue.arc --to-tar rest.tar --json").exits(4).noticed("lost"), ["src/large"]);
    scratch.shell("arc verify rest.arc; arc pack --from-tar rest.tar again.arc; diff <(arc list -0 rest.arc) <(arc list -0 again.arc)").ok();
}

#[test]
fn one_lost_list_of_bases_costs_nothing() {
    let scratch = with_two_days();
    let mut archive = scratch.read("tue.arc");
    let first = places_of(5, &archive).remove(0);
    archive[first].fill(0);
    scratch.write("tue.arc", archive);
    scratch.arc("unpack tue.arc out").exits(4);
    scratch.assert_same_tree("src", "out/src");
}

#[test]
fn repack_needs_no_base_and_keeps_everything() {
    let scratch = with_two_days();
    scratch
        .shell(
            "ln src/large src/twin; truncate -s 20M src/notes.txt; arc pack src wed.arc --base tue.arc --comment note",
        )
        .ok();
    scratch
        .shell("arc repack wed.arc alone.arc -l 6 --verify; arc repack wed.arc - --no-dedup > plain.arc; rm ???.arc")
        .ok();
    for name in ["alone", "plain"] {
        scratch.arc(&format!("unpack {name}.arc {name}")).ok();
        scratch.assert_same_tree("src", &format!("{name}/src"));
        assert!(
            scratch.stat(format!("{name}.arc")).len() < 6_400_000
                && scratch.listing(&format!("{name}.arc"))["comment"] == "note"
        );
    }
}

#[test]
fn a_base_that_cannot_be_opened_is_not_called_missing() {
    let mut scratch = with_two_days();
    scratch.shell("chmod 0 mon.arc").ok();
    scratch.drop_privileges();
    scratch.arc("verify tue.arc").exits(1).says("mon.arc: cannot open the base: Permission denied");
}
