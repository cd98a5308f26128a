//! Packing a tree in parts, which may run anywhere and in any order.
//!
//! ```text
//! divide: walk ──> shares ──> task: one part for each ──> join: an archive that borrows the parts' entries
//! ```
//!
//! A part is an ordinary archive. Its name appears only once it is whole, and that is all the state there is.

mod dealer;
mod divide;
mod join;
mod plan;
mod share;
mod task;

pub use plan::{Plan, PlanOptions};
