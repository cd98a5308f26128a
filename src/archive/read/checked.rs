//! The outcome of reading something that may be damaged.

use crate::entropy::{Corrupt, Decoded};

#[must_use]
pub enum Checked<T> {
    Intact(T),
    Damaged(Corrupt),
}

impl<T> Checked<T> {
    pub fn intact(self) -> Option<T> {
        self.into_result().ok()
    }

    /// For a caller to whom this damage is a failure.
    pub fn into_result(self) -> Decoded<T> {
        match self {
            Self::Intact(value) => Ok(value),
            Self::Damaged(cause) => Err(cause),
        }
    }
}

impl<T> From<Decoded<T>> for Checked<T> {
    fn from(decoded: Decoded<T>) -> Self {
        decoded.map_or_else(Self::Damaged, Self::Intact)
    }
}
