//! Archives with valid checksums and bad intentions, or from a later version.

use crate::support::forge::{CATALOG, DATA, FRAME_HEADER, Forge, Frame, Record, frames_of, varint};
use crate::support::*;

#[test]
fn nothing_outside_the_destination_changes() {
    let scratch = Scratch::new();
    scratch.write("outside/f", "precious");
    let outside = scratch.path("outside").display().to_string();
    let before = scratch.snapshot("outside");
    let attacks = [
        vec![
            Record::file("../outside/f", 0, 4),
            Record::folder("../outside"),
            Record::file("a/../../outside/new", 0, 4),
        ],
        vec![Record::file(format!("{outside}/f"), 0, 4), Record::folder(&outside)],
        vec![Record::link("l", "../outside"), Record::file("l/f", 0, 4), Record::folder("l/new")],
        vec![Record::file("l/new", 0, 4), Record::link("l", &outside)],
        vec![Record::link("l", "../outside"), Record::folder("l")],
        vec![Record::link("l", "../outside/f"), Record::file("l", 0, 4)],
        vec![Record::file("there/f", 0, 4), Record::folder("there/new"), Record::link("there/l", "x")],
        vec![Record::folder("."), Record::folder(""), Record::folder("a/."), Record::folder("a/..")],
    ];
    for mut records in attacks {
        records.push(Record::file("good", 0, 4));
        scratch.write("a.arc", Forge::new(&records, b"evil").bytes());
        for flags in ["", "--overwrite"] {
            scratch.shell("rm -rf out; mkdir -m 700 out; ln -s ../outside out/there").ok();
            scratch.arc(&format!("unpack a.arc out {flags}")).exits(3).says("left out");
            assert_eq!((scratch.read("out/good"), scratch.mode("out")), (b"evil".into(), 0o700));
            assert_eq!(scratch.snapshot("outside"), before);
        }
    }
}

#[test]
fn overwriting_replaces_a_link_and_not_what_it_points_to() {
    let scratch = Scratch::new();
    scratch.write("outside/f", "precious");
    let before = scratch.snapshot("outside");
    scratch.write(
        "a.arc",
        Forge::new(&[Record::folder("d"), Record::file("d/f", 0, 3), Record::file("f", 0, 3)], b"new").bytes(),
    );
    scratch.shell("mkdir out; ln -s ../outside out/d; ln -s ../outside/f out/f").ok();
    scratch.arc("unpack a.arc out").exits(3);
    scratch.arc("unpack a.arc out --overwrite").ok();
    assert_eq!((scratch.read("out/d/f"), scratch.read("out/f")), (b"new".into(), b"new".into()));
    assert_eq!(scratch.snapshot("outside"), before);
}

#[test]
fn of_two_entries_with_one_name_the_first_stays() {
    let scratch = Scratch::new();
    scratch.write("a.arc", Forge::new(&[Record::file("f", 0, 3), Record::file("f", 3, 3)], b"onetwo").bytes());
    scratch.arc("unpack a.arc out --overwrite").exits(3).says("f: refused: an earlier entry has the same name");
    assert_eq!((scratch.read("out/f"), scratch.arc("cat a.arc f").stdout), (b"one".into(), b"one".into()));
}

#[test]
fn absurd_sizes_are_refused_in_little_memory() {
    let scratch = Scratch::new();
    let with = |extents| Forge::new(&[Record { extents, ..Record::file("f", 0, 0) }], b"x");
    let (mut huge_frame, mut many_records) = (with(vec![(0, 0, 1)]), with(vec![(0, 0, 1)]));
    huge_frame.frames[1].claimed_size = Some(u32::MAX);
    many_records.records = 1 << 60;
    let cases = [
        (with(vec![(0, 0, 1 << 60)]), 4, "larger than the format allows"),
        (with(vec![(1, 0, 1 << 60)]), 4, "larger than the format allows"),
        (with(vec![(0, 0, 1 << 40)]), 4, "lost: f"),
        (huge_frame, 4, "lost: f"),
        (many_records, 1, "more entries than the format allows"),
        (Forge::new(&[Record::file("a/".repeat(5000) + "f", 0, 1)], b"x"), 4, "deeper than the format allows"),
        (Forge::new(&[Record::file("a".repeat(40_000), 0, 1)], b"x"), 4, "longer or deeper"),
    ];
    for (forge, exit, message) in cases {
        scratch.write("a.arc", forge.bytes());
        for command in ["unpack a.arc out", "verify a.arc", "list a.arc"] {
            scratch.shell(&format!("ulimit -d 100000; arc {command} -T 2")).exits(exit).says(message);
        }
        assert!(!scratch.exists("out/f"));
    }
}

