//! Where a file's content is: a list of extents, some of which may together make a recompressed unit.

use crate::codec::Recompression;

/// Where a stretch of a file's content is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Extent {
    pub source: u32,
    /// It holds a part of a unit's expanded form. In a list, a unit's parts are followed by its `Unit::closing`.
    pub is_part: bool,
    /// The place in the source's content stream; 0 for a hole.
    pub position: u64,
    pub len: u64,
}

impl Extent {
    /// The source that is this archive.
    pub const OWN: u32 = 0;
    /// The source that is zeros, stored nowhere.
    pub const HOLE: u32 = 1;
    /// The source that is the first in the list of bases.
    pub const FIRST_BASE: u32 = 2;
    /// In memory alone: the source that is the parts just before it.
    pub const UNIT: u32 = u32::MAX;

    pub fn new(source: u32, position: u64, len: u64) -> Self {
        Self { source, is_part: false, position, len }
    }

    pub fn own(position: u64, len: u64) -> Self {
        Self::new(Self::OWN, position, len)
    }

    pub fn hole(len: u64) -> Self {
        Self::new(Self::HOLE, 0, len)
    }

    pub fn is_hole(&self) -> bool {
        self.source == Self::HOLE
    }

    /// Whether it is a range of some archive's content stream.
    pub fn is_stored(&self) -> bool {
        !matches!(self.source, Self::HOLE | Self::UNIT)
    }

    pub fn is_in_base(&self) -> bool {
        self.is_stored() && self.source != Self::OWN
    }

    /// The unit that it closes, if it does.
    pub fn unit(&self) -> Option<Unit> {
        let kinds = Recompression((self.position >> 32) as u8);
        (self.source == Self::UNIT).then_some(Unit { len: self.len, crc: self.position as u32, kinds })
    }

    /// Adds this extent to a list, joined to the last one if it continues it.
    pub fn append_to(self, extents: &mut Vec<Extent>) {
        match extents.last_mut() {
            _ if self.len == 0 => {}
            Some(last) if self.continues(last) => last.len += self.len,
            _ => extents.push(self),
        }
    }

    fn continues(&self, last: &Self) -> bool {
        (last.source, last.is_part) == (self.source, self.is_part)
            && (self.is_hole() || (self.is_stored() && last.position + last.len == self.position))
    }
}

/// A stretch of a file that is rebuilt from an expanded form (spec/recompress.md).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Unit {
    /// The length and the CRC of its original bytes.
    pub len: u64,
    pub crc: u32,
    pub kinds: Recompression,
}

impl Unit {
    /// What stands for it in a list of extents, after its parts.
    pub fn closing(self) -> Extent {
        Extent::new(Extent::UNIT, u64::from(self.kinds.0) << 32 | u64::from(self.crc), self.len)
    }
}

/// A plain extent, a hole or a unit.
#[derive(Clone, Copy)]
pub struct Stretch<'a> {
    /// Where it starts in the file.
    pub offset: u64,
    pub extent: &'a Extent,
    /// Of a unit; otherwise none.
    pub parts: &'a [Extent],
}

pub fn stretches(extents: &[Extent]) -> impl Iterator<Item = Stretch<'_>> {
    let mut end = 0;
    extents.split_inclusive(|extent| !extent.is_part).filter_map(move |group| {
        let (extent, parts) = group.split_last()?;
        end += extent.len;
        Some(Stretch { offset: end - extent.len, extent, parts })
    })
}

/// The length of the file that these extents make.
pub fn size_of_file(extents: &[Extent]) -> u64 {
    extents.iter().filter(|extent| !extent.is_part).map(|extent| extent.len).sum()
}

/// The same without its holes.
pub fn size_of_data(extents: &[Extent]) -> u64 {
    extents.iter().filter(|extent| !extent.is_part && !extent.is_hole()).map(|extent| extent.len).sum()
}

/// How much of any content stream they refer to.
pub fn size_of_stored(extents: &[Extent]) -> u64 {
    extents.iter().filter(|extent| extent.is_stored()).fold(0, |total, extent| extent.len.saturating_add(total))
}
