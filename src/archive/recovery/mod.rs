//! Reed-Solomon recovery data over an archive's stored bytes: making it, and mending with it.

mod check;
mod code;
mod create;
mod find;
mod mend;
mod padded;
mod repair;
mod shelf;

pub use check::has_sound_recovery;
pub use create::append;
pub use repair::{is_repairable, repair};
