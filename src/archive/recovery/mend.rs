//! Finds the bad shards by their CRCs, and works them out from the rest.

use super::code::{BandParity, Remainder, bands, solve};
use super::find::Recovery;
use super::padded::{read_padded, read_shards};
use super::shelf::Shelf;
use crate::error::Result;
use crate::format::frame::FrameHeader;
use crate::format::recovery::{Common, PARTS};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;

/// The bytes that are handed on at a time.
const STRETCH: u64 = 256 << 10;

/// What is known of bytes that could not be mended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Bad,
    /// They match no CRC, but every copy of that may be what is damaged.
    Unchecked,
}

/// The head of a recovery frame, as it was read. A damaged one still has most of its CRCs, and one that matches a shard
/// vouches for it all the same.
struct Head {
    frame_offset: u64,
    /// The CRCs of the group's shards, and then of the part's parity shards. None are there for what has been cut off.
    checks: Vec<u32>,
    is_intact: bool,
}

/// One group's state.
struct Survey {
    heads: Vec<Head>,
    bad_shards: Vec<u64>,
}

/// All that the recovery data can do for an archive.
pub struct Mending<'a> {
    recovery: &'a Recovery<'a>,
    shelf: Shelf,
    /// For the offset of each mended shard, its place on the shelf.
    mended: BTreeMap<u64, u64>,
    /// The groups that have more bad shards than parity.
    pub failed_groups: BTreeSet<u64>,
    /// What is wrong with those groups and their recovery frames, in no order.
    flaws: Vec<(Range<u64>, Verdict)>,
}

impl<'a> Mending<'a> {
    pub fn work_out(recovery: &'a Recovery<'a>, spool: &Path) -> Result<Self> {
        let mut mending = Self {
            recovery,
            shelf: Shelf::new(spool),
            mended: BTreeMap::new(),
            failed_groups: BTreeSet::new(),
            flaws: Vec::new(),
        };
        let layout = &recovery.common.layout;
        for band in bands(layout) {
            let mut surveys = band.clone().map(|group| mending.start_survey(group)).collect::<Result<Vec<_>>>()?;
            let of_good_shards = BandParity::compute(recovery.input, layout, band.clone(), |group, index, shard| {
                let survey = &mut surveys[(group - band.start) as usize];
                let check = crc32fast::hash(shard);
                let is_padding = layout.offset(group, index) >= layout.protected;
                if !is_padding && !survey.heads.iter().any(|head| head.checks.get(index as usize) == Some(&check)) {
                    survey.bad_shards.push(index);
                    shard.fill(0);
                }
            })?;
            for (group, survey) in band.zip(surveys).filter(|(_, survey)| !survey.bad_shards.is_empty()) {
                mending.mend_group(group, &survey, &of_good_shards)?;
            }
        }
        Ok(mending)
    }

    fn start_survey(&self, group: u64) -> Result<Survey> {
        let Recovery { input, common, .. } = self.recovery;
        let mut buffer = vec![0; common.layout.head_size()];
        let mut heads = Vec::new();
        for part in 0..PARTS {
            let frame_offset = common.layout.frame_offset(part * common.layout.groups + group);
            let head = input.read(frame_offset + FrameHeader::SIZE as u64, &mut buffer)?;
            let is_intact = common.checks_in(head).is_ok();
            heads.push(Head { frame_offset, checks: Common::unverified_checks_in(head), is_intact });
        }
        Ok(Survey { heads, bad_shards: Vec::new() })
    }

    fn mend_group(&mut self, group: u64, survey: &Survey, of_good_shards: &BandParity) -> Result<()> {
        let Recovery { input, common: Common { layout, .. }, .. } = self.recovery;
        let mut remainders = Vec::new();
        let mut bad_parity = Vec::new();
        for number in 0..layout.parity_per_group() {
            let head = &survey.heads[(number / layout.parity_per_part) as usize];
            let index = number % layout.parity_per_part;
            let offset =
                head.frame_offset + (FrameHeader::SIZE + layout.head_size()) as u64 + index * layout.shard_size;
            let mut bytes = vec![0; layout.shard_size as usize];
            read_padded(input, offset, &mut bytes)?;
            if head.checks.get((layout.shards_per_group() + index) as usize) != Some(&crc32fast::hash(&bytes)) {
                let verdict = if head.is_intact || offset >= input.len { Verdict::Bad } else { Verdict::Unchecked };
                bad_parity.push((offset..offset + layout.shard_size, verdict));
                continue;
            }
            of_good_shards.add_to(&mut bytes, group, number as usize);
            remainders.push(Remainder { number: number as usize, bytes });
            if remainders.len() == survey.bad_shards.len() {
                for (&index, shard) in survey.bad_shards.iter().zip(solve(layout, &survey.bad_shards, remainders)) {
                    self.mended.insert(layout.offset(group, index), self.shelf.put(&shard)?);
                }
                return Ok(());
            }
        }
        self.flaws.extend(bad_parity);
        self.give_up(group, survey)
    }

    fn give_up(&mut self, group: u64, survey: &Survey) -> Result<()> {
        let Recovery { input, common: Common { layout, .. }, .. } = self.recovery;
        self.failed_groups.insert(group);
        let has_intact_head = survey.heads.iter().any(|head| head.is_intact);
        for &index in &survey.bad_shards {
            let offset = layout.offset(group, index);
            let verdict = if has_intact_head { Verdict::Bad } else { Verdict::Unchecked };
            self.flaws.push((offset..layout.protected.min(offset + layout.shard_size), verdict));
        }
        for head in &survey.heads {
            let body = head.frame_offset + FrameHeader::SIZE as u64;
            if FrameHeader::parse(input.read(head.frame_offset, &mut [0; FrameHeader::SIZE])?).is_err() {
                self.flaws.push((head.frame_offset..body, Verdict::Bad));
            }
            if !head.is_intact {
                self.flaws.push((body..body + layout.head_size() as u64, Verdict::Bad));
            }
        }
        Ok(())
    }

    pub fn mended_shards(&self) -> usize {
        self.mended.len()
    }

    /// The stretches of the archive that stay as they were found, in order.
    pub fn into_flaws(mut self) -> Vec<(Range<u64>, Verdict)> {
        self.flaws.sort_unstable_by_key(|(range, _)| range.start);
        self.flaws.dedup_by(|(next, next_verdict), (range, verdict)| {
            let joins = range.end == next.start && verdict == next_verdict;
            if joins {
                range.end = next.end;
            }
            joins
        });
        self.flaws
    }

    /// Gives the protected bytes to `write`, in order and mended as far as they can be. True if they are the original
    /// ones, which they may be even though a group has failed: it may have lost only its CRCs.
    pub fn replay(&mut self, mut write: impl FnMut(&[u8]) -> Result<()>) -> Result<bool> {
        let Recovery { input, common: Common { layout, digest, .. }, .. } = self.recovery;
        let mut hasher = blake3::Hasher::new();
        let stretch = STRETCH.next_multiple_of(layout.shard_size);
        let mut buffer = vec![0; stretch as usize];
        for start in (0..layout.protected).step_by(buffer.len()) {
            read_shards(input, layout, start, &mut buffer)?;
            for (&offset, &place) in self.mended.range(start..start + stretch) {
                self.shelf.take(place, &mut buffer[(offset - start) as usize..][..layout.shard_size as usize])?;
            }
            let bytes = &buffer[..stretch.min(layout.protected - start) as usize];
            hasher.update(bytes);
            write(bytes)?;
        }
        Ok(hasher.finalize() == *digest)
    }
}