#[test]
fn what_a_later_version_wrote_is_never_called_damage() {
    let scratch = Scratch::new();
    let forge = |change: fn(&mut Forge)| {
        let mut forge = Forge::new(&[Record::file("f", 0, 1)], b"x");
        change(&mut forge);
        forge.bytes()
    };
    let newer = [
        forge(|forge| forge.version = 2),
        forge(|forge| forge.features = 1 << 31),
        forge(|forge| forge.frames[1].codec = 200),
        forge(|forge| forge.frames[1].flags = 0x80),
        forge(|forge| forge.frames.push(Frame::new(0x7f, 0, "required"))),
        Forge::new(&[Record { flags: 1 << 20, ..Record::file("f", 0, 1) }], b"x").bytes(),
    ];
    for archive in newer {
        scratch.write("a.arc", archive);
        scratch.arc("unpack a.arc out").exits(1).says("needs a newer arc");
        scratch.arc("verify a.arc").exits(1).says("needs a newer arc");
        assert!(!scratch.exists("out"));
    }
    scratch.write("a.arc", forge(|forge| forge.frames.insert(1, Frame::new(0xf0, 0, "skippable"))));
    scratch.shell("arc verify a.arc; arc unpack a.arc out").ok();
    assert_eq!(scratch.read("out/f"), b"x");
}

#[test]
fn other_formats_are_named() {
    let scratch = Scratch::new();
    let tar = [&[0; 257][..], b"ustar\0"].concat();
    let files: [(&[u8], &str); 8] = [
        (b"PK\x03\x04....", "zip"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (&tar, "tar"),
        (b"ArC\x01", "FreeArc"),
        (b"\x1a\x08README", "SEA ARC"),
        (b"", "empty"),
        (b"just some words, and more than a header's worth", "not an arc archive"),
    ];
    for (content, name) in files {
        scratch.write("a.arc", content);
        scratch.arc("list a.arc").exits(1).says("a.arc: not an arc archive").says(name);
    }
    scratch.arc("list .").exits(1).says("Is a directory");
    scratch.arc("unpack nope.arc").exits(1).says("nope.arc: cannot open");
}

#[test]
fn entries_that_differ_are_not_linked_whatever_their_group() {
    let scratch = Scratch::new();
    let linked = |path, position| Record { flags: 1 << 4, extras: vec![1], ..Record::file(path, position, 3) };
    scratch.write("a.arc", Forge::new(&[linked("a", 0), linked("b", 3)], b"onetwo").bytes());
    scratch.shell("arc unpack a.arc out; arc diff a.arc out; arc repack a.arc b.arc").ok();
    assert_eq!((scratch.read("out/b"), scratch.arc("cat b.arc b").ok().stdout), (b"two".into(), b"two".into()));
}

#[test]
fn a_file_that_hops_among_frames_does_not_decode_one_each_hop() {
    const FRAME: u64 = 1 << 20;
    let (scratch, content) = (Scratch::new(), noise(1, 8 * FRAME as usize));
    let extents: Vec<_> = (0..4000).map(|hop| (0, hop % 8 * FRAME + hop * 200, 100)).collect();
    let expected = Vec::from_iter(extents.iter().flat_map(|extent| content[extent.1 as usize..][..100].to_vec()));
    let mut forge = Forge::new(&[Record { extents, ..Record::file("f", 0, 0) }], &content[..FRAME as usize]);
    let rest = content.chunks(FRAME as usize).zip(0..).skip(1);
    forge.frames.extend(rest.map(|(frame, number)| Frame::new(DATA, number * FRAME, frame)));
    scratch.write("a.arc", forge.bytes());
    let run = scratch.shell("arc cat a.arc f --memory 8M > f; sed -n 's/^rchar: //p' /proc/$$/io || true").ok();
    assert!(scratch.read("f") == expected);
    match run.text().trim().parse::<u64>() {
        Ok(bytes_read) => assert!(bytes_read < 10 * FRAME, "{bytes_read}"),
        Err(_) => eprintln!("this kernel does not count what is read"),
    }
}

#[test]
fn a_file_in_very_many_records_is_gathered() {
    let scratch = Scratch::new();
    let part = |flags| Record { flags, ..Record::file("f", 0, 1) };
    let records = [vec![part(1 << 7)], vec![part(3 << 7); 16_000], vec![part(1 << 8)]].concat();
    scratch.write("a.arc", Forge::new(&records, b"x").bytes());
    assert!(scratch.arc("cat a.arc f").ok().stdout == [b'x'; 16_002]);
}

#[test]
fn nothing_is_built_on_a_base_that_would_make_it_unreadable() {
    let scratch = Scratch::with_tree();
    let unlisted = Record { extents: vec![(u32::MAX.into(), 0, 1)], ..Record::file("f", 0, 0) };
    scratch.write("a.arc", Forge::new(&[unlisted], b"x").bytes());
    scratch.arc("pack src b.arc --base a.arc").exits(4).says("a base that it does not list");
}

const BLOCK_HEADER: usize = 22;
const INDEX: u8 = 3;
/// Where the id stands in the content of a forged index.
const ID_IN_INDEX: usize = 9;

/// Makes the checksums of a forged archive hold again, after a change to a frame's header, the index or the end record.
fn mend_checksums(archive: &mut [u8]) {
    for (kind, place) in frames_of(archive) {
        let (header, body) = archive[place].split_at_mut(FRAME_HEADER);
        if kind == INDEX {
            let content = crc32fast::hash(&body[BLOCK_HEADER..]).to_le_bytes();
            body[10..18].copy_from_slice(&content.repeat(2));
            let own = crc32fast::hash(&[&[0; 8], &body[..18]].concat());
            body[18..BLOCK_HEADER].copy_from_slice(&own.to_le_bytes());
        }
        header[42..46].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        let own = crc32fast::hash(&header[..46]);
        header[46..].copy_from_slice(&own.to_le_bytes());
    }
}

fn start_of_index(archive: &[u8]) -> usize {
    frames_of(archive).iter().find(|frame| frame.0 == INDEX).unwrap().1.start + FRAME_HEADER + BLOCK_HEADER
}

/// Its catalog is longer than its content.
fn plain_base(content: &[u8]) -> Forge {
    Forge::new(&[Record::file("n".repeat(2000), 0, content.len() as u64)], content)
}

/// `top.arc` is encrypted, and has the content of `f` in `base.arc` by way of `middle.arc`. Both of those are plain.
fn encrypted_on_plain() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("f", noise(1, 1000));
    scratch.write("base.arc", plain_base(&noise(1, 1000)).bytes());
    scratch.shell("arc keygen key > pub; arc pack f middle.arc --base base.arc").ok();
    scratch.shell("arc pack f top.arc --base middle.arc --recipient pub; arc verify top.arc --identity key").ok();
    scratch
}

