//! The cipher over the private part of a Type 1 font, which most PDFs from TeX hold. It makes them look random.

const FIRST_KEY: u16 = 55665;
const GLYPH_KEY: u16 = 4330;
/// The names that fonts give to the operator before a glyph's bytes.
const READERS: [&[u8]; 2] = [b" RD ", b" -| "];

fn apply(bytes: &mut [u8], mut key: u16, is_decrypting: bool) {
    for byte in bytes {
        let before = *byte;
        *byte ^= (key >> 8) as u8;
        let ciphered = if is_decrypting { before } else { *byte };
        key = key.wrapping_add(ciphered.into()).wrapping_mul(52845).wrapping_add(22719);
    }
}

/// Each glyph is ciphered once more, and follows its length and the operator.
fn apply_to_glyphs(text: &mut [u8], is_decrypting: bool) {
    let mut at = 0;
    let mut number = 0usize;
    while at < text.len() {
        if number > 0 && READERS.iter().any(|reader| text[at..].starts_with(reader)) {
            let end = text.len().min(at + 4 + number);
            apply(&mut text[at + 4..end], GLYPH_KEY, is_decrypting);
            at = end;
            number = 0;
        } else {
            number = if text[at].is_ascii_digit() { (10 * number + usize::from(text[at] - b'0')) % 100_000 } else { 0 };
            at += 1;
        }
    }
}

/// Whether these bytes start as such a part does.
pub fn is_ciphered(bytes: &[u8]) -> bool {
    let Some(mut start) = bytes.first_chunk::<36>().copied() else { return false };
    apply(&mut start, FIRST_KEY, true);
    start[4..].iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

pub fn decrypt(bytes: &mut [u8]) {
    apply(bytes, FIRST_KEY, true);
    apply_to_glyphs(bytes, true);
}

pub fn encrypt(bytes: &mut [u8]) {
    apply_to_glyphs(bytes, false);
    apply(bytes, FIRST_KEY, false);
}
