//! The library's trees.

use crate::support::*;
use arc::{Archive, ErrorKind, ReadOptions, Tree, TreeOptions};
use std::io::{Read, Seek, SeekFrom, Write};

fn tree_of(archive: &std::path::Path, options: &ReadOptions, cache: u64) -> Tree {
    let mut tree_options = TreeOptions::default();
    tree_options.cache = Some(cache);
    Archive::open(archive, options).unwrap().into_tree(&tree_options, &()).unwrap().0
}

#[test]
fn eight_readers_get_exact_bytes_of_an_encrypted_recompressed_incremental_through_a_small_cache() {
    let scratch = Scratch::new();
    let mut large = [text(1, 9 << 20), vec![0; 1 << 20], noise(2, 3 << 20)].concat();
    scratch.write("src/large", &large);
    scratch.shell("arc keygen key > pub; arc pack src a.arc --recipient pub").ok();
    (0..large.len()).step_by(100_000).for_each(|at| large[at] ^= 1);
    scratch.write("src/large", &large);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(&text(3, 400_000)).unwrap();
    scratch.write("src/text.gz", gzip.finish().unwrap());
    scratch.shell("echo a > src/sparse; truncate -s 3M src/sparse; echo z >> src/sparse").ok();
    scratch.arc("pack src b.arc --base a.arc --recompress --recipient pub --identity key").ok();
    assert!(scratch.arc("list b.arc --identity key").ok().text().contains("deflate"));

    let mut options = ReadOptions::default();
    let key = String::from_utf8(scratch.read("key")).unwrap();
    options.keys.identities.push(key.lines().last().unwrap().parse().unwrap());
    let tree = tree_of(&scratch.path("b.arc"), &options, 20 << 20);
    let files = ["src/large", "src/text.gz", "src/sparse"].map(|name| (tree.lookup(name).unwrap(), scratch.read(name)));
    std::thread::scope(|scope| {
        for seed in 0..8 {
            let files = &files;
            scope.spawn(move || {
                let mut rng = fastrand::Rng::with_seed(seed);
                for _ in 0..40 {
                    let (node, content) = &files[rng.usize(..3)];
                    let offset = rng.usize(..content.len() + 1000);
                    let mut buffer = vec![7; rng.usize(..2 << 20) >> rng.u32(..16)];
                    let count = node.read_at(&mut buffer, offset as u64).unwrap();
                    let rest = content.get(offset..).unwrap_or_default();
                    assert!(buffer[..count] == rest[..rest.len().min(buffer.len())]);
                }
            });
        }
    });
    let mut file = files[0].0.open().unwrap();
    let mut whole = Vec::new();
    file.read_to_end(&mut whole).unwrap();
    assert!(whole == large && file.seek(SeekFrom::Current(i64::MIN)).is_err());
    assert_eq!(tree.lookup("/src/.").unwrap().open().unwrap_err().kind(), ErrorKind::NotFound);
}

#[test]
fn a_tree_of_a_damaged_archive_gives_right_bytes_or_an_error() {
    let scratch = Scratch::with_tree();
    scratch.arc("pack src a.arc").ok();
    let sound = scratch.read("a.arc");
    let mut failures = 0;
    for at in (0..sound.len()).filter(|at| at % 997 == 0 || sound.len() - at < 500 && at % 3 == 0) {
        let mut damaged = sound.clone();
        damaged[at] ^= 0x10;
        scratch.write("b.arc", damaged);
        let Ok(archive) = Archive::open(scratch.path("b.arc"), &ReadOptions::default()) else { continue };
        let (tree, summary) = archive.into_tree(&TreeOptions::default(), &()).unwrap();
        for name in ["src/notes.txt", "src/sub/photo.jpg", "src/sub/deep/main.c"] {
            let mut content = Vec::new();
            match tree.lookup(name).map(|node| node.open().unwrap().read_to_end(&mut content)) {
                None => assert!(summary.is_damaged(), "{at}"),
                Some(Ok(_)) => assert!(content == scratch.read(name), "{at}"),
                Some(Err(error)) => failures += u32::from(error.kind() == std::io::ErrorKind::InvalidData),
            }
        }
    }
    assert!(failures > 30, "{failures}");
}
