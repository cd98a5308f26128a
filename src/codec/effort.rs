//! How hard a level asks the `dna` and `bwt` encoders to work.

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effort {
    Quick,
    /// `dna` looks for matches at every base.
    Thorough,
    /// Also, `bwt` mixes a second opinion into each decision about text.
    Utmost,
}
