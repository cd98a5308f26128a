//! In and out of tar, against GNU tar and, where it is installed, bsdtar.

use crate::support::*;
use std::os::unix::fs::MetadataExt;

fn awkward_tree() -> Scratch {
    let scratch = Scratch::with_tree();
    let script = r#"cd src; long=$(printf 'n%.0s' {1..150}); mkdir $long; echo deep > $long/$long; ln -s $long/$long far
        ln $long/$long z; ln notes.txt again; ln notes.txt thrice; mkfifo pipe; echo odd > $'caf\xc3\xa9\n\xff'
        for tooth in {1..30}; do echo $tooth | dd of=sparse bs=64K seek=$((2 * tooth)) conv=notrunc; done; truncate -s 9M sparse hole
        chown 3000000:3000001 empty || true; touch -d @-1000.25 empty; touch -d @9999999999.5 sub/photo.jpg"#;
    scratch.shell(script).ok();
    set_xattr(&scratch, "src/notes.txt", "user.a=b", b"\n\0\xff");
    set_xattr(&scratch, "src/hollow", "system.posix_acl_default", &acl());
    scratch
}

#[test]
fn a_tree_through_gnu_tar_arc_and_gnu_tar_is_unchanged() {
    let scratch = awkward_tree();
    for version in ["0.0", "0.1", "1.0"] {
        let pack = format!(
            "tar --posix --xattrs --acls -S --sparse-version={version} -cf - src | arc pack --from-tar - a.arc --force"
        );
        scratch.shell(&format!("rm -rf out back; {pack}; arc unpack a.arc out; mkdir back; arc unpack a.arc --to-tar - | tar --xattrs --acls -xpf - -C back")).ok();
        scratch.assert_same_tree("src", "out/src");
        scratch.assert_same_tree("src", "back/src");
        assert!(scratch.stat("out/src/sparse").blocks().max(scratch.stat("back/src/sparse").blocks()) < 1000);
    }
}

#[test]
fn gnu_and_older_forms_give_what_tar_itself_restores() {
    let scratch = awkward_tree();
    for (format, names) in
        [("gnu -S", "./src"), ("oldgnu -S -V label", "src"), ("ustar", "src/sub/deep"), ("v7", "src/sub/deep")]
    {
        let script =
            format!("rm -rf out back; mkdir back; tar --format={format} -cf a.tar {names}; tar -xpf a.tar -C back");
        scratch.shell(&format!("{script}; arc pack --from-tar a.tar a.arc --force; arc unpack a.arc out")).ok();
        scratch.assert_same_tree(&format!("back/{names}"), &format!("out/{names}"));
    }
}

#[test]
fn bsdtar_reads_ours_and_we_read_its() {
    let scratch = awkward_tree();
    if scratch.shell("bsdtar --version").code != Some(0) {
        assert!(std::env::var_os("CI").is_none(), "CI installs bsdtar");
        return skip("it needs bsdtar");
    }
    // bsdtar counts the fraction of a time before 1970 forwards, and does not unescape these xattr names.
    let _ = rustix::fs::removexattr(scratch.path("src/notes.txt"), "user.a=b");
    set_xattr(&scratch, "src/notes.txt", "user.plain", b"\n\0\xff");
    scratch.shell("touch -d @-1000 src/empty; export LC_ALL=C.UTF-8; bsdtar --format=pax -cf - src | arc pack --from-tar - a.arc; arc unpack a.arc out").ok();
    scratch.assert_same_tree("src", "out/src");
    scratch.shell("export LC_ALL=C.UTF-8; mkdir back; arc unpack a.arc --to-tar - | bsdtar -xpf - -C back").ok();
    scratch.assert_same_tree("src", "back/src");
}

#[test]
fn later_entries_win_and_unsafe_or_excluded_ones_are_left_out() {
    let scratch = Scratch::with_tree();
    scratch
        .shell("tar -cf a.tar src; echo newer > src/empty; tar -rf a.tar src/empty; tar -rPf a.tar src/../src/link")
        .ok();
    scratch.arc("pack --from-tar a.tar a.arc --exclude sub").exits(3).says("src/../src/link: refused");
    assert_eq!(scratch.listed_paths("a.arc"), ["src", "src/empty", "src/hollow", "src/link", "src/notes.txt"]);
    assert_eq!(scratch.arc("cat a.arc src/empty").ok().text(), "newer\n");
    assert_eq!(
        scratch.shell("arc unpack a.arc --to-tar - --only '*.txt' --strip-components 1 | tar -t").ok().text(),
        "notes.txt\n"
    );
    scratch.arc("unpack a.arc --to-tar a.tar").exits(1).says("--overwrite replaces it");
}

