//! Finds the bad shards by their CRCs, and works them out from the rest. It needs no key, header or index.

use super::{Shelf, append, read_shard};
use crate::archive::read::scan::search_headers;
use crate::archive::read::{ReadOptions, open_input};
use crate::error::{Error, ErrorKind, Result};
use crate::format::frame::{FrameHeader, FrameKind};
use crate::format::index::EndRecord;
use crate::format::recovery::{Common, PARTS};
use crate::fs::input::Input;
use crate::fs::output::{Output, Target};
use crate::report::{Monitor, NoticeKind, Reporter, Summary};
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};
use std::collections::BTreeMap;
use std::path::Path;

/// The recovery data of an archive, as one intact frame head tells of it.
struct Recovery<'a> {
    input: &'a Input,
    common: Common,
    tag: u32,
}

/// One group's state.
struct Survey {
    bad_shards: Vec<u64>,
    /// The parity shards that are intact: each one's number and offset.
    parity: Vec<(usize, u64)>,
}

impl<'a> Recovery<'a> {
    fn find(input: &'a Input) -> Result<Option<Self>> {
        // Parity is at most as large as what it protects, so it starts earlier only if much follows, as on a device.
        let likely = input.len / 3;
        Self::find_in(input, likely, u64::MAX)?.map_or_else(|| Self::find_in(input, 0, likely), |found| Ok(Some(found)))
    }

    fn find_in(input: &'a Input, from: u64, until: u64) -> Result<Option<Self>> {
        search_headers(input, from, until, |header, at| {
            if header.kind != FrameKind::RECOVERY || header.offset != at {
                return Ok(None);
            }
            let body = at + FrameHeader::SIZE as u64;
            let Ok(common) = Common::parse(input.read(body, &mut [0; Common::SIZE])?) else { return Ok(None) };
            let is_intact = common.layout.protected <= at
                && common.checks_in(input.read(body, &mut vec![0; common.layout.head_size()])?).is_ok();
            Ok(is_intact.then_some(Self { input, common, tag: header.tag }))
        })
    }

    fn frame_size(&self) -> u64 {
        (FrameHeader::SIZE + self.common.layout.body_size()) as u64
    }

    fn original_size(&self) -> u64 {
        self.common.layout.protected
            + PARTS * self.common.layout.groups * self.frame_size()
            + (FrameHeader::SIZE + EndRecord::SIZE) as u64
    }

    /// A group that has lost all its heads is taken to be intact. The hash of the whole tells if it is not.
    fn survey(&self, group: u64) -> Result<Survey> {
        let layout = &self.common.layout;
        let (mut head, mut shard) = (vec![0; layout.head_size()], vec![0; layout.shard_size as usize]);
        let (mut shard_checks, mut parity) = (Vec::new(), Vec::new());
        for part in 0..PARTS {
            let body = layout.protected + (part * layout.groups + group) * self.frame_size() + FrameHeader::SIZE as u64;
            let Ok(mut checks) = self.common.checks_in(self.input.read(body, &mut head)?) else { continue };
            for (check, index) in checks.split_off(layout.shards_per_group() as usize).into_iter().zip(0..) {
                let offset = body + head.len() as u64 + index * layout.shard_size;
                let read = self.input.read(offset, &mut shard)?;
                if read.len() as u64 == layout.shard_size && crc32fast::hash(read) == check {
                    parity.push(((part * layout.parity_per_part + index) as usize, offset));
                }
            }
            shard_checks = checks;
        }
        let mut bad_shards = Vec::new();
        for (check, index) in shard_checks.into_iter().zip(0..) {
            read_shard(self.input, layout, layout.offset(group, index), &mut shard)?;
            bad_shards.extend((crc32fast::hash(&shard) != check).then_some(index));
        }
        Ok(Survey { bad_shards, parity })
    }

