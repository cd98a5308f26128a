//! Any bytes as an archive, with a base beside it.
#![no_main]

use arc::{Encryption, Level, Method, PackOptions, Source, Target};
use arc_fuzz::reading::{KEY, exercise, pack_options, read_options};
use arc_fuzz::seeds;
use std::sync::LazyLock;

/// The same in every run, so that the incrementals of an earlier one still find it.
static BASE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (mut options, story) = (pack_options(), seeds::samples(&[2000]).remove(0));
    options.reproducible = Some(0);
    packed(vec![Source::stream("story", &story[..])], &options)
});

fn packed(sources: Vec<Source>, options: &PackOptions) -> Vec<u8> {
    let mut archive = Vec::new();
    assert!(arc::pack(sources, Target::Writer(&mut archive), options, &()).unwrap().is_complete());
    archive
}

fn archives() -> Vec<Vec<u8>> {
    let scratch = seeds::tree();
    let (tree, base) = (scratch.path().join("tree"), scratch.path().join("base.arc"));
    std::fs::write(&base, &*BASE).unwrap();
    std::fs::write(tree.join("old"), &seeds::samples(&[2000])[0]).unwrap();
    let features: [&dyn Fn(&mut PackOptions); 6] = [
        &|_| {},
        &|options| options.method = Method::Level(Level::new(0).unwrap()),
        &|options| (options.comment, options.snapshot) = (Some(b"note".into()), true),
        &|options| options.recovery = 30,
        &|options| options.bases = vec![base.clone()],
        &|options| options.encryption = Some(Encryption::Recipients(vec![KEY.recipient()])),
    ];
    let tiny = || vec![Source::stream("a", &b"short"[..]), Source::stream("b/c", &b"and stored"[..])];
    let with = |feature: &dyn Fn(&mut PackOptions)| {
        let mut options = pack_options();
        feature(&mut options);
        [packed(vec![Source::path(&tree)], &options), packed(tiny(), &options)]
    };
    features.into_iter().flat_map(with).collect()
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(archives), |data: &[u8]| {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("fuzz.arc");
    std::fs::write(&path, data).unwrap();
    std::fs::write(scratch.path().join("base.arc"), &*BASE).unwrap();
    exercise(&path);
    let _ = arc::repair(Some(&path), Target::Writer(&mut std::io::sink()), false, &read_options(), &());
    let mut options = pack_options();
    (options.bases, options.keys) = (vec![path], read_options().keys);
    let _ = arc::pack(vec![Source::stream("new", data)], Target::Writer(&mut std::io::sink()), &options, &());
});