#[test]
fn a_cut_or_altered_tar_makes_no_archive() {
    let scratch = Scratch::with_tree();
    let tar = scratch.shell("tar --sort=name -cf - src").ok().stdout;
    let mut altered = tar.clone();
    altered[513] ^= 1;
    let cases: [(&[u8], &str); 5] = [
        (b"\x1f\x8b\x08\0", "its gzip data is cut short"),
        (&text(1, 2000), "not a tar file"),
        (&tar[..30_000], "cut short"),
        (&tar[..1100], "cut short"),
        (&altered, "a header fails its checksum"),
    ];
    for (input, message) in cases {
        scratch.arc_with_input("pack --from-tar - a.arc", input).exits(1).says(message);
        assert!(!scratch.exists("a.arc"));
    }
}

#[test]
fn headers_that_bend_the_standard_are_read_as_other_tars_do() {
    let scratch = Scratch::new();
    let long = format!("{}/file", "a".repeat(120));
    let mut header = tar::Header::new_ustar();
    header.set_path(&long).unwrap();
    header.set_size(0);
    header.set_mode(0o644);
    let fields = header.as_ustar_mut().unwrap();
    (fields.version, fields.mtime) = ([0; 2], [0; 12]);
    header.set_cksum();
    scratch.arc_with_input("pack --from-tar - a.arc", &[&header.as_bytes()[..], &[0; 1024]].concat()).ok();
    assert_eq!(scratch.listed_paths("a.arc"), [long]);
    header.as_old_mut().size[0] = 0x1b;
    header.set_cksum();
    scratch.arc_with_input("pack --from-tar - b.arc", header.as_bytes()).exits(1).says("not a number: \\x1b");
}

#[test]
fn an_acl_that_cannot_be_imported_is_reported_and_widens_nothing() {
    let scratch = Scratch::new();
    let posix = "access:=user::rw-\nuser:no-such-name:rw-\ngroup::r--\nmask::rw-\nother::---";
    for (acl, mode) in [(posix, 0o640), ("ace:=owner@:rw::allow", 0o660)] {
        let pack = format!("tar --posix --pax-option='SCHILY.acl.{acl}' -c f | arc pack --from-tar - a.arc --force");
        scratch
            .shell(&format!("touch f; chmod 660 f; {pack}; arc unpack a.arc out --overwrite"))
            .ok()
            .says("its ACL is left out");
        assert_eq!(scratch.mode("out/f"), mode);
    }
}

#[test]
fn more_entries_without_content_than_one_job_takes() {
    let scratch = Scratch::new();
    for kind in [tar::EntryType::Directory, tar::EntryType::Fifo, tar::EntryType::Regular] {
        let mut builder = tar::Builder::new(Vec::new());
        // The first has content, so that a job ends between the start and the end of another.
        for (number, kind, content) in
            [(0, tar::EntryType::Regular, "x")].into_iter().chain((1..9000).map(|n| (n, kind, "")))
        {
            let mut header = tar::Header::new_ustar();
            header.set_entry_type(kind);
            header.set_mode(0o755);
            header.set_size(content.len() as u64);
            builder.append_data(&mut header, number.to_string(), content.as_bytes()).unwrap();
        }
        scratch.write("a.tar", builder.into_inner().unwrap());
        scratch.shell("arc pack --from-tar a.tar a.arc --force; arc repack a.arc b.arc --force").ok();
        assert_eq!(scratch.arc("verify b.arc --json").ok().json()["entries"], 9000);
    }
}

#[test]
fn an_entry_that_unpack_would_refuse_is_named_on_import() {
    let scratch = Scratch::new();
    let tar = "mkdir real; echo x > real/f; ln -s real link; tar -c link link/f";
    scratch.shell(&format!("{tar} | arc pack --from-tar - a.arc")).exits(3).says("link/f: refused");
}
