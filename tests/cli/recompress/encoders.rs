//! Deflate streams from many encoders.

use super::content;
use crate::support::formats::gzip_around;
use crate::support::*;

/// Half of the content is a repeat. The rest of this is room for what the model of an encoder gets wrong.
const MOST_PERCENT: u64 = 85;

/// A scratch folder with the file `plain`, if `tool` is installed.
fn with_tool(tool: &str) -> Option<Scratch> {
    let scratch = Scratch::new();
    scratch.write("plain", content(1));
    scratch.write("deflate.py", include_str!("deflate.py"));
    scratch.write("deflate.go", include_str!("deflate.go"));
    scratch.has(tool).then_some(scratch)
}

/// Runs `script` with each of the `settings` in the place of `{}`, and packs what it prints.
#[track_caller]
fn assert_each_shrinks(scratch: &Scratch, script: &str, settings: impl IntoIterator<Item = impl ToString>) {
    for setting in settings {
        let script = script.replace("{}", &setting.to_string());
        scratch.assert_shrinks(&script, &scratch.shell(&script).ok().stdout, "deflate", MOST_PERCENT);
    }
}

#[test]
fn zlib_at_every_level_and_strategy() {
    let Some(scratch) = with_tool("python3") else { return };
    let settings = (1..=9).flat_map(|level| (0..=4).map(move |strategy| format!("{level} {strategy}")));
    assert_each_shrinks(&scratch, "python3 -S deflate.py zlib {} 15 8 < plain", settings);
}

#[test]
fn zlib_with_small_windows_and_tables() {
    let Some(scratch) = with_tool("python3") else { return };
    let settings = ["1 0 9 1", "6 0 9 8", "6 0 12 4", "6 0 15 1", "9 0 14 9", "3 0 15 9"];
    assert_each_shrinks(&scratch, "python3 -S deflate.py zlib {} < plain", settings);
}

#[test]
fn zlib_at_level_0() {
    let Some(scratch) = with_tool("python3") else { return };
    let stored = scratch.shell("python3 -S deflate.py zlib 0 0 15 8 < plain").ok().stdout;
    // The codecs see the content anyway, so there is nothing to gain.
    assert!(scratch.pack_one("stored blocks", &stored, "--level 8") < 25);
    assert_eq!(scratch.kinds("one.arc"), [""; 0]);
}

#[test]
fn zlib_ng() {
    let Some(scratch) = with_tool("python3") else { return };
    if scratch.shell("python3 -S deflate.py ng 1").code != Some(0) {
        return skip("it needs libz-ng.so.2, or its path in ARC_TESTS_ZLIB_NG");
    }
    assert_each_shrinks(&scratch, "python3 -S deflate.py ng {} < plain", 1..=9);
}

#[test]
fn gzip() {
    let Some(scratch) = with_tool("gzip") else { return };
    assert_each_shrinks(&scratch, "gzip -c -{} plain", 1..=9);
    assert_each_shrinks(&scratch, "gzip -c {} plain", ["--no-name", "--rsyncable"]);
}

#[test]
fn pigz() {
    let Some(scratch) = with_tool("pigz") else { return };
    let settings = ["-1", "-6", "-9", "-b 32", "--independent", "--rsyncable", "--zlib", "--zip", "--huffman"];
    assert_each_shrinks(&scratch, "pigz -c -p 2 {} plain", settings);
}

#[test]
fn miniz() {
    let scratch = Scratch::new();
    let plain = content(1);
    for level in 1..=10 {
        let file = gzip_around(&miniz_oxide::deflate::compress_to_vec(&plain, level), &plain);
        scratch.assert_shrinks(&format!("miniz {level}"), &file, "deflate", MOST_PERCENT);
    }
}

#[test]
fn libdeflate() {
    let Some(scratch) = with_tool("libdeflate-gzip") else { return };
    assert_each_shrinks(&scratch, "libdeflate-gzip -c -{} plain", 1..=12);
}

#[test]
fn go() {
    let Some(scratch) = with_tool("go") else { return };
    scratch.shell("GOCACHE=$PWD/cache GOPATH=$PWD/go go build -o deflate deflate.go").ok();
    // -2 is Huffman codes alone.
    assert_each_shrinks(&scratch, "./deflate {} < plain", (1..=9).chain([-2]));
}

#[test]
fn java() {
    let Some(scratch) = with_tool("jar") else { return };
    assert_each_shrinks(&scratch, "jar {} a.jar plain deflate.py; cat a.jar", ["cf"]);
}

#[test]
fn seven_zip() {
    let Some(scratch) = with_tool("7zz") else { return };
    let settings = ["-tgzip -mx1", "-tgzip -mx5", "-tgzip -mx9", "-tzip -mx3", "-tzip -mx7"];
    assert_each_shrinks(&scratch, "rm -f a.z; 7zz a {} a.z plain >&2; cat a.z", settings);
}

#[test]
fn zopfli() {
    let Some(scratch) = with_tool("zopfli") else { return };
    assert_each_shrinks(&scratch, "zopfli -c --i3 {} plain", ["--gzip", "--zlib"]);
}

#[test]
fn info_zip() {
    let Some(scratch) = with_tool("zip") else { return };
    // Into a pipe, each member's sizes follow its stream.
    assert_each_shrinks(&scratch, "zip -q {} - plain deflate.py", ["-1", "-6", "-9"]);
    assert_each_shrinks(&scratch, "zip -q {} a.zip plain; cat a.zip", ["-fz"]);
    scratch.assert_left_alone("an encrypted zip", &scratch.shell("zip -q -P secret - plain").ok().stdout);
}
