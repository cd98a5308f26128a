//! Where streams are found.

use super::{content, dump};
use crate::support::formats::*;
use crate::support::*;

#[test]
fn every_member_of_a_gzip_is_inflated_whatever_its_header_holds() {
    let scratch = Scratch::new();
    let member = |seed, flags: u8, fields: &[u8]| {
        [&GZIP_HEADER[..3], &[flags], &GZIP_HEADER[4..], fields, &gzip(&content(seed))[GZIP_HEADER.len()..]].concat()
    };
    let members = [
        member(1, 0, b""),
        member(2, 8, b"name\0"),
        gzip(b""),
        member(3, 4, b"\x06\0BC\x02\0ab"),
        member(4, 30, b"\x01\0xname\0comment\0cc"),
        vec![0; 512],
    ];
    scratch.assert_shrinks("members", &members.concat(), "deflate", 60);
}

#[test]
fn zips_are_found_alone_and_behind_a_program() {
    let scratch = Scratch::new();
    let file = zip(&[("a", &content(1)), ("empty", b""), ("noise", &noise(2, 3000)), ("b", &content(3))]);
    scratch.assert_shrinks("zip", &file, "deflate", 60);
    scratch.assert_shrinks("self-extracting", &[text(4, 10_000), file].concat(), "deflate", 60);
}

#[test]
fn pngs_of_every_colour_type_and_depth_interlaced_or_not() {
    let scratch = Scratch::new();
    let types: [(u8, &[u8]); 5] =
        [(0, &[1, 2, 4, 8, 16]), (2, &[8, 16]), (3, &[1, 2, 4, 8]), (4, &[8, 16]), (6, &[8, 16])];
    for (colour_type, depths) in types {
        for (&depth, is_interlaced) in depths.iter().flat_map(|depth| [(depth, false), (depth, true)]) {
            let png = Png { colour_type, depth, is_interlaced, ..Png::rgb(301, 203) };
            let file = png.bytes(1);
            png::Decoder::new(std::io::Cursor::new(&file)).read_info().unwrap().next_frame(&mut [0; 1 << 19]).unwrap();
            scratch.assert_shrinks(&format!("{png:?}"), &file, "png", 100);
        }
    }
}

#[test]
fn a_png_may_be_spread_over_any_chunks() {
    let scratch = Scratch::new();
    for longest_idat in [1, 100, 8192] {
        let file = Png { longest_idat, ..Png::rgb(120, 90) }.bytes(1);
        scratch.assert_shrinks(&format!("chunks of {longest_idat}"), &file, "png", 85);
    }
}

#[test]
fn a_png_from_another_encoder() {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, 200, 150);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header().unwrap().write_image_data(&pixels(1, 200, 150, 4)).unwrap();
    Scratch::new().assert_shrinks("fdeflate", &file, "png", 95);
}

#[test]
fn text_pictures_and_fonts_in_a_pdf() {
    let scratch = Scratch::new();
    let picture = "/Width 120 /Height 90 /BitsPerComponent 8 /Filter /FlateDecode";
    let predicted = format!("{picture} /DecodeParms << /Predictor 15 /Colors 3 /Columns 120 >>");
    let rows: Vec<_> = pixels(1, 120, 90, 3).chunks(360).map(Vec::from).collect();
    let streams = [
        ("/Filter /FlateDecode", zlib(&content(1)), 60),
        (picture, zlib(&rows.concat()), 70),
        (&predicted, zlib(&filtered(&rows, 3)), 85),
        ("/Length1 37 /Filter /FlateDecode", zlib(&type1_font(&text(2, 30_000))), 40),
        ("/Width 7 /Height 11 /BitsPerComponent 8 /Predictor 15", zlib(&content(3)), 60),
    ];
    for (entries, stream, percent) in streams {
        scratch.assert_shrinks(entries, &pdf(&[(entries, &stream)]), "deflate", percent);
    }
}

#[test]
fn a_png_in_a_docx_in_a_tar_gz() {
    let scratch = Scratch::new();
    let docx = zip(&[("word/document.xml", &text(1, 3000)), ("word/media/image1.png", &Png::rgb(200, 150).bytes(2))]);
    let mut tar = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_ustar();
    header.set_size(docx.len() as u64);
    tar.append_data(&mut header, "report.docx", &docx[..]).unwrap();
    scratch.assert_shrinks("tar.gz", &gzip(&tar.into_inner().unwrap()), "deflate+png", 85);
}

#[test]
fn what_is_nested_too_deeply_stays_as_it_is() {
    let scratch = Scratch::new();
    let nested = |depth| (0..depth).fold(content(1), |inner, _| gzip(&inner));
    scratch.assert_shrinks("5 deep", &nested(5), "deflate", 60);
    assert!(scratch.pack_one("20 deep", &nested(20), "--level 8") > 90);
}

#[test]
fn a_stream_that_is_longer_than_a_unit_is_cut_into_several() {
    let scratch = Scratch::new();
    let plain = dump(20_000).repeat(35);
    let file = gzip_around(&deflate(&plain, 1, usize::MAX), &plain);
    assert!(scratch.pack_one("a long stream", &file, "--recompress") < 30);
    assert!(scratch.recompressed("one.arc", "units") >= 3);
    assert_eq!(scratch.recompressed("one.arc", "original_size"), file.len() as u64);
    // Neither the threads nor the pieces that a pipe gives may move a cut.
    let piped = |threads| scratch.arc_with_input(&format!("pack - - --recompress -T {threads}"), &file).ok().stdout;
    for threads in [1, 3] {
        scratch.write("piped.arc", piped(threads));
        assert_eq!(scratch.listing("piped.arc")["recompressed"], scratch.listing("one.arc")["recompressed"]);
    }
}

#[test]
fn streams_with_nothing_to_gain_are_left_alone() {
    let scratch = Scratch::new();
    scratch.assert_left_alone("noise", &gzip(&noise(1, 100_000)));
    scratch.assert_left_alone("a bomb", &gzip(&vec![0; 20 << 20]));
    scratch.assert_left_alone("a header alone", &[GZIP_HEADER, &noise(2, 5000)].concat());
    scratch.assert_left_alone("signatures", &b"\x1f\x8b\x08\0PK\x03\x04\xff\xd8\xff\xe0\x89PNG\x78\x9c".repeat(3000));
}
