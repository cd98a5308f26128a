//! Recompression: JPEGs, and deflate streams wherever they lie, as a form that compresses better and gives back the same
//! bytes (spec/recompress.md).
//!
//! ```text
//! file ─ cut ─> units ─ expand ─> recipe + leaves ─> deduplicated and compressed like any content
//!                       rebuild <─┘
//! ```
//!
//! A *unit* is a stretch of a file that is rebuilt on its own. Its *recipe* is a tree of nodes, such as "deflate this", and
//! its *leaves* are the plain bytes at the ends of that tree.

mod cut;
mod decisions;
mod deflate;
mod expand;
mod find;
mod jpeg;
mod kinds;
mod layout;
mod limits;
mod nodes;
mod png;
mod rebuild;
mod tallies;
#[cfg(test)]
mod tests;
mod type1;
mod worth;

pub use cut::{Cutter, LOOKAHEAD, Original};
pub use expand::{Expanded, expand};
pub use find::{HEAD, TAIL, ends_as_zip, is_promising};
pub use kinds::Recompression;
pub use layout::{LANES, Lane, Layout};
pub use limits::{MAX_UNIT, MEMORY_TO_EXPAND, memory_to_rebuild};
pub use rebuild::rebuild;
