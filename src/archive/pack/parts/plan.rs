//! A plan, and the file that holds it.

use crate::archive::keys::{Encryption, Recipient};
use crate::archive::pack::PackOptions;
use crate::archive::read::{Archive, ReadOptions};
use crate::codec::{Codec, Level, Method};
use crate::entropy::bytes::{Cursor, put_signed, put_string, put_varint};
use crate::entropy::{Corrupt, Decoded, require};
use crate::error::{Error, ErrorKind, Result};
use crate::fs::{as_bytes, as_path};
use std::path::{Path, PathBuf};

pub(super) const FILE_NAME: &str = "plan";
/// An empty archive, which opens only with the plan's passphrase.
pub(super) const PASSPHRASE_CHECK: &str = "passphrase-check";
const MAGIC: &[u8] = b"arc plan 1\n";

/// How to make a [`Plan`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PlanOptions {
    /// How many parts there are, from 1 to 8,192.
    pub parts: u32,
    /// The folder or [address](crate::is_address) that the parts are written to; by default the plan's folder.
    pub parts_at: Option<PathBuf>,
    /// Kept for the tasks; see [`Plan::is_strict`].
    pub strict: bool,
    /// How the parts are packed. Each task brings its own keys and resources.
    pub packing: PackOptions,
}

/// A tree divided into parts that can be packed on different machines, and then joined into one archive.
///
/// ```
/// use arc::{Archive, Plan, PlanOptions, ReadOptions, Source, Target};
/// # let scratch = tempfile::tempdir()?;
/// # let [data, folder, joined] = ["data", "parts", "data.arc"].map(|name| scratch.path().join(name));
/// # std::fs::create_dir(&data)?;
/// # (0..9).try_for_each(|number| std::fs::write(data.join(number.to_string()), "a reading"))?;
///
/// let mut options = PlanOptions::default();
/// options.parts = 4;
/// let (plan, planned) = Plan::make(vec![Source::path(&data)], &folder, &options, &())?;
/// let reading = ReadOptions::default();
/// for part in 0..plan.parts() {
///     assert!(Plan::open(&folder)?.pack(part, &reading, &())?.is_complete());
/// }
/// assert!(plan.join(Target::Path(&joined), false, &reading, &())?.is_complete());
/// assert_eq!(Archive::open(&joined, &reading)?.verify(&())?.entries, planned.entries);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Plan {
    pub(super) folder: PathBuf,
    /// Random, since the same names may have other content another day.
    pub(super) id: [u8; 16],
    pub(super) parts_at: Option<PathBuf>,
    /// The CRC of each part's share.
    pub(super) shares: Vec<u32>,
    pub(super) whole_folder: bool,
    /// How much the walk could not read.
    pub(super) left_out: u64,
    pub(super) is_strict: bool,
    /// Without keys, and without a passphrase's encryption.
    pub(super) packing: PackOptions,
    pub(super) needs_passphrase: bool,
}

