//! Any catalog in a sound archive. The input is its columns, with a byte of 0xF5 between them, so that each can grow.
#![no_main]

use arc_fuzz::forge::{CATALOG, DATA, Forge, Frame, Record, string};
use arc_fuzz::{history, reading::exercise, seeds};

const SEPARATOR: u8 = 0xf5;

fn catalogs() -> Vec<Vec<u8>> {
    let with = |record: Record, flags: u64, extras: &[u8]| Record {
        flags: record.flags | flags,
        extras: extras.into(),
        ..record
    };
    let lists = [
        vec![Record::folder("a"), Record::file("a/b", 0, 10), Record::link("l", "a"), Record::file("l/c", 90, 20)],
        vec![with(Record::file("a", 5, 100), 1 << 4, &[1]), with(Record::file("b", 5, 100), 1 << 4, &[1])],
        vec![with(Record::file("a", 0, 9), 1 << 7, &[]), with(Record::file("a", 50, 90), 1 << 8, &[])],
        vec![Record::file("a", 0, 9), with(Record::file("a", 9, 9), 1 << 10, &[])],
        vec![with(Record::folder("a"), 1 << 5, b"\x01\x06user.a\x01b"), with(Record::link("d", ""), 1, &[])],
        vec![with(Record::folder("d"), 4, &[1, 3])],
        vec![with(Record::folder("a"), 1 << 5, b"\x01\x17system.posix_acl_access\x0c\x02\0\0\0\x01\0\x07\0\0\0\0\0")],
        vec![Record { extents: vec![(1, 0, 5000), (0, 150, 9), (0, 3, 120), (1, 0, 7)], ..Record::file("s", 0, 0) }],
    ];
    let unframe = |records: &Vec<Record>| {
        let content = Forge::new(records, &[]).frames.remove(0).content;
        let (mut seed, mut rest) = (vec![content[0]], &content[1..]);
        while let Some((&len, tail)) = rest.split_first() {
            seed.extend(tail[..len.into()].iter().chain(&[SEPARATOR]));
            rest = &tail[len.into()..];
        }
        seed
    };
    lists.iter().map(unframe).collect()
}

libfuzzer_sys::fuzz_target!(init: seeds::plant(catalogs), |data: &[u8]| {
    let Some((&count, columns)) = data.split_first() else { return };
    let (records, copies) = (u64::from(count % 128), u64::from(count / 128) + 1);
    let mut content = vec![records as u8];
    columns.split(|&byte| byte == SEPARATOR).take(11).for_each(|column| string(&mut content, column));
    let catalogs = (0..copies).map(|copy| Frame::new(CATALOG, copy * records, content.clone()));
    let frames = catalogs.chain([0, 100].map(|position| Frame::new(DATA, position, history(100)))).collect();
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("fuzz.arc");
    std::fs::write(&path, Forge { version: 1, features: 0, records: copies * records, frames }.bytes()).unwrap();
    exercise(&path);
});
