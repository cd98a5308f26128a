//! Recovery frames (spec/recovery.md).

use super::bases::Digest;
use super::frame::FrameHeader;
use super::index::EndRecord;
use super::{check_of, without_check};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Decoded, require};

/// Each group's parity is spread over this many frames, each with a copy of all that is needed to use it.
pub const PARTS: u64 = 4;
const MAX_SHARD: u64 = 1 << 18;
const MAX_GROUP_BYTES: u64 = 1 << 26;
const MAX_GROUP_SHARDS: u64 = 1 << 14;

/// The most shards that we put in a group. With thousands, every group gets close to its share of scattered damage. This
/// many and up to 256 of parity fill a transform of 4,096, and one more would double the work of mending.
const FULL_GROUP: u64 = 4096 - 256;
/// The largest shard that a full group may have.
const FULL_SHARD: u64 = 1 << 14;
const _: () = assert!(FULL_GROUP <= MAX_GROUP_SHARDS && FULL_GROUP * FULL_SHARD <= MAX_GROUP_BYTES);

/// How the protected bytes are cut into shards, and those dealt out to groups.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    /// The bytes before the first recovery frame.
    pub protected: u64,
    pub shard_size: u64,
    pub groups: u64,
    /// Parity shards in each part of each group.
    pub parity_per_part: u64,
}

impl Layout {
    /// One group whose shards grow with the archive, and from 60 MiB on, more groups.
    pub fn choose(protected: u64, percent: u8) -> Self {
        let smallest = (protected / 64).next_power_of_two().clamp(64, 4096);
        let shard_size = protected.div_ceil(FULL_GROUP).next_power_of_two().clamp(smallest, FULL_SHARD);
        let groups = protected.div_ceil(shard_size).div_ceil(FULL_GROUP);
        let layout = Self { protected, shard_size, groups, parity_per_part: 0 };
        Self { parity_per_part: (layout.shards_per_group() * u64::from(percent)).div_ceil(100 * PARTS), ..layout }
    }

    pub fn shards_per_group(&self) -> u64 {
        self.protected.div_ceil(self.shard_size).div_ceil(self.groups)
    }

    pub fn parity_per_group(&self) -> u64 {
        PARTS * self.parity_per_part
    }

    /// Where a group's shard starts. Neighbours belong to different groups, so that a burst is shared out among them.
    pub fn offset(&self, group: u64, index: u64) -> u64 {
        (index * self.groups + group) * self.shard_size
    }

    /// The size of a frame's head, which its parity shards follow.
    pub fn head_size(&self) -> usize {
        Common::SIZE + 4 * (self.shards_per_group() + self.parity_per_part) as usize + 4
    }

    pub fn body_size(&self) -> usize {
        self.head_size() + (self.parity_per_part * self.shard_size) as usize
    }

    /// How many recovery frames there are.
    pub fn frames(&self) -> u64 {
        PARTS * self.groups
    }

    pub fn frame_size(&self) -> u64 {
        (FrameHeader::SIZE + self.body_size()) as u64
    }

    /// Where the recovery frame with this number, from 0, starts.
    pub fn frame_offset(&self, number: u64) -> u64 {
        self.protected + number * self.frame_size()
    }

    pub fn archive_size(&self) -> u64 {
        self.frame_offset(self.frames()) + (FrameHeader::SIZE + EndRecord::SIZE) as u64
    }

    fn check(&self) -> Decoded {
        const ABSURD: &str = "recovery data has an impossible layout";
        require((64..=MAX_SHARD).contains(&self.shard_size) && self.shard_size.is_multiple_of(64), ABSURD)?;
        require(
            self.protected < 1 << 62 && (1..=self.protected.div_ceil(self.shard_size)).contains(&self.groups),
            ABSURD,
        )?;
        let shards = self.shards_per_group();
        require(shards <= MAX_GROUP_SHARDS.min(MAX_GROUP_BYTES / self.shard_size), ABSURD)?;
        require((1..=shards.div_ceil(PARTS)).contains(&self.parity_per_part), ABSURD)
    }
}

/// What every recovery frame of an archive starts with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Common {
    pub layout: Layout,
    /// The hash of the protected bytes.
    pub digest: Digest,
    /// The first recovery frame's sequence number.
    pub sequence: u64,
    pub end: EndRecord,
}

impl Common {
    pub const SIZE: usize = 5 * 8 + 32 + EndRecord::SIZE;

    pub fn parse(bytes: &[u8]) -> Decoded<Self> {
        let mut input = Cursor::new(bytes);
        let layout = Layout {
            protected: input.u64()?,
            shard_size: input.u64()?,
            groups: input.u64()?,
            parity_per_part: input.u64()?,
        };
        layout.check()?;
        let digest = input.array()?;
        let sequence = input.u64()?;
        require(sequence < 1 << 62, "a frame's place is out of range")?;
        Ok(Self { layout, digest, sequence, end: EndRecord::parse(input.take(EndRecord::SIZE)?)? })
    }

