//! Tars as other programs write them, compressed or not.

use crate::support::*;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use tar::Header;

const END: [u8; 1024] = [0; 1024];
const FORMATS: [&str; 4] = ["gzip", "xz", "zstd", "bzip2"];

fn header(name: &str, flag: u8, size: usize) -> Header {
    let mut header = Header::new_ustar();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.as_old_mut().linkflag = [flag];
    header.set_mode(0o755);
    header.set_size(size as u64);
    header
}

fn member(mut header: Header, data: &[u8]) -> Vec<u8> {
    header.set_cksum();
    let mut bytes = [header.as_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn file(name: &str, content: &[u8]) -> Vec<u8> {
    member(header(name, b'0', content.len()), content)
}

fn link(name: &str, target: &str, size: usize, data: &[u8]) -> Vec<u8> {
    let mut header = header(name, b'1', size);
    header.set_link_name(target).unwrap();
    member(header, data)
}

/// An `x` or `g` header, with records of 10 to 99 bytes.
fn pax(flag: u8, records: &[&str]) -> Vec<u8> {
    let data: String = records.iter().map(|record| format!("{} {record}\n", record.len() + 4)).collect();
    member(header("pax", flag, data.len()), data.as_bytes())
}

fn tar_of(members: &[Vec<u8>]) -> Vec<u8> {
    [&members.concat()[..], &END].concat()
}

fn compress(format: &str, bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut encoder: Box<dyn Write> = match format {
        "gzip" => Box::new(flate2::write::GzEncoder::new(&mut out, flate2::Compression::fast())),
        "xz" => {
            Box::new(lzma_rust2::XzWriter::new(&mut out, lzma_rust2::XzOptions::with_preset(0)).unwrap().auto_finish())
        }
        "zstd" => {
            let mut encoder = zstd::Encoder::new(&mut out, 1).unwrap();
            encoder.include_checksum(true).unwrap();
            Box::new(encoder.auto_finish())
        }
        _ => Box::new(bzip2::write::BzEncoder::new(&mut out, bzip2::Compression::fast())),
    };
    encoder.write_all(bytes).unwrap();
    drop(encoder);
    out
}

fn import(scratch: &Scratch, tar: &[u8]) -> Run {
    scratch.arc_with_input("pack --from-tar - a.arc --force", tar)
}

fn content(scratch: &Scratch, name: &str) -> Vec<u8> {
    scratch.arc(&format!("cat a.arc {name}")).ok().stdout
}

fn has_gnu_tar(scratch: &Scratch) -> bool {
    let is_there = scratch.shell("tar --version").text().contains("GNU tar");
    if !is_there {
        skip("it needs GNU tar");
    }
    is_there
}

#[test]
fn compressed_tars_are_read_in_one_stream_or_several() {
    let scratch = Scratch::new();
    let data = text(1, 200_000);
    let tar = tar_of(&[file("f", &data)]);
    for format in FORMATS {
        let parts = [&tar[..100], &[], &tar[100..70_000], &tar[70_000..]].map(|part| compress(format, part));
        for input in [compress(format, &tar), parts.concat(), [parts.join(&[0; 8][..]), vec![0; 701]].concat()] {
            let run = import(&scratch, &input).ok();
            assert!(!run.stderr.contains("warning"), "{}", run.stderr);
            assert!(content(&scratch, "f") == data, "{format}");
        }
    }
    let skippable = b"\x53\x2a\x4d\x18\x03\0\0\0abc".to_vec();
    import(&scratch, &[skippable.clone(), compress("zstd", &tar), skippable].concat()).ok();
    assert!(content(&scratch, "f") == data);
}

#[test]
fn a_compressed_tar_that_is_altered_cut_or_extended_makes_no_archive() {
    let scratch = Scratch::new();
    // Noise is stored as it is, so that only the checksum can show a change.
    let tar = tar_of(&[file("f", &noise(1, 100_000))]);
    for format in FORMATS {
        let good = compress(format, &tar);
        let mut altered = good.clone();
        altered[50_000] ^= 1;
        import(&scratch, &altered).exits(1);
        import(&scratch, &good[..good.len() - 1]).exits(1).says(&format!("its {format} data is cut short"));
        import(&scratch, &[&good[..], b"\0\0more"].concat()).exits(1).says("is followed by something else");
        import(&scratch, &compress(format, &text(1, 2000))).exits(1).says("not a tar file");
        assert!(!scratch.exists("a.arc"));
    }
}

#[test]
fn a_large_window_is_read_if_it_fits_in_memory() {
    const WINDOW_DESCRIPTOR: usize = 5;
    const ONE_GIB: u8 = (30 - 10) << 3;
    let scratch = Scratch::new();
    let mut frame = compress("zstd", &tar_of(&[file("f", b"x")]));
    frame[WINDOW_DESCRIPTOR] = ONE_GIB;
    scratch.write("huge.zst", &frame);
    scratch.shell("ulimit -v 1000000; arc pack -T1 --from-tar huge.zst a.arc").exits(1).says("window does not fit");
    // 256 MiB, which is twice what zstd allows unless it is told otherwise.
    frame[WINDOW_DESCRIPTOR] = (28 - 10) << 3;
    import(&scratch, &frame).ok();
    assert_eq!(content(&scratch, "f"), b"x");
}

#[test]
fn a_first_name_that_looks_like_a_signature_is_a_name() {
    let scratch = Scratch::new();
    for name in ["BZh91AY&SY", "P*M\x18"] {
        import(&scratch, &tar_of(&[file(name, b"x")])).ok();
        assert_eq!(scratch.listed_paths("a.arc"), [name]);
    }
}

#[test]
fn a_tar_may_lack_its_end_marker_but_not_part_of_an_entry() {
    let scratch = Scratch::new();
    let members = [file("a", b"first"), file("b", &text(1, 600))].concat();
    for zeros in [0, 100] {
        import(&scratch, &[&members[..], &END[..zeros]].concat()).ok().says("no end marker");
        assert_eq!(scratch.listed_paths("a.arc"), ["a", "b"]);
    }
    for len in [300, 512, 1100, 1536, 2048, 2200] {
        import(&scratch, &members[..len]).exits(1).says("cut short");
    }
    import(&scratch, &pax(b'x', &["path=name"])).exits(1).says("ends after an extended header");
    import(&scratch, b"").exits(1).says("not a tar file");
}

#[test]
fn what_follows_the_end_marker_is_named_and_not_packed() {
    let scratch = Scratch::new();
    let first = tar_of(&[file("a", b"first")]);
    import(&scratch, &[&first[..], b"stale"].concat())
        .ok()
        .says("the 5 bytes after the tar's end marker, from byte 2048 on, are not packed");
    import(&scratch, &[&END[..], b"a disk image"].concat()).exits(1).says("not a tar file");
    let second = tar_of(&[pax(b'x', &["uname=someone"]), file("inner.tar", &first), file("c", b"")]);
    for joined in [[&first[..], &second].concat(), [compress("gzip", &first), compress("gzip", &second)].concat()] {
        import(&scratch, &joined).ok().says("they hold 2 entries, starting with inner.tar");
        assert_eq!(scratch.listed_paths("a.arc"), ["a"]);
    }
}

#[test]
fn odd_headers_are_read_as_gnu_tar_reads_them() {
    let scratch = Scratch::new();
    let mut aix = header("aix", b'0', 0);
    aix.as_old_mut().mtime = *b"\x001722000726 ";
    let members = [
        member(header("one/", 0, 1), b""),
        member(header("two/", 0, 0), b""),
        member(header("full/", b'0', 4), b"data"),
        member(header("strange", b'Z', 4), b"data"),
        member(aix, b""),
    ];
    import(&scratch, &tar_of(&members))
        .ok()
        .says("full/: its name makes it a folder")
        .says("strange: has the unknown type 'Z'")
        .says("aix: a number in its header");
    scratch.arc("unpack a.arc out").ok();
    assert_eq!(scratch.names("out"), ["aix", "full", "one", "strange", "two"]);
    assert_eq!(scratch.stat("out/aix").mtime(), 0o1722000726);
}

#[test]
fn the_content_that_comes_with_a_hard_link_is_that_of_all_its_names() {
    let scratch = Scratch::new();
    let tar = tar_of(&[
        file("a", b""),
        link("b", "a", 0, b""),
        pax(b'x', &["uname=someone"]),
        link("c", "a", 7, b"content"),
        link("d", "a", 7, b""),
        file("other", b"other"),
    ]);
    import(&scratch, &tar).ok();
    scratch.shell("arc verify a.arc; arc unpack a.arc out").ok();
    for name in ["out/a", "out/b", "out/c", "out/d"] {
        assert_eq!(scratch.read(name), b"content");
        assert_eq!(scratch.stat(name).nlink(), 4);
    }
    scratch.arc_with_input("pack --from-tar - a.arc --force --exclude c", &tar).ok();
    assert_eq!(scratch.listed_paths("a.arc"), ["a", "b", "d", "other"]);
    assert_eq!(content(&scratch, "b"), b"content");
}

#[test]
fn an_incremental_tar_warns_of_what_is_not_kept() {
    let scratch = Scratch::new();
    let listing = b"Nsame\0Dnew\0Rsrc/old\0Tsrc/new\0\0";
    let gnu = member(header("src/", b'D', listing.len()), listing);
    let record = format!("GNU.dumpdir={}", str::from_utf8(listing).unwrap());
    let posix = [pax(b'x', &[&record]), member(header("src/", b'5', 0), b"")].concat();
    for folder in [gnu, posix] {
        import(&scratch, &tar_of(&[folder, file("src/f", b"x")]))
            .ok()
            .says("deletions and renames that it records are not kept")
            .says("only earlier tars hold (1)")
            .says("src/old: its renaming to src/new is not kept");
        assert_eq!(scratch.listed_paths("a.arc"), ["src", "src/f"]);
    }
}

#[test]
fn no_volume_that_holds_part_of_a_file_is_imported() {
    let scratch = Scratch::new();
    if !has_gnu_tar(&scratch) {
        return;
    }
    scratch.write("big", noise(1, 45_000));
    for format in ["gnu", "pax"] {
        scratch.shell(&format!("tar --format={format} -M -L 20 -c -f 1.tar -f 2.tar -f 3.tar big")).ok();
        scratch.arc("pack --from-tar 1.tar a.arc").exits(1).says("cut short");
        scratch.arc("pack --from-tar 2.tar a.arc").exits(1).says("one volume of several");
        scratch.arc("pack --from-tar 3.tar a.arc").exits(1).says("one volume of several");
    }
}

#[test]
fn the_names_of_xattrs_keep_their_percent_signs() {
    let scratch = Scratch::new();
    scratch.write("probe", "");
    if !set_xattr(&scratch, "probe", "user.probe", b"") {
        return;
    }
    let records = [
        "SCHILY.xattr.user.a%41=v",
        "SCHILY.xattr.user.b%3Dc%2525=v",
        "LIBARCHIVE.xattr.user.d%20e=dg",
        "SCHILY.xattr.user.d%20e=v",
    ];
    let names = |path: &str| {
        xattrs(&scratch.path(path)).into_keys().filter(|name| name.starts_with("user.")).collect::<Vec<_>>()
    };
    let expected = ["user.a%41", "user.b=c%25", "user.d e"];
    import(&scratch, &tar_of(&[pax(b'x', &records), file("f", b"")])).ok();
    scratch
        .shell(
            "arc unpack a.arc out; arc unpack a.arc --to-tar a.tar; arc pack --from-tar a.tar - | arc unpack - again",
        )
        .ok();
    assert_eq!(names("out/f"), expected);
    assert_eq!(names("again/f"), expected);
    if has_gnu_tar(&scratch) {
        scratch.shell("tar --xattrs -xf a.tar").ok();
        assert_eq!(names("f"), expected);
    }
}
