//! Creates entries inside a destination. Every step goes from a folder handle and follows no link, so nothing outside
//! it can change. Callers pass only paths that `path::danger` accepts.

mod compare;
mod destination;
mod entries;
mod listing;
mod tree;

pub use destination::{Destination, OwedFolder, Restorer, Site};
pub use entries::{StagedFile, Write};
pub use listing::{Claim, Listing};
pub use tree::Due;
