//! What each level does.

use super::effort::Effort;
use super::lzh::Strategy;
use super::matching::optimal;
use super::recast::Wishes;
use super::table::Codec;
use super::{cm, cm2};

/// A trade of time against size, from 0 (store) to 9. The default is 3.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

pub(super) struct Settings {
    /// The codec for data of no special kind. With `lzrc`, trials may choose `bwt` in its place.
    pub codec: Codec,
    pub strategy: Strategy,
    pub effort: Effort,
    /// The largest frame.
    frame_mib: u64,
}

const fn level(codec: Codec, strategy: Strategy, effort: Effort, frame_mib: u64) -> Settings {
    Settings { codec, strategy, effort, frame_mib }
}

static LEVELS: [Settings; 10] = [
    level(Codec::STORE, Strategy::Fastest, Effort::Quick, 4),
    level(Codec::LZH, Strategy::Fastest, Effort::Quick, 4),
    level(Codec::LZH, Strategy::Fast, Effort::Quick, 4),
    level(Codec::LZH, Strategy::Double, Effort::Quick, 4),
    level(Codec::LZH, Strategy::Lazy, Effort::Quick, 8),
    level(Codec::LZH, Strategy::Lazier, Effort::Quick, 8),
    level(Codec::LZH, Strategy::Laziest, Effort::Thorough, 8),
    level(Codec::LZH, Strategy::Optimal, Effort::Thorough, 56),
    level(Codec::LZRC, Strategy::Optimal, Effort::Utmost, 56),
    level(Codec::CM2, Strategy::Optimal, Effort::Utmost, 56),
];

impl Level {
    /// The highest level.
    pub const MAX: Self = Self(LEVELS.len() as u8 - 1);

    /// The level with this number, if there is one.
    pub const fn new(number: u8) -> Option<Self> {
        if number <= Self::MAX.0 { Some(Self(number)) } else { None }
    }

    /// The level's number.
    pub const fn number(self) -> u8 {
        self.0
    }

    pub(super) fn settings(self) -> &'static Settings {
        &LEVELS[self.0 as usize]
    }

    /// The codec for a frame that gains by being recast, and what to look for. The quickest levels have no time for tables,
    /// and the model of the highest needs no help.
    pub(super) fn recasts(self) -> Option<(Codec, Wishes)> {
        let wishes = Wishes { code: false, effort: self.settings().effort, always: false, ..Wishes::EVERYTHING };
        match self.0 {
            1 | 2 => Some((Codec::RECAST_LZH, Wishes { table_percent: 0, ..wishes })),
            // Here a table takes longer than its plain bytes would, and so must gain much.
            3 => Some((Codec::RECAST_LZH, Wishes { table_percent: 85, ..wishes })),
            4..=7 => Some((Codec::RECAST_LZH, wishes)),
            8 => Some((Codec::RECAST_LZRC, Wishes { code: true, ..wishes })),
            _ => None,
        }
    }

    /// The settings for the lanes of a `recast` codec.
    pub(super) fn for_lanes(self, codec: Codec) -> &'static Settings {
        Self(if codec == Codec::RECAST_LZRC { 8 } else { self.0.clamp(1, 7) }).settings()
    }
}

impl Default for Level {
    fn default() -> Self {
        Self(3)
    }
}

/// How blocks get their codec.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whatever suits each block at this level.
    Level(Level),
    /// This codec wherever it shrinks the block. The level sets the effort of a codec that has a choice.
    Codec(Codec, Level),
    /// Every codec is tried on each frame, and the smallest result is kept.
    Best(Level),
}

impl Default for Method {
    fn default() -> Self {
        Self::Level(Level::default())
    }
}

/// Frames are never made smaller than this for the sake of balance.
const BALANCED_FROM: u64 = 8 << 20;

impl Method {
    pub(super) fn settings(self) -> &'static Settings {
        self.level().settings()
    }

    /// How much content to put in a frame, for about `total` bytes in all. Large frames come in an even number of equal
    /// ones, so that two cores finish together; each has `slack` bytes to spare for ending early.
    pub(crate) fn frame_size(self, total: Option<u64>, slack: u64) -> usize {
        let for_codec = match self {
            Self::Codec(Codec::BWT, _) => 24,
            Self::Codec(Codec::LZRC | Codec::CM | Codec::CM2 | Codec::RECAST_LZRC, _) => {
                Level::MAX.settings().frame_mib
            }
            _ => 0,
        };
        let largest = self.settings().frame_mib.max(for_codec) << 20;
        let balanced = total
            .filter(|_| largest > BALANCED_FROM)
            .map(|total| total / (2 * total.div_ceil(2 * largest).max(1)) + slack);
        balanced.map_or(largest, |size| size.max(BALANCED_FROM)) as usize
    }

    /// Whether the codecs gain from having each kind of content in frames of its own.
    pub(crate) fn groups_content(self) -> bool {
        matches!(self, Self::Level(_)) && self.settings().codec.learns()
    }

    /// Whether it recompresses unless it is told otherwise.
    pub(crate) fn recompresses(self) -> bool {
        self.groups_content()
    }

    pub(crate) fn level(self) -> Level {
        let (Self::Level(level) | Self::Codec(_, level) | Self::Best(level)) = self;
        level
    }

    /// The level whose results it comes near. Codecs that no level uses for text count as none.
    pub(crate) fn strength(self) -> Level {
        match self {
            Self::Codec(codec, _) if codec != Codec::LZH && !(Codec::BWT..=Codec::RECAST_LZRC).contains(&codec) => {
                Level(0)
            }
            _ => self.level(),
        }
    }

    /// The memory that one encoder needs for frames of this size, beside the frame and its output.
    pub(crate) fn encoder_memory(self, frame_size: usize) -> u64 {
        let frame = frame_size as u64;
        let codec = if let Self::Codec(codec, _) = self { codec } else { self.settings().codec };
        let own = match codec {
            Codec::CM => cm::memory(frame_size),
            Codec::CM2 => cm2::memory(frame_size),
            Codec::LZRC | Codec::BWT | Codec::RECAST_LZRC => (6 * frame).max(optimal::memory(frame_size)) + (16 << 20),
            _ if self.settings().strategy == Strategy::Optimal => optimal::memory(frame_size) + (4 << 20),
            _ if self.settings().strategy >= Strategy::Lazy => 2 * frame,
            _ => 4 << 20,
        };
        // A level may keep a recast and a filtered copy of the frame. A classic codec may write several times its input before the
        // block is found not to shrink.
        match self {
            Self::Level(_) => own + 2 * frame,
            Self::Codec(Codec::RECAST_LZH | Codec::RECAST_LZRC, _) => own + 4 * frame,
            Self::Codec(..) => own.max(6 * frame),
            Self::Best(_) => cm::memory(frame_size).max(own) + 8 * frame,
        }
    }
}