#[test]
fn a_plain_base_of_an_encrypted_archive_cannot_be_substituted() {
    let scratch = encrypted_on_plain();
    let genuine = scratch.read("base.arc");
    let id = &genuine[genuine.len() - 32..];
    let mut impostor = plain_base(&noise(2, 1000)).bytes();
    for at in [start_of_index(&impostor) + ID_IN_INDEX, impostor.len() - 32] {
        impostor[at..at + 32].copy_from_slice(id);
    }
    mend_checksums(&mut impostor);
    // The same bodies give the same id, whatever kinds they are said to be.
    let mut relabelled = plain_base(&noise(1, 1000));
    (relabelled.frames[0].kind, relabelled.frames[1].kind) = (DATA, CATALOG);
    for substitute in [impostor, relabelled.bytes()] {
        scratch.write("base.arc", substitute);
        assert!(scratch.arc("cat top.arc f --identity key").exits(4).stdout.is_empty());
        for command in [
            "unpack top.arc out",
            "unpack top.arc out --salvage",
            "unpack top.arc --to-tar -",
            "diff top.arc .",
            "verify top.arc",
            "repack top.arc - --decrypt",
        ] {
            scratch
                .arc(&format!("{command} --identity key"))
                .exits(4)
                .says("base.arc: its content does not have the id");
        }
        assert!(scratch.names("out").is_empty());
        scratch.arc("pack f next.arc --base top.arc --identity key --recipient pub").exits(4);
    }
}

#[test]
fn a_false_snapshot_in_a_plain_base_does_not_steer_an_encrypted_pack() {
    const SNAPSHOT: u8 = 129;
    let scratch = encrypted_on_plain();
    let new = noise(3, 1000);
    let mut snapshot = vec![1, 0];
    varint(&mut snapshot, new.len() as u64);
    snapshot.extend(blake3::hash(&new).as_bytes());
    let mut forge = plain_base(&noise(1, 1000));
    forge.frames.insert(0, Frame::new(INDEX, 0, snapshot));
    let mut base = forge.bytes();
    let kind_in_header = frames_of(&base)[0].1.start + 4;
    base[kind_in_header] = SNAPSHOT;
    let kind_in_row = start_of_index(&base) + ID_IN_INDEX + 32;
    base[kind_in_row] = SNAPSHOT;
    mend_checksums(&mut base);
    scratch.write("base.arc", base);
    scratch.write("new", &new);
    scratch.arc("pack f new next.arc --base top.arc --identity key --recipient pub").ok();
    assert!(scratch.arc("cat next.arc new --identity key").ok().stdout == new);
}

#[test]
fn a_plain_base_is_held_to_its_id_while_it_is_read() {
    use std::io::Read;
    const FRAME: usize = 1 << 20;
    let scratch = Scratch::new();
    let forge = |content: &[u8]| {
        let mut forge = Forge::new(&[Record::file("f", 0, content.len() as u64)], &content[..FRAME]);
        forge.frames.push(Frame::new(DATA, FRAME as u64, &content[FRAME..]));
        forge.bytes()
    };
    let mut content = noise(1, 2 * FRAME);
    scratch.write("f", &content);
    scratch.write("base.arc", forge(&content));
    scratch.shell("arc keygen key > pub; arc pack f top.arc --base base.arc --recipient pub").ok();
    let mut child = scratch.command("cat top.arc f --identity key -T 1").spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    // CRC-32 does not see its own polynomial added.
    let polynomial = [0x41, 0x06, 0x71, 0xdb, 0x01];
    content[FRAME + FRAME / 2..].iter_mut().zip(polynomial).for_each(|(byte, term)| *byte ^= term);
    scratch.write("base.arc", forge(&content));
    Run::of(child.wait_with_output().unwrap()).exits(4).says("it has changed since it was checked");
}
