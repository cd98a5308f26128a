//! Cut, corrupt and odd files. Whether they are recompressed or not, they must come back.

use super::content;
use super::jpeg::with_photo;
use crate::support::formats::*;
use crate::support::*;

/// Packs so many mutations of each file, and checks that some were recompressed and some were not.
#[track_caller]
fn assert_mutations_come_back(scratch: &Scratch, files: &[Vec<u8>], each: usize) {
    let mut rng = fastrand::Rng::with_seed(1);
    for (number, file) in files.iter().cycle().take(each * files.len()).enumerate() {
        scratch.write(format!("src/{number}"), mutated(file, &mut rng));
    }
    scratch.round_trip("--recompress");
    let units = scratch.recompressed("a.arc", "units") as usize;
    assert!((each..each * files.len()).contains(&units), "{units} units");
}

#[test]
fn mutations_of_every_format() {
    let files: Vec<_> = one_of_each(&text(1, 6000)).into_iter().map(|(_, file)| file).collect();
    assert_mutations_come_back(&Scratch::new(), &files, 60);
}

#[test]
fn mutations_of_libjpegs_files() {
    let Some(scratch) = with_photo() else { return };
    let flags = ["", "-progressive", "-progressive -restart 1", "-grayscale -optimize"];
    let files = flags.map(|flags| scratch.shell(&format!("jpegtran -crop 96x80+0+0 {flags} photo.jpg")).ok().stdout);
    assert_mutations_come_back(&scratch, &files, 200);
}

#[test]
fn a_gzip_that_is_cut_or_has_a_wrong_trailer_still_shrinks() {
    let scratch = Scratch::new();
    let plain = [content(1), content(2), content(3)].concat();
    let file = gzip_around(&deflate(&plain, 6, 50_000), &plain);
    for missing in [1, 8, 9, 1000] {
        scratch.assert_shrinks(&format!("{missing} bytes short"), &file[..file.len() - missing], "deflate", 70);
    }
    scratch.assert_shrinks("wrong CRC", &gzip_around(&deflate(&plain, 6, 50_000), b"other"), "deflate", 60);
}

#[test]
fn empty_blocks_and_stray_padding_bits_come_back() {
    // Stored, not final, with ones in the bits that a decoder skips.
    let empty = b"\xf8\0\0\xff\xff";
    let plain = content(1);
    let stream = [&empty.repeat(50)[..], &deflate(&plain, 6, usize::MAX)].concat();
    Scratch::new().assert_shrinks("odd blocks", &gzip_around(&stream, &plain), "deflate", 60);
}

#[test]
fn a_png_that_belies_its_header_comes_back() {
    let scratch = Scratch::new();
    let file = Png::rgb(120, 90).bytes(1);
    for (at, bytes) in [(16, &[0xff; 8][..]), (16, &[0; 4]), (20, &[0; 4]), (23, &[89]), (24, &[0]), (24, &[255, 6])] {
        let mut odd = file.clone();
        odd[at..at + bytes.len()].copy_from_slice(bytes);
        scratch.pack_one(&format!("{bytes:?} at {at}"), &odd, "--level 8");
        // Only the cutter sees a file of this size first.
        scratch.pack_one(&format!("{bytes:?} at {at}"), &[odd, vec![0; 1 << 20]].concat(), "--recompress");
    }
}
