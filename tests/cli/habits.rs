//! The words and flags that people bring from other tools.
