//! What a unit holds.

use std::fmt;

/// The kinds of stream that were taken apart in some content. It displays as `jpeg`, `png` or `deflate`, or several of
/// those joined by `+`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Recompression(pub(crate) u8);

impl Recompression {
    pub(crate) const DEFLATE: u8 = 1;
    pub(crate) const JPEG: u8 = 2;
    pub(crate) const PNG: u8 = 4;
}

impl fmt::Display for Recompression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = [(Self::DEFLATE, "deflate"), (Self::JPEG, "jpeg"), (Self::PNG, "png")];
        let names: Vec<_> = names.into_iter().filter(|(bit, _)| self.0 & bit != 0).map(|(_, name)| name).collect();
        if names.is_empty() { f.pad("other") } else { f.pad(&names.join("+")) }
    }
}
