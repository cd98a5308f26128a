//! Recovery frames (spec/recovery.md).

use super::bases::Digest;
use super::index::EndRecord;
use super::{check_of, unseal};
use crate::entropy::bytes::Cursor;
use crate::entropy::{Decoded, require};

/// Each group's parity is spread over this many frames, each with a copy of all that is needed to use it.
pub const PARTS: u64 = 4;
const MAX_SHARD: u64 = 1 << 18;
const MAX_GROUP_BYTES: u64 = 1 << 26;
const MAX_GROUP_SHARDS: u64 = 1 << 14;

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
    /// Shards are small enough that a bad sector wastes little parity, and large enough to be read quickly.
    pub fn choose(protected: u64, percent: u8) -> Self {
        let smallest = (protected / 64).next_power_of_two().clamp(64, 4096);
        let shard_size = (protected / 4096).next_power_of_two().clamp(smallest, MAX_SHARD);
        let groups = protected.div_ceil(shard_size).div_ceil(MAX_GROUP_BYTES / 2 / shard_size);
        let layout = Self { protected, shard_size, groups, parity_per_part: 0 };
        Self { parity_per_part: (layout.shards_per_group() * u64::from(percent)).div_ceil(100 * PARTS), ..layout }
    }

    pub fn shards_per_group(&self) -> u64 {
        self.protected.div_ceil(self.shard_size).div_ceil(self.groups)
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
        let (digest, sequence) = (input.array()?, input.u64()?);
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
        let fields = unseal(&[], head, "a recovery frame's head fails its checksum")?;
        require(head.len() == self.layout.head_size() && Self::parse(fields)? == *self, "recovery frames disagree")?;
        Ok(fields[Self::SIZE..].as_chunks().0.iter().map(|&check| u32::from_le_bytes(check)).collect())
    }
}
