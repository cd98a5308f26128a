//! Faults at every request of a backup, a prune and a copy.

use super::bucket::{Bucket, Fault};
use crate::support::*;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

const COMMANDS: [&str; 3] =
    ["backup src s3://b/store --keep-last 2", "prune s3://b/store --keep-last 1", "copy s3://b/store s3://b/other"];

/// A store of three backups. The last two have content in the first, and the first two have some of their own.
fn with_store() -> (Scratch, Bucket) {
    let mut scratch = Scratch::new();
    let bucket = Bucket::start(&mut scratch);
    scratch.write("src/lasting", noise(9, 90_000));
    for day in 1..=3 {
        scratch.write("src/day", noise(day, 70_000));
        scratch.arc(&format!("backup src s3://b/store --time 2025-01-0{day}")).ok();
    }
    scratch.shell("mv bucket start; echo new > src/new").ok();
    (scratch, bucket)
}

impl Scratch {
    fn start_afresh(&self) {
        self.shell("rm -rf bucket; cp -a start bucket").ok();
    }

    /// Every backup that is listed is whole, and the third or a later one is among them.
    #[track_caller]
    fn assert_sound(&self) {
        self.shell("arc verify bucket/store; arc cat bucket/store src/day | cmp - src/day").ok();
        if self.arc("history bucket/other").code != Some(1) {
            self.arc("verify bucket/other").ok();
        }
    }
}

/// Has `act` decide on the main user's request with this number, and says afterwards whether there was one.
fn at_request(bucket: &Bucket, number: usize, act: impl Fn() -> Fault + Send + Sync + 'static) -> impl Fn() -> bool {
    let count = Arc::new(AtomicUsize::new(0));
    let seen = count.clone();
    bucket.on_request(move |request| match request.user() == "main" && seen.fetch_add(1, SeqCst) == number {
        true => act(),
        false => Fault::None,
    });
    move || count.load(SeqCst) > number
}

#[test]
fn a_command_that_is_killed_or_refused_at_any_request_loses_nothing_and_the_next_one_works() {
    let (scratch, bucket) = with_store();
    for command in COMMANDS {
        for number in 0.. {
            scratch.start_afresh();
            let (send_process, process) = mpsc::channel();
            let process = Mutex::new(process);
            let has_come = at_request(&bucket, number, move || {
                let process = rustix::process::Pid::from_raw(process.lock().unwrap().recv().unwrap()).unwrap();
                rustix::process::kill_process(process, rustix::process::Signal::KILL).unwrap();
                Fault::DropAfter
            });
            let mut child = scratch.command(command).spawn().unwrap();
            send_process.send(child.id() as i32).unwrap();
            child.wait().unwrap();
            if !has_come() {
                assert!(number > 8, "{command} made {number} requests");
                break;
            }
            bucket.behave();
            scratch.assert_sound();
            scratch.arc(command).ok();
            scratch.assert_sound();

            scratch.start_afresh();
            let _ = at_request(&bucket, number, || Fault::Refuse(507, "InsufficientStorage"));
            let run = scratch.arc(command);
            // Only tidying up may fail in silence.
            if run.code != Some(0) {
                run.exits(1).says("s3://b/").says("InsufficientStorage");
            } else if command.starts_with("backup") {
                scratch.arc("diff bucket/store src").ok();
            }
            scratch.assert_sound();
        }
    }
}

#[test]
fn seeded_faults_that_pass_are_not_noticed() {
    const FAULTS: [Fault; 5] = [
        Fault::Refuse(500, "InternalError"),
        Fault::Refuse(503, "SlowDown"),
        Fault::DropBefore,
        Fault::DropAfter,
        Fault::CutAnswer,
    ];
    let (scratch, bucket) = with_store();
    for seed in 0..5 {
        scratch.start_afresh();
        // Once, it is large enough to go in parts.
        scratch.write("src/new", noise(seed, if seed == 0 { 17 << 20 } else { 100 }));
        // Each request fails at first, and works when it is repeated.
        let (rng, failed) = (Mutex::new(fastrand::Rng::with_seed(seed)), Mutex::new(std::collections::HashSet::new()));
        bucket.on_request(move |request| {
            let details = ["partNumber", "continuation-token"].map(|name| request.query.get(name).cloned());
            let call = (request.method.clone(), request.key.clone(), request.headers.get("range").cloned(), details);
            let mut failed = failed.lock().unwrap();
            if failed.remove(&call) {
                return Fault::None;
            }
            failed.insert(call);
            FAULTS[rng.lock().unwrap().usize(..FAULTS.len())]
        });
        COMMANDS.into_iter().for_each(|command| _ = scratch.arc(command).ok());
        scratch.arc("diff s3://b/other src").ok();
        scratch.assert_sound();
    }
    bucket.on_request(|_| Fault::Refuse(503, "SlowDown"));
    scratch
        .shell("AWS_MAX_ATTEMPTS=2 arc backup src s3://b/store")
        .exits(1)
        .says("503 SlowDown (given up at attempt 2)");
}

/// Runs `second` in the midst of `first`, at each of its requests in turn. Each either works or asks to be run again.
fn interleave(scratch: &Scratch, bucket: &Bucket, first: &str, second: &str) -> usize {
    let mut refusals = 0;
    for number in 0.. {
        scratch.start_afresh();
        let script = Mutex::new(scratch.script(&format!("export AWS_ACCESS_KEY_ID=second; {second}")));
        let (send_run, runs) = mpsc::channel();
        let has_come = at_request(bucket, number, move || {
            let (child, send_run) = (script.lock().unwrap().spawn().unwrap(), send_run.clone());
            let (send_end, end) = mpsc::channel();
            std::thread::spawn(move || (send_run.send(child.wait_with_output().unwrap()).is_ok(), send_end.send(())));
            // It may be waiting for the first.
            let _ = end.recv_timeout(Duration::from_secs(1));
            Fault::None
        });
        let first = scratch.arc(first);
        if !has_come() {
            break;
        }
        for run in [first, Run::of(runs.recv().unwrap())].into_iter().filter(|run| run.code != Some(0)) {
            run.exits(1);
            refusals += 1;
        }
        scratch.arc("verify bucket/store").ok();
    }
    refusals
}

#[test]
fn a_backup_whose_bases_another_host_prunes_meanwhile_is_whole_or_not_there() {
    let (scratch, bucket) = with_store();
    // Being encrypted, the second backup needs none of the others.
    scratch.shell("arc keygen key > pub").ok();
    let second = "arc backup src s3://b/store --recipient pub --time 2030-01-01 --keep-last 1; rm bucket/store/2030*";
    let second = format!("{second}; arc backup src s3://b/store --decrypt --time 2020-01-01");
    assert!(interleave(&scratch, &bucket, "backup src s3://b/store --decrypt", &second) > 0);
}

#[test]
fn a_prune_spares_what_a_copy_brings_back_meanwhile() {
    let (scratch, bucket) = with_store();
    // This one has content in the second backup, which the prune removes.
    scratch
        .shell(
            "cp -a start/store elsewhere; rm elsewhere/2025-01-03*; arc unpack elsewhere old; rm -r src; mv old/src .",
        )
        .ok();
    scratch.arc("backup src elsewhere --time 2025-01-02T12:00 --keep-last 1").ok();
    interleave(&scratch, &bucket, "prune s3://b/store --keep-last 1", "arc copy elsewhere s3://b/store");
}
