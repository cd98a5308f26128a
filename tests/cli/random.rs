//! Random trees, large enough to fill frames and jobs, through every way in and out. `SEEDS=100` tries more of them.

use crate::support::*;
use fastrand::Rng;
use std::fs;
use std::os::unix::fs::{FileExt, symlink};

/// Adds to `src`, and changes some of what is there. Files are cut from one pool, so that they share stretches.
fn grow(scratch: &Scratch, rng: &mut Rng, pool: &[u8], files: &mut Vec<String>) {
    let crowd = [1, 1, 700, 4500][rng.usize(..4)];
    for _ in 0..rng.usize(5..25) {
        let (folder, kind) = (format!("src/{}/{}", rng.u8(..3), rng.u8(..3)), rng.u8(..10));
        fs::create_dir_all(scratch.path(&folder)).unwrap();
        for _ in 0..if rng.u8(..8) == 0 && kind < 5 { crowd } else { 1 } {
            let name = format!("{folder}/n{}", rng.u64(..));
            let (path, old) = (scratch.path(&name), rng.choice(files.iter()).map(|old| scratch.path(old)));
            match (kind, old) {
                (0, _) => fs::create_dir(path).unwrap(),
                (1, _) => symlink(&folder, path).unwrap(),
                (2, Some(old)) => fs::hard_link(old, path).unwrap(),
                (2..5, _) => {
                    fs::write(path, &pool[rng.usize(..9)..][..rng.usize(..400) * usize::from(kind % 2)]).unwrap()
                }
                (5, Some(old)) => _ = fs::copy(old, path).unwrap(),
                (_, old) => {
                    let target = old.filter(|_| kind == 6).unwrap_or_else(|| {
                        files.push(name);
                        path
                    });
                    let file = fs::File::options().write(true).create(true).truncate(false).open(target).unwrap();
                    let mut end = 0;
                    for _ in 0..rng.usize(1..5) {
                        let len = ((1 << rng.u32(8..23)) + rng.usize(..3) - 1) >> rng.u32(..2);
                        end += if rng.u8(..4) == 0 { rng.u64(..1 << 20) } else { 0 };
                        file.write_all_at(&pool[rng.usize(..pool.len() - len)..][..len], end).unwrap();
                        end += len as u64;
                    }
                    file.set_len(end + rng.u64(..2) * 70_000).unwrap();
                }
            }
        }
    }
}

#[test]
fn random_trees_survive_incrementals_repacking_and_tar() {
    for seed in 0..std::env::var("SEEDS").map_or(2, |count| count.parse().unwrap()) {
        let (scratch, mut rng, mut files) = (Scratch::new(), Rng::with_seed(seed), Vec::new());
        let pool = [noise(seed, 5 << 20), text(seed, 3 << 20), vec![0; 1 << 20], noise(!seed, 5 << 20)].concat();
        (0..2).for_each(|_| grow(&scratch, &mut rng, &pool, &mut files));
        let mut flags = || {
            let extra = ["", "--no-dedup", "--snapshot", "--recovery 1", "--memory 40M"][rng.usize(..5)];
            format!("-l {} -T {} {extra}", rng.u8(..5), rng.u8(1..5))
        };
        let [first, second, third, fourth] = [(); 4].map(|()| flags());
        eprintln!("seed {seed}: {first}; {second}; {third}; {fourth}");
        scratch.round_trip(&first);
        grow(&scratch, &mut rng, &pool, &mut files);
        let script = format!(
            "arc pack src b.arc --base a.arc {second}; arc diff b.arc; arc repack b.arc c.arc {third}
             arc unpack c.arc --to-tar - --memory 24M | arc pack --from-tar - d.arc {fourth}
             arc verify d.arc; arc unpack d.arc last"
        );
        scratch.shell(&script).ok();
        scratch.assert_same_tree("src", "last/src");
    }
}
