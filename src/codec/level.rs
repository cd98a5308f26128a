//! What each level does.

use super::lzh::Strategy;

use super::{Codec, dna};

/// A trade of time against size, from 0 (store) upwards. The default is 3.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u8);

pub(super) struct Settings {
    pub codec: Codec,
    pub strategy: Strategy,
    pub dna: dna::Effort,
    frame_mib: usize,
    /// The encoder's own memory, without the frame and its output.
    encoder_mib: u64,
}

const fn lzh(strategy: Strategy, frame_mib: usize, encoder_mib: u64) -> Settings {
    let dna = if matches!(strategy, Strategy::Laziest) { dna::Effort::THOROUGH } else { dna::Effort::QUICK };
    Settings { codec: Codec::LZH, strategy, dna, frame_mib, encoder_mib }
}

static LEVELS: [Settings; 7] = [
    Settings { codec: Codec::STORE, ..lzh(Strategy::Fastest, 4, 1) },
    lzh(Strategy::Fastest, 4, 2),
    lzh(Strategy::Fast, 4, 2),
    lzh(Strategy::Double, 4, 3),
    lzh(Strategy::Lazy, 8, 6),
    lzh(Strategy::Lazier, 8, 10),
    lzh(Strategy::Laziest, 8, 24),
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

impl Method {
    pub(super) fn settings(self) -> &'static Settings {
        match self {
            Self::Level(level) | Self::Codec(_, level) | Self::Best(level) => level.settings(),
        }
    }

    /// How much content to put in a frame.
    pub(crate) fn frame_size(self) -> usize {
        self.settings().frame_mib << 20
    }

    /// The bytes that one encoder needs.
    pub(crate) fn encoder_memory(self) -> u64 {
        // A level may keep a filtered copy of the frame.
        // The classic codecs may write several times their input before a block is found not to shrink.
        let frames = if matches!(self, Self::Level(_)) { 1 } else { 6 };
        (self.settings().encoder_mib << 20) + frames * self.frame_size() as u64
    }
}
