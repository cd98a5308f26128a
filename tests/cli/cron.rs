//! Runs the cron script of docs/backups.md.

use crate::support::*;

fn with_script() -> Scratch {
    let scratch = Scratch::with_tree();
    let guide = include_str!("../../docs/backups.md");
    scratch.write("backup", guide.split("```bash\n").nth(1).unwrap().split("```").next().unwrap());
    scratch.shell("arc keygen backup.key > backup.pub").ok();
    scratch
}

fn back_up(scratch: &Scratch, day: &str, remote: &str) -> Run {
    scratch.shell(&format!(
        "SOURCE=src STORE=store KEYS=. WEEKS=2 REMOTE='{remote}' REMOTE_STORE=far TODAY={day} bash backup"
    ))
}

#[test]
fn the_cron_script_keeps_restorable_chains_here_and_off_site() {
    let scratch = with_script();
    let run = |day: &str| back_up(&scratch, day, "sh -c");
    for day in ["2024-03-02", "2024-03-03", "2024-03-04", "2024-03-10", "2024-03-11", "2024-03-12"] {
        scratch.write(format!("src/{day}"), text(day.bytes().map(u64::from).sum(), 5000));
        assert_eq!(run(day).ok().stderr, "");
    }
    assert_eq!(scratch.names("store"), [".lock", "2024-03-03", "2024-03-10"]);
    assert_eq!(scratch.names("far/2024-03-10"), ["2024-03-10.arc", "2024-03-11.arc", "2024-03-12.arc"]);
    assert!(
        scratch.stat("far/2024-03-10/2024-03-12.arc").len() < scratch.stat("far/2024-03-10/2024-03-10.arc").len() / 5
    );
    scratch.arc("unpack far/2024-03-10/2024-03-12.arc out --identity backup.key").ok();
    scratch.assert_same_tree("src", "out/src");
    scratch.shell("rm store/2024-03-10/2024-03-10.arc").ok();
    run("2024-03-13").ok().says("needs the base 2024-03-10.arc");
    assert_eq!(scratch.listing("far/2024-03-10/2024-03-13.arc --identity backup.key")["bases"], serde_json::json!([]));
    scratch.shell("mv src unmounted; mkdir src").ok();
    run("2024-03-17").exits(1).says("src is empty");
    assert_eq!(scratch.names("store"), [".lock", "2024-03-03", "2024-03-10"]);
}

#[test]
fn the_cron_script_makes_up_for_failed_uploads() {
    let scratch = with_script();
    scratch.write("cutting", "head -c 100 | sh -c \"$1\"");
    let change_and_run = |day: &str, remote: &str| {
        scratch.write(format!("src/{day}"), text(day.bytes().map(u64::from).sum(), 5000));
        back_up(&scratch, day, remote)
    };
    change_and_run("2024-03-02", "false").exits(1);
    change_and_run("2024-03-03", "false").exits(1);
    change_and_run("2024-03-04", "sh cutting").exits(1);
    assert_eq!(scratch.shell("find far -name '*.arc'").ok().text(), "");
    change_and_run("2024-03-05", "sh -c").ok();
    assert_eq!(scratch.names("far/2024-02-25"), ["2024-03-02.arc"]);
    scratch.arc("unpack far/2024-03-03/2024-03-05.arc out --identity backup.key").ok();
    scratch.assert_same_tree("src", "out/src");

    let sent_once = scratch.snapshot("far/2024-02-25");
    change_and_run("2024-03-06", "false").exits(1);
    back_up(&scratch, "2024-03-06", "sh -c").ok().says("nothing new is packed");
    scratch.arc("diff far/2024-03-03/2024-03-06.arc --identity backup.key").ok();
    assert_eq!(scratch.snapshot("far/2024-02-25"), sent_once);
}
