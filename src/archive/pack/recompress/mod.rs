//! Recompression while packing. It stands between a stream and the planner, and is a stream itself.
//!
//! ```text
//! stream ─> Intake ───────> Expansions ─────> Batch ─────────> planner
//!           cuts files      on all workers    sorts the parts
//!           into units                        by lane
//! ```
//!
//! Of a tree, the files that look promising go through it first. Those that gain nothing are left to the usual way.

mod batch;
mod expansions;
mod intake;
mod promising;
mod stream;

pub use expansions::Expansions;
pub use promising::PromisingFiles;
pub use stream::{Recompressing, Setting};
