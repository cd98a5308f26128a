//! `repack` of tars and zips, and compressed tars from `--to-tar`.

use crate::support::*;
use std::os::unix::fs::MetadataExt;

/// An entry of a zip that is made by hand. Its content is stored.
#[derive(Clone, Copy, Default)]
struct Member<'a> {
    name: &'a [u8],
    content: &'a [u8],
    /// Without one, it comes from DOS.
    unix_mode: Option<u32>,
    flags: u16,
    method: u16,
}

fn file<'a>(name: &'a [u8], content: &'a [u8]) -> Member<'a> {
    Member { name, content, ..Member::default() }
}

fn zip_of(members: &[Member]) -> Vec<u8> {
    const NOON: u16 = 12 << 11;
    const SECOND_OF_JANUARY_2000: u16 = 20 << 9 | 1 << 5 | 2;
    let shorts = |values: &[u16]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let longs = |values: &[u32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    let mut zip = Vec::new();
    let mut directory = Vec::new();
    for member in members {
        let len = member.content.len() as u32;
        let common = [
            shorts(&[20, member.flags, member.method, NOON, SECOND_OF_JANUARY_2000]),
            longs(&[crc32fast::hash(member.content), len, len]),
            shorts(&[member.name.len() as u16, 0]),
        ]
        .concat();
        let made_by = [20, if member.unix_mode.is_some() { 3 } else { 0 }];
        let place = longs(&[member.unix_mode.unwrap_or(0) << 16, zip.len() as u32]);
        directory.extend([&b"PK\x01\x02"[..], &made_by, &common, &[0; 6], &place, member.name].concat());
        zip.extend([b"PK\x03\x04", &common[..], member.name, member.content].concat());
    }
    let count = members.len() as u16;
    let place = longs(&[directory.len() as u32, zip.len() as u32]);
    [zip, directory, b"PK\x05\x06".into(), shorts(&[0, 0, count, count]), place, shorts(&[0])].concat()
}

#[test]
fn a_tar_is_compressed_by_its_ending_and_comes_back() {
    let scratch = Scratch::with_tree();
    scratch.write("src/big", text(4, 700_000));
    scratch.shell("arc pack src a.arc; arc unpack a.arc --to-tar a.tar").ok();
    for (name, tool) in [("a.tar.gz", "gzip"), ("a.TXZ", "xz"), ("a.tar.zst", "zstd"), ("a.tar.bz2", "bzip2")] {
        scratch.arc(&format!("unpack a.arc --to-tar {name}")).ok();
        assert!(scratch.stat(name).len() < scratch.stat("a.tar").len() / 2);
        scratch.shell(&format!("arc repack {name} b.arc --force; arc diff a.arc b.arc")).ok();
        scratch.shell(&format!("cat {name} | arc repack - b.arc --force; arc diff a.arc b.arc")).ok();
        if scratch.has(tool) {
            scratch.shell(&format!("{tool} -d < {name} | cmp - a.tar")).ok();
        }
    }
    scratch.shell("cat a.arc | arc repack - c.arc; arc repack <(cat a.arc) d.arc; arc diff c.arc d.arc").ok();
    scratch.shell("head -c 9000 a.tar.gz > cut.tgz; arc repack cut.tgz e.arc").exits(1).says("cut.tgz: cannot read");
    scratch.arc("repack a.tar a.tar --force").exits(2).says("would replace");
    scratch.arc("unpack a.tar.gz").exits(1).says("`arc repack` converts");
}

#[test]
fn zips_of_real_tools_keep_modes_links_times_and_owners() {
    let scratch = Scratch::with_tree();
    scratch.write("src/größe.txt", text(9, 500_000));
    scratch.shell("find src -exec touch -h -d '2021-03-04 05:06:07' {} +").ok();
    if is_root() {
        scratch.shell("chown 1234:5678 src/notes.txt").ok();
    }
    let writers =
        ["zip -qry a.zip src", "zip -qry -fz a.zip src", "zip -qry -Z bzip2 a.zip src", "bsdtar -acf a.zip src"];
    for writer in writers.into_iter().filter(|writer| scratch.has(writer.split(' ').next().unwrap())) {
        scratch.shell(&format!("rm -rf a.zip out; LC_ALL=C.UTF-8 {writer}; arc repack a.zip a.arc --force")).ok();
        scratch.shell("arc unpack a.arc out; cat a.zip | arc repack - - | cmp - a.arc").ok();
        scratch.assert_same_tree("src", "out/src");
    }
}

#[test]
fn names_from_dos_are_decoded() {
    let scratch = Scratch::new();
    scratch.write("west.zip", zip_of(&[file(b"dir\\gr\x94\xe1e.txt", b"one")]));
    scratch.shell("TZ=UTC arc repack west.zip west.arc; arc unpack west.arc").ok().says("give --code-page");
    assert_eq!(scratch.read("dir/größe.txt"), b"one");
    assert_eq!((scratch.mode("dir/größe.txt"), scratch.stat("dir/größe.txt").mtime()), (0o644, 946_814_400));
    // The second byte of this Japanese letter is that of a backslash.
    for (name, code_page, decoded) in [(&b"\x8c\xa8\xe0"[..], "cp866", "Мир"), (b"\x95\x5c", "932", "表")] {
        scratch.write("east.zip", zip_of(&[file(name, b"two")]));
        scratch.arc(&format!("repack east.zip east.arc --force --code-page {code_page}")).ok();
        assert_eq!(scratch.listed_paths("east.arc"), [decoded]);
    }
    scratch.arc("repack east.zip other.arc --code-page klingon").exits(2).says("klingon is not known");
}

#[test]
fn what_a_zip_cannot_give_is_named() {
    let scratch = Scratch::new();
    let members = [
        file(b"good", b"content"),
        file(b"../outside", b"content"),
        Member { flags: 1, ..file(b"secret", b"twelve bytes and more") },
        Member { method: 98, ..file(b"ppmd", b"content") },
        Member { unix_mode: Some(0o120_777), ..file(b"link", b"good") },
    ];
    scratch.write("a.zip", zip_of(&members));
    assert_eq!(scratch.arc("repack a.zip a.arc --json").exits(3).noticed("left-out"), ["../outside", "ppmd", "secret"]);
    assert_eq!(scratch.listed_paths("a.arc"), ["good", "link"]);
    scratch.write("twice.zip", zip_of(&[file(b"name", b"first"), file(b"name", b"second")]));
    scratch.arc("repack twice.zip twice.arc").exits(3).says("the name of a later one");
}

#[test]
fn a_damaged_zip_gives_no_archive() {
    let scratch = Scratch::new();
    let mut zip = zip_of(&[file(b"name", b"content")]);
    scratch.write("cut.zip", &zip[..zip.len() - 30]);
    scratch.arc("repack cut.zip a.arc").exits(1).says("cut.zip: cannot read the zip");
    zip[36] ^= 1;
    scratch.write("bad.zip", zip);
    scratch.arc("repack bad.zip a.arc").exits(1).says("bad.zip: cannot read name in the zip");
    let inner = zip_of(&[file(b"inner", b"content")]);
    let outer = zip_of(&[file(b"inner.zip", &inner), file(b"last", b"content")]);
    for misleading in [&outer[..outer.len() - 30], &inner.repeat(2)] {
        scratch.write("odd.zip", misleading);
        scratch.arc("repack odd.zip a.arc").exits(1).says("cut short, or several zips in one");
    }
    scratch.write("setup.exe", [b"MZ and a program", &inner[..]].concat());
    scratch.arc("repack setup.exe b.arc").ok().says("packed 1 entry");
    // Old writers let the count of entries wrap.
    let names: Vec<_> = (0..65_540).map(|number| number.to_string()).collect();
    scratch.write("many.zip", zip_of(&names.iter().map(|name| file(name.as_bytes(), b"")).collect::<Vec<_>>()));
    scratch.arc("repack many.zip a.arc").exits(1).says("it has 65540 entries, and says that it has 4");
    assert!(!scratch.exists("a.arc"));
}
