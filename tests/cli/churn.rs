//! Packs a tree while it is being renamed, relinked, truncated and rewritten. `SEEDS=100` tries more.

use crate::support::*;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::{FileExt, symlink};
use std::path::Path;

const FOLDERS: usize = 6;
const NAMES: usize = 8;

/// What a name holds.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    File(usize, u32),
    Link(String),
    Folder,
}

fn state_of(path: &Path) -> Option<State> {
    let kind = fs::symlink_metadata(path).ok()?.file_type();
    Some(match kind {
        _ if kind.is_dir() => State::Folder,
        _ if kind.is_symlink() => State::Link(fs::read_link(path).unwrap().to_str().unwrap().into()),
        _ => fs::read(path).map(|content| State::File(content.len(), crc32fast::hash(&content))).unwrap(),
    })
}

fn states_in(root: &Path) -> BTreeMap<String, State> {
    let entries = walkdir::WalkDir::new(root).min_depth(1).into_iter().map(|entry| entry.unwrap().into_path());
    let name = |path: &Path| path.strip_prefix(root).unwrap().to_str().unwrap().to_string();
    entries.map(|path| (name(&path), state_of(&path).unwrap())).collect()
}

/// Changes `src/busy`, and notes every state that each name passes through.
struct Meddler<'a> {
    scratch: &'a Scratch,
    rng: fastrand::Rng,
    history: BTreeSet<(String, State)>,
}

impl Meddler<'_> {
    fn remember(&mut self) {
        self.history.extend(states_in(&self.scratch.path("src/busy")));
    }

    fn content(&mut self) -> Vec<u8> {
        let len = if self.rng.u8(..40) == 0 { self.rng.usize(1 << 20..3 << 19) } else { self.rng.usize(1..4000) };
        noise(self.rng.u64(..), len)
    }

    /// Each change is one system call, so that no state goes unnoted. One that makes no sense just fails.
    fn change(&mut self) {
        let [folder, other_folder] =
            [(); 2].map(|()| self.scratch.path(format!("src/busy/{}", self.rng.usize(..FOLDERS))));
        let [file, other] = [&folder, &other_folder].map(|folder| folder.join(self.rng.usize(..NAMES).to_string()));
        let spare = self.scratch.path("spare");
        if folder.is_symlink() {
            fs::remove_file(&folder).unwrap();
            return;
        } else if other_folder.is_symlink() {
            return;
        }
        let open = || fs::File::options().write(true).open(&file);
        let is_file = matches!(fs::symlink_metadata(&file), Ok(status) if status.is_file());
        let _ = match self.rng.u8(..12) {
            0 | 1 => fs::rename(&file, &other),
            2 => fs::hard_link(&file, &other),
            3 => fs::remove_file(&file),
            4 if is_file => open().and_then(|file| file.set_len(self.rng.u64(..500))),
            5 if is_file => open().and_then(|file| file.write_all_at(&[self.rng.u8(..)], 0)),
            6 => symlink(format!("target{}", self.rng.u32(..)), &spare).and_then(|()| fs::rename(&spare, &file)),
            7 if !other_folder.exists() => fs::rename(&folder, &other_folder),
            8 if self.rng.u8(..4) == 0 => {
                let away = self.scratch.path(format!("away{}", self.rng.u64(..)));
                fs::rename(&folder, away).and_then(|()| symlink("../../outside", &folder))
            }
            9 => fs::create_dir(&folder),
            _ => fs::write(&spare, self.content()).and_then(|()| fs::rename(&spare, &file)),
        };
        let _ = fs::remove_file(spare);
        self.remember();
    }
}

fn pack_during_churn(seed: u64) {
    let scratch = Scratch::new();
    let mut meddler = Meddler { scratch: &scratch, rng: fastrand::Rng::with_seed(seed), history: BTreeSet::new() };
    for name in 0..NAMES {
        scratch.write(format!("outside/{name}"), "not in the source");
        for folder in 0..FOLDERS - 1 {
            scratch.write(format!("src/busy/{folder}/{name}"), meddler.content());
            scratch.write(format!("src/{}/{folder}/{name}", ["a-calm", "calm"][name % 2]), meddler.content());
        }
    }
    scratch.write("src/a-calm/slow", text(seed, 6 << 20));
    meddler.remember();
    let flags = ["-T 1", "-T 4", "--no-dedup", "--snapshot -l 1"][seed as usize % 4];
    let mut child = scratch.command(&format!("pack src a.arc --json {flags}"));
    let output = std::thread::scope(|scope| {
        let packer = scope.spawn(|| child.output().unwrap());
        while !packer.is_finished() {
            meddler.change();
        }
        packer.join().unwrap()
    });
    let run = Run::of(output);
    assert!(matches!(run.code, Some(0 | 3)), "{}", run.stderr);
    scratch.shell("arc verify a.arc; arc unpack a.arc out").ok();
    scratch.assert_same_tree("src/calm", "out/src/calm");
    scratch.assert_same_tree("src/a-calm", "out/src/a-calm");
    let notices = run.json()["notices"].take();
    let torn =
        notices.as_array().unwrap().iter().filter(|notice| notice["message"] == "changed while it was being read");
    let torn: Vec<_> = torn.map(|notice| notice["path"].as_str().unwrap()).collect();
    for (name, state) in states_in(&scratch.path("out/src/busy")) {
        let is_reported = torn.contains(&&format!("src/busy/{name}")[..]);
        assert!(
            is_reported || meddler.history.contains(&(name.clone(), state.clone())),
            "seed {seed}: {name} was never {state:?}"
        );
    }
}

#[test]
fn every_stored_state_is_one_that_the_name_had_or_is_reported() {
    let seeds = std::env::var("SEEDS").map_or(16, |count| count.parse().unwrap());
    (0..seeds).for_each(pack_during_churn);
}