    /// A frame's head. `checks` are the CRCs of the group's shards, and then of the part's parity shards.
    pub fn head(&self, checks: impl Iterator<Item = u32>) -> Vec<u8> {
        let Layout { protected, shard_size, groups, parity_per_part } = self.layout;
        let mut head = [protected, shard_size, groups, parity_per_part].map(u64::to_le_bytes).concat();
        head.extend(self.digest.into_iter().chain(self.sequence.to_le_bytes()).chain(self.end.to_bytes()));
        head.extend(checks.flat_map(u32::to_le_bytes));
        head.extend(check_of(&[], &head));
        head
    }

    /// The CRCs in a head, if it is intact and has these common fields.
    pub fn checks_in(&self, head: &[u8]) -> Decoded<Vec<u32>> {
        let fields = without_check(&[], head, "a recovery frame's head fails its checksum")?;
        require(head.len() == self.layout.head_size() && Self::parse(fields)? == *self, "recovery frames disagree")?;
        Ok(Self::unverified_checks_in(fields))
    }

    /// What stands in the place of the CRCs, in a head that may be damaged or cut.
    pub fn unverified_checks_in(head: &[u8]) -> Vec<u32> {
        let checks = head.get(Self::SIZE..).unwrap_or_default();
        checks.as_chunks().0.iter().map(|&check| u32::from_le_bytes(check)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From 20 MB to 100 GB in steps of 1%, and both sides of the first sizes at which the layout changes.
    fn sizes() -> impl Iterator<Item = u64> {
        let steps = std::iter::successors(Some(20_000_000), |size| Some(size + size / 100));
        let edges = (1..40).flat_map(|count| [0, 1].map(|over| count * FULL_GROUP * FULL_SHARD / 2 + over));
        steps.take_while(|&size| size < 100_000_000_000).chain([100_000_000_000]).chain(edges)
    }

    /// The chance that more than `most` of `trials` succeed.
    fn binomial_tail(trials: u64, chance: f64, most: u64) -> f64 {
        let mut exactly = (1.0 - chance).powi(trials as i32);
        assert!(exactly.is_normal());
        let mut tail = 0.0;
        for count in 1..=trials {
            exactly *= (trials - count + 1) as f64 / count as f64 * chance / (1.0 - chance);
            if count > most {
                tail += exactly;
            }
        }
        tail
    }

    /// A bound on the chance that repair fails, if each piece of the whole archive has a bad byte with chance `rate`.
    fn chance_of_failure(layout: &Layout, rate: f64) -> f64 {
        let hit = |bytes: usize| (rate * bytes as f64 / layout.shard_size as f64).min(1.0);
        // A parity shard lies across two pieces, and any shard is of no use without its CRC.
        let lost = hit(layout.shard_size as usize + 4);
        let shards = layout.shards_per_group() + layout.parity_per_group();
        let too_many_lost = layout.groups as f64 * binomial_tail(shards, lost, layout.parity_per_group());
        let no_head_left = hit(FrameHeader::SIZE + layout.head_size()).powi(layout.frames() as i32);
        too_many_lost + no_head_left
    }

    #[test]
    fn five_percent_mend_hits_on_three_percent_of_the_pieces_99_times_in_100() {
        assert!((binomial_tail(4, 0.5, 2) - 5.0 / 16.0).abs() < 1e-12);
        for size in sizes() {
            let layout = Layout::choose(size, 5);
            assert!(chance_of_failure(&layout, 0.03) < 0.01, "{layout:?}");
            assert!(layout.archive_size() < size + size * 56 / 1000, "{layout:?}");
        }
    }

    #[test]
    fn five_percent_mend_a_long_burst_or_96_pieces_however_they_are_spaced() {
        for size in sizes() {
            let layout = Layout::choose(size, 5);
            let touched = (layout.archive_size() * 45 / 1000).div_ceil(layout.shard_size) + 1;
            assert!(touched.div_ceil(layout.groups) <= layout.parity_per_group(), "{layout:?}");
            assert!(layout.parity_per_group() >= 96, "{layout:?}");
        }
    }

    #[test]
    fn every_chosen_layout_is_within_the_format() {
        for size in (7..50).flat_map(|bits| [(1 << bits) - 1, 1 << bits, 3 << bits]).chain(sizes()) {
            for percent in [1, 5, 33, 100] {
                assert!(Layout::choose(size, percent).check().is_ok(), "{size} at {percent}%");
            }
        }
    }
}
