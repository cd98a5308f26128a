//! Filters: changes that keep a block's length and make it easier to compress (spec/filters.md).

mod arm64;
mod branches;
mod delta;
mod x86;

pub use delta::record_stride;

use super::lzh;
use crate::entropy::cpu;
use std::fmt;

/// A transform that was applied to a block before its codec.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Filter(pub(crate) u8);

enum Kind {
    None,
    X86,
    /// With the offset of the first instruction.
    Arm64(usize),
    /// With the stride.
    Delta(usize),
}

impl Filter {
    pub(crate) const NONE: Self = Self(0);
    pub(super) const X86: Self = Self(1);
    const FIRST_ARM64: u8 = 4;
    const FIRST_DELTA: u8 = 128;

    fn kind(self) -> Option<Kind> {
        match self.0 {
            0 => Some(Kind::None),
            1 => Some(Kind::X86),
            Self::FIRST_ARM64..8 => Some(Kind::Arm64((self.0 - Self::FIRST_ARM64).into())),
            Self::FIRST_DELTA.. => Some(Kind::Delta(usize::from(self.0 - Self::FIRST_DELTA) + 1)),
            _ => None,
        }
    }

    pub(crate) fn is_known(self) -> bool {
        self.kind().is_some()
    }

    pub(super) fn is_delta(self) -> bool {
        self.0 >= Self::FIRST_DELTA
    }

    #[inline(always)]
    pub(super) fn suits_x86(block: &[u8]) -> bool {
        x86::pays(block)
    }

    /// The filter that pays for a block, if any. `trial` is an encoder to try one with.
    pub(super) fn probe(block: &[u8], trial: &mut lzh::Encoder) -> Self {
        const SMALLEST: usize = 1 << 12;
        if block.len() < SMALLEST {
            return Self::NONE;
        }
        let for_code = cpu::accelerated(
            #[inline(always)]
            || {
                x86::pays(block)
                    .then_some(Self::X86)
                    .or_else(|| Some(Self(Self::FIRST_ARM64 + arm64::paying_offset(block)? as u8)))
            },
        );
        let for_table = || Some(Self(Self::FIRST_DELTA + (delta::paying_stride(block, trial)? - 1) as u8));
        for_code.or_else(for_table).unwrap_or(Self::NONE)
    }

    /// Filters a block that starts `start` bytes into its frame.
    pub(crate) fn apply(self, block: &mut [u8], start: usize) {
        self.run::<true>(block, start);
    }

    pub(crate) fn undo(self, block: &mut [u8], start: usize) {
        self.run::<false>(block, start);
    }

    fn run<const FORWARD: bool>(self, block: &mut [u8], start: usize) {
        cpu::accelerated(
            #[inline(always)]
            || match self.kind() {
                Some(Kind::X86) => x86::convert::<FORWARD>(block, start),
                Some(Kind::Arm64(offset)) => arm64::convert::<FORWARD>(block, start, offset),
                Some(Kind::Delta(stride)) if FORWARD => delta::subtract(block, stride),
                Some(Kind::Delta(stride)) => delta::accumulate(block, stride),
                Some(Kind::None) | None => {}
            },
        )
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind() {
            Some(Kind::None) => f.pad("none"),
            Some(Kind::X86) => f.pad("x86"),
            Some(Kind::Arm64(_)) => f.pad("arm64"),
            Some(Kind::Delta(stride)) => f.pad(&format!("delta-{stride}")),
            None => f.pad(&format!("unknown-{}", self.0)),
        }
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_filter_is_undone_on_bytes_dense_with_its_patterns() {
        let mut rng = fastrand::Rng::with_seed(21);
        for filter in (0..=255).map(Filter).filter(|filter| filter.is_known()) {
            for _ in 0..if filter.0 < 8 { 500 } else { 20 } {
                let byte =
                    |rng: &mut fastrand::Rng| [0xe8, 0x8d, 0x05, 0, 0xff, 0x94, 0x90, 0x8b, rng.u8(..)][rng.usize(..9)];
                let data: Vec<u8> = (0..rng.usize(..400)).map(|_| byte(&mut rng)).collect();
                let mut block = data.clone();
                let start = rng.usize(..1 << 27);
                filter.apply(&mut block, start);
                assert!(filter == Filter::NONE || data.len() < 300 || block != data);
                filter.undo(&mut block, start);
                assert_eq!(block, data, "{filter}");
            }
        }
    }

    #[test]
    fn the_probe_picks_a_filter_only_where_it_pays() {
        let probe = |data: &[u8]| Filter::probe(data, &mut lzh::Encoder::new(lzh::Strategy::Trial)).to_string();
        assert_eq!(probe(include_bytes!("../../../corpus/samples/calls.x86")), "x86");
        assert_eq!(probe(&include_bytes!("../../../corpus/samples/calls.arm64")[1..]), "arm64");
        assert_eq!(probe(include_bytes!("../../../corpus/samples/readings.bin")), "delta-4");
        assert_eq!(probe(include_bytes!("../../../corpus/samples/server.log")), "none");
        assert_eq!(probe(include_bytes!("../../../corpus/samples/noise.bin")), "none");
        // In an object file the calls are not yet linked, and all alike.
        assert_eq!(probe(&b"\x48\x89\xc7\xe8\0\0\0\0\x55".repeat(2000)), "none");
    }
}
