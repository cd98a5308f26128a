//! Any deflate stream, as its content and the little that a model of its encoder gets wrong (spec/reflate.md).
//!
//! ```text
//! split:    stream ─ inflate ─> content, blocks, matches ─ compare with the predictor ─> decisions
//! rebuild:  content, decisions ─ the same predictor ─> blocks, matches ─ write ─> stream
//! ```

mod finder;
mod header;
mod inflate;
mod outline;
mod predictor;
mod rebuild;
mod settings;
mod split;
mod stream;
mod tokens;
mod trees;
mod trust;
mod write;

pub use inflate::{Ending, Inflated, Start, inflate};
pub use rebuild::Rebuilder;
pub use split::Splitter;
pub use stream::WINDOW;
