//! Runs the cron script of the backup guide.

use crate::support::*;

#[test]
fn the_cron_script_keeps_restorable_chains_here_and_off_site() {
    let scratch = Scratch::with_tree();
    let guide = include_str!("../../docs/backups.md");
    scratch.write("backup", guide.split("```bash\n").nth(1).unwrap().split("```").next().unwrap());
    scratch.shell("arc keygen backup.key > backup.pub").ok();
    let run = |day: &str| {
        scratch.shell(&format!(
            "SOURCE=src STORE=store KEYS=. WEEKS=2 REMOTE='sh -c' REMOTE_STORE=far TODAY={day} bash backup"
        ))
    };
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
