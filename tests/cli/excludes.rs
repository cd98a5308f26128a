//! Patterns that leave out too much, or nothing.