    /// Gives the original protected bytes to `write`, in order. Gives the number of shards that were mended, or why that
    /// cannot be done; the bytes must then be thrown away.
    fn restore(&self, spool: &Path, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<Result<usize, String>> {
        const VALID: &str = "the layout was checked, and there are enough shards";
        let layout = &self.common.layout;
        let (mut shelf, mut mended, mut shard) =
            (Shelf::new(spool), BTreeMap::new(), vec![0; layout.shard_size as usize]);
        for group in 0..layout.groups {
            let Survey { bad_shards, parity } = self.survey(group)?;
            if bad_shards.len() > parity.len() {
                let (bad, left) = (bad_shards.len(), parity.len());
                return Ok(Err(format!(
                    "{bad} pieces of {} bytes are bad, and there is parity for {left}",
                    layout.shard_size
                )));
            } else if bad_shards.is_empty() {
                continue;
            }
            let counts = (layout.shards_per_group() as usize, (PARTS * layout.parity_per_part) as usize);
            let mut decoder =
                HighRateDecoder::new(counts.0, counts.1, shard.len(), DefaultEngine::new(), None).expect(VALID);
            for index in (0..counts.0 as u64).filter(|index| bad_shards.binary_search(index).is_err()) {
                read_shard(self.input, layout, layout.offset(group, index), &mut shard)?;
                decoder.add_original_shard(index as usize, &shard).expect(VALID);
            }
            for (number, offset) in parity {
                self.input.read(offset, &mut shard)?;
                decoder.add_recovery_shard(number, &shard).expect(VALID);
            }
            for (index, shard) in decoder.decode().expect(VALID).restored_original_iter() {
                mended.insert(layout.offset(group, index as u64), shelf.put(shard)?);
            }
        }
        let mut hasher = blake3::Hasher::new();
        for offset in (0..layout.protected).step_by(shard.len()) {
            match mended.get(&offset) {
                Some(&place) => shelf.take(place, &mut shard)?,
                None => read_shard(self.input, layout, offset, &mut shard)?,
            }
            let bytes = &shard[..(layout.protected - offset).min(layout.shard_size) as usize];
            hasher.update(bytes);
            write(bytes)?;
        }
        let is_original = hasher.finalize() == self.common.digest;
        Ok(if is_original { Ok(mended.len()) } else { Err("too much of the recovery data is gone".into()) })
    }
}

/// Whether `repair` would succeed; `None` if no recovery data is left.
pub fn is_repairable(input: &Input, spool: &Path) -> Result<Option<bool>> {
    Recovery::find(input)?.map(|recovery| Ok(recovery.restore(spool, |_| Ok(()))?.is_ok())).transpose()
}

/// Writes the original bytes of the archive at `damaged` (`None` for stdin), from its recovery data. No key is needed.
/// The summary has a warning that says what was mended.
///
/// ```
/// # use arc::{PackOptions, ReadOptions, Source, Target};
/// # let scratch = tempfile::tempdir()?;
/// # let path = scratch.path().join("damaged.arc");
/// let (mut options, mut original, mut mended) = (PackOptions::default(), Vec::new(), Vec::new());
/// options.recovery = 5;
/// let sources = vec![Source::stream("notes", &b"water the plants"[..])];
/// assert!(arc::pack(sources, Target::Writer(&mut original), &options, &())?.is_complete());
///
/// std::fs::write(&path, [&[0; 30], &original[30..]].concat())?;
/// let _ = arc::repair(Some(&path), Target::Writer(&mut mended), false, &ReadOptions::default(), &())?;
/// assert_eq!(mended, original);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn repair(
    damaged: Option<&Path>,
    target: Target,
    force: bool,
    options: &ReadOptions,
    monitor: &dyn Monitor,
) -> Result<Summary> {
    let (input, reporter) = (open_input(damaged, options)?, Reporter::new(monitor));
    let Some(recovery) = Recovery::find(&input)? else {
        let message = "has no recovery data, or none that is intact; `arc unpack` still restores what it can";
        return Err(Error::new(ErrorKind::NotFound, &input.label, message));
    };
    let mut output = Output::open(target, force)?;
    output.keep_readable()?;
    monitor.begin(Some(recovery.common.layout.protected));
    let spool = output.spool_folder();
    let write = |bytes: &[u8]| output.write(bytes).inspect(|()| monitor.advance(bytes.len() as u64));
    let beyond_repair =
        |why: String| Error::new(ErrorKind::Damaged, &input.label, format!("cannot be repaired: {why}"));
    let mended = recovery.restore(&spool, write)?.map_err(beyond_repair)?;
    let layout = recovery.common.layout;
    append(&mut output, recovery.common, recovery.tag)?;
    output.commit()?;
    if mended > 0 {
        reporter.say(
            NoticeKind::Warning,
            &input.label,
            format!("mended {mended} of its pieces, of {} bytes each", layout.shard_size),
        );
    }
    if let missing @ 1.. = recovery.original_size().saturating_sub(input.len) {
        reporter.say(
            NoticeKind::Warning,
            &input.label,
            format!("was cut short by {missing} bytes, which are restored"),
        );
    }
    if let extra @ 1.. = input.len.saturating_sub(recovery.original_size()) {
        reporter.say(NoticeKind::Warning, &input.label, format!("{extra} bytes after its end were not copied"));
    }
    Ok(reporter.summary(recovery.original_size()))
}
