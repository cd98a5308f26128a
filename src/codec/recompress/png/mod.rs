//! A PNG's picture: its chunks joined, its rows' filters undone, and its pixels modelled (spec/png.md).

pub mod chunks;
pub mod pixels;
pub mod rows;
pub mod samples;