impl Plan {
    /// Reads the plan in `folder`.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref().join(FILE_NAME);
        let bytes = std::fs::read(&path).map_err(|error| Error::io(&path, "read the plan", error))?;
        Self::parse(&bytes, folder.as_ref())
            .map_err(|cause| Error::new(ErrorKind::Io, &path, format!("is no plan that this arc can use: {cause}")))
    }

    /// How many parts it has. They count from 0.
    pub fn parts(&self) -> u32 {
        self.shares.len() as u32
    }

    /// Whether its maker wants what changes meanwhile to count as left out.
    pub fn is_strict(&self) -> bool {
        self.is_strict
    }

    fn id_text(&self) -> String {
        format!("{:032x}", u128::from_be_bytes(self.id))
    }

    pub(super) fn share_path(&self, part: u32) -> PathBuf {
        self.folder.join(format!("share-{part:05}"))
    }

    pub(super) fn parts_folder(&self) -> &Path {
        self.parts_at.as_deref().unwrap_or(&self.folder)
    }

    pub(super) fn part_path(&self, part: u32) -> PathBuf {
        self.parts_folder().join(format!("part-{:.8}-{part:05}.arc", self.id_text()))
    }

    /// A part's comment, which tells whose it is.
    pub(super) fn stamp(&self, part: u32) -> Vec<u8> {
        format!("part {part} of the {} of plan {}", self.parts(), self.id_text()).into()
    }

    /// The plan's options, with what a task brings.
    pub(super) fn options_with(&self, reading: &ReadOptions) -> Result<PackOptions> {
        let mut options =
            PackOptions { keys: reading.keys.clone(), resources: reading.resources, ..self.packing.clone() };
        if self.needs_passphrase {
            let missing = || {
                Error::new(
                    ErrorKind::WrongKey,
                    &self.folder,
                    "this plan encrypts with a passphrase; give --passphrase-file",
                )
            };
            options.encryption = Some(Encryption::Passphrase(reading.keys.passphrase.clone().ok_or_else(missing)?));
            Archive::open(self.folder.join(PASSPHRASE_CHECK), reading)?;
        }
        Ok(options)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let options = &self.packing;
        let mut out = [MAGIC, &self.id].concat();
        put_varint(&mut out, self.shares.len() as u64);
        out.extend(self.shares.iter().flat_map(|crc| crc.to_le_bytes()));
        put_varint(&mut out, self.left_out);
        put_string(&mut out, self.parts_at.as_deref().map_or(b"", as_bytes));
        out.extend(match options.method {
            Method::Level(level) => [0, 0, level.number()],
            Method::Codec(codec, level) => [1, codec.0, level.number()],
            Method::Best(level) => [2, 0, level.number()],
        });
        out.extend([options.recompress.map_or(2, u8::from), options.recovery]);
        let PackOptions { verify, no_dedup, no_mmap, numeric_owner, reread, decrypt, .. } = *options;
        out.extend([verify, no_dedup, no_mmap, numeric_owner, reread, decrypt].map(u8::from));
        out.extend([options.selection.follow_links, self.whole_folder, self.needs_passphrase].map(u8::from));
        out.extend([options.reproducible.is_some(), options.comment.is_some(), self.is_strict].map(u8::from));
        put_signed(&mut out, options.reproducible.unwrap_or(0));
        put_string(&mut out, options.comment.as_deref().unwrap_or_default());
        put_varint(&mut out, options.frame_size.unwrap_or(0));
        put_varint(&mut out, options.bases.len() as u64);
        options.bases.iter().for_each(|base| put_string(&mut out, as_bytes(base)));
        if let Some(Encryption::Recipients(recipients)) = &options.encryption {
            recipients.iter().for_each(|recipient| put_string(&mut out, recipient.to_string().as_bytes()));
        }
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    fn parse(bytes: &[u8], folder: &Path) -> Decoded<Self> {
        const UNKNOWN: Corrupt = Corrupt("one of its options is unknown");
        let (content, crc) = bytes.split_last_chunk().ok_or(Corrupt("it is empty"))?;
        let mut input = Cursor::new(content.strip_prefix(MAGIC).ok_or(Corrupt("it does not start as one"))?);
        require(crc32fast::hash(content).to_le_bytes() == *crc, "it fails its checksum")?;
        let id = input.array()?;
        let shares = (0..input.varint()?).map(|_| input.u32()).collect::<Decoded<_>>()?;
        let left_out = input.varint()?;
        let parts_at = Some(input.string()?).filter(|path| !path.is_empty()).map(|path| as_path(path).into());
        let [kind, codec, level, recompress, recovery] = input.array()?;
        let level = Level::new(level).ok_or(UNKNOWN)?;
        let methods = [Method::Level(level), Method::Codec(Codec(codec), level), Method::Best(level)];
        let [verify, no_dedup, no_mmap, numeric_owner, reread, decrypt] = input.array()?.map(|flag| flag == 1);
        let [follow_links, whole_folder, needs_passphrase, is_reproducible, has_comment, is_strict] =
            input.array()?.map(|flag| flag == 1);
        let mut packing = PackOptions {
            method: *methods.get(kind as usize).ok_or(UNKNOWN)?,
            recompress: (recompress < 2).then_some(recompress == 1),
            reproducible: is_reproducible.then_some(input.signed()?),
            comment: has_comment.then_some(input.string()?.into()),
            frame_size: Some(input.varint()?).filter(|&size| size > 0),
            bases: (0..input.varint()?).map(|_| Ok(as_path(input.string()?).into())).collect::<Decoded<_>>()?,
            recovery,
            verify,
            no_dedup,
            no_mmap,
            numeric_owner,
            reread,
            decrypt,
            ..PackOptions::default()
        };
        packing.selection.follow_links = follow_links;
        let mut recipients = Vec::new();
        while !input.is_empty() {
            recipients.push(String::from_utf8_lossy(input.string()?).parse::<Recipient>().map_err(|_| UNKNOWN)?);
        }
        packing.encryption = (!recipients.is_empty()).then_some(Encryption::Recipients(recipients));
        Ok(Self {
            folder: folder.into(),
            id,
            parts_at,
            shares,
            whole_folder,
            left_out,
            is_strict,
            packing,
            needs_passphrase,
        })
    }
}
