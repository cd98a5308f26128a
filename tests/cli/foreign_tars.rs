//! Tars as other programs write them, compressed or not.
