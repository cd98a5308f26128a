//! Pax records: `LENGTH key=value\n`, where key and value may hold any bytes.

use crate::format::entry::Timestamp;

pub type Record = (Vec<u8>, Vec<u8>);

pub const XATTR: &[u8] = b"SCHILY.xattr.";
pub const LIBARCHIVE_XATTR: &[u8] = b"LIBARCHIVE.xattr.";
/// The keys of ACLs as text, and the xattrs that they stand for.
pub const ACLS: [(&[u8], &[u8]); 2] =
    [(b"SCHILY.acl.access", crate::fs::xattrs::ACCESS_ACL), (b"SCHILY.acl.default", crate::fs::xattrs::DEFAULT_ACL)];

pub fn parse(mut bytes: &[u8]) -> Option<Vec<Record>> {
    let mut records = Vec::new();
    while bytes.first().is_some_and(|&byte| byte != 0) {
        let space = memchr::memchr(b' ', bytes)?;
        let record = bytes
            .split_off(..usize::try_from(number(&bytes[..space])?).ok()?)?
            .get(space + 1..)?
            .strip_suffix(b"\n")?;
        let equals = memchr::memchr(b'=', record)?;
        records.push((record[..equals].into(), record[equals + 1..].into()));
    }
    Some(records)
}

pub fn put(out: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    // The length counts its own digits.
    let rest = key.len() + value.len() + 3;
    let len = (rest + 1..).find(|len| len.to_string().len() + rest == *len).expect("some length fits");
    out.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
}

pub fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// A decimal number of seconds; `-1.25` is 1.25 seconds before 1970.
pub fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let (seconds, nanoseconds): (i64, u32) = (whole.parse().ok()?, format!("{fraction:0<9.9}").parse().ok()?);
    match text.starts_with('-') && nanoseconds > 0 {
        true => Some(Timestamp { seconds: seconds.checked_sub(1)?, nanoseconds: 1_000_000_000 - nanoseconds }),
        false => Some(Timestamp { seconds, nanoseconds }),
    }
}

pub fn format_time(Timestamp { seconds, nanoseconds }: Timestamp) -> String {
    match seconds < 0 && nanoseconds > 0 {
        true => format!("-{}.{:09}", (seconds + 1).unsigned_abs(), 1_000_000_000 - nanoseconds),
        false => format!("{seconds}.{nanoseconds:09}"),
    }
}

/// GNU tar's escapes in an xattr's name.
const ESCAPES: [(&[u8], u8); 2] = [(b"%25", b'%'), (b"%3D", b'=')];

fn leading_escape(text: &[u8]) -> Option<(&'static [u8], u8)> {
    ESCAPES.into_iter().find(|(escape, _)| text.starts_with(escape))
}

/// An xattr's name for a `SCHILY.xattr` key. bsdtar undoes no escape there, so a `%` stays if GNU tar can tell it from one.
pub fn escape(name: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    for (index, &byte) in name.iter().enumerate() {
        match byte {
            b'=' => text.extend(b"%3D"),
            b'%' if leading_escape(&name[index..]).is_some() => text.extend(b"%25"),
            _ => text.push(byte),
        }
    }
    text
}

/// The name in a `SCHILY.xattr` key.
pub fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(&first) = text.first() {
        let (written, byte) = leading_escape(text).unwrap_or((&text[..1], first));
        name.push(byte);
        text = &text[written.len()..];
    }
    name
}

/// The name in a `LIBARCHIVE.xattr` key, where any byte may be escaped as in a URL.
pub fn unescape_url(mut text: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(&first) = text.first() {
        let escaped = text
            .get(1..3)
            .filter(|hex| first == b'%' && hex.iter().all(u8::is_ascii_hexdigit))
            .and_then(|hex| u8::from_str_radix(str::from_utf8(hex).ok()?, 16).ok());
        name.push(escaped.unwrap_or(first));
        text = &text[if escaped.is_some() { 3 } else { 1 }..];
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_any_length_and_content_round_trip() {
        for len in 0..120 {
            let mut bytes = Vec::new();
            put(&mut bytes, &escape(b"a=%"), &b"\n=\0".repeat(40)[..len]);
            let records = parse(&bytes).unwrap();
            assert_eq!((unescape(&records[0].0), records[0].1.len(), records.len()), (b"a=%".to_vec(), len, 1));
            assert_eq!(parse(&bytes[..bytes.len() - 1]), None);
        }
    }

    #[test]
    fn times_before_1970_count_their_fraction_backwards() {
        for (text, seconds, nanoseconds) in
            [("-1.250000000", -2, 750_000_000), ("-0.000000001", -1, 999_999_999), ("7.000000005", 7, 5)]
        {
            let time = Timestamp { seconds, nanoseconds };
            assert_eq!((parse_time(text.as_bytes()), format_time(time)), (Some(time), text.into()));
        }
    }
}
