//! x
mod codec;
mod entropy;
mod format;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
pub use codec::{Codec, Level, Method, UnknownCodec};
