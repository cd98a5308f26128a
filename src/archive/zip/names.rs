//! The names in a zip. Only newer writers say which encoding they have used.

use crate::error::{Error, ErrorKind, Result};
use encoding_rs::Encoding;
use std::io::Read;
use zip::System;
use zip::read::ZipFile;

/// The flag of an entry whose name is UTF-8.
const IS_UTF8: u16 = 1 << 11;

#[derive(Clone, Copy)]
enum CodePage {
    /// That of the IBM PC, which the zip format prescribes.
    Original,
    Other(&'static Encoding),
}

pub struct Names {
    given: Option<CodePage>,
    /// The first name whose encoding had to be guessed.
    pub guessed: Option<Vec<u8>>,
}

impl Names {
    pub fn new(code_page: Option<&str>) -> Result<Self> {
        let unknown = |label| {
            let message = format!(
                "the code page {label} is not known; some that are: 437, 866, 1252, shift_jis, gbk, big5, euc-kr"
            );
            Error::general(ErrorKind::Usage, message)
        };
        let given = code_page.map(|label| parse(label).ok_or_else(|| unknown(label.escape_debug()))).transpose()?;
        Ok(Self { given, guessed: None })
    }

    /// The entry's name, with slashes between its components.
    pub fn of(&mut self, file: &ZipFile<impl Read>) -> Vec<u8> {
        let raw = file.name_raw();
        let is_from_unix = file.system() == System::Unix;
        let as_prescribed = || file.name().map_or_else(|_| raw.into(), |name| name.as_bytes().to_vec());
        let mut name = match self.given {
            _ if raw.is_ascii() || file.flags().as_u16() & IS_UTF8 != 0 => raw.into(),
            Some(CodePage::Original) => as_prescribed(),
            // Bytes that the code page lacks must not make two names one.
            Some(CodePage::Other(encoding)) => encoding
                .decode_without_bom_handling_and_without_replacement(raw)
                .map_or_else(|| raw.into(), |name| name.as_bytes().to_vec()),
            None if str::from_utf8(raw).is_ok() => raw.into(),
            None => {
                let name = if is_from_unix { raw.into() } else { as_prescribed() };
                self.guessed.get_or_insert_with(|| name.clone());
                name
            }
        };
        // Some writers on Windows use its own separator.
        if !is_from_unix {
            name.iter_mut().filter(|byte| **byte == b'\\').for_each(|byte| *byte = b'/');
        }
        name
    }
}

fn parse(label: &str) -> Option<CodePage> {
    let label = label.trim().to_ascii_lowercase();
    let label = match label.trim_start_matches("cp").trim_start_matches("ibm") {
        "437" => return Some(CodePage::Original),
        "932" => "shift_jis".into(),
        "936" => "gbk".into(),
        "949" => "euc-kr".into(),
        "950" => "big5".into(),
        "866" => "ibm866".into(),
        number if number.parse::<u16>().is_ok() => format!("windows-{number}"),
        _ => label,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).map(CodePage::Other)
}
