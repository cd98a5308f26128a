//! What to take of the sources.

/// What to take of the folders among the sources. The default is everything.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Selection {
    /// Patterns to leave out, by gitignore's rules, anchored at each source. One that starts with a source's path holds
    /// for that source.
    pub exclude: Vec<String>,
    /// The lines of a file of such patterns, where `#` starts a comment. They come before `exclude`.
    pub exclude_lines: Vec<String>,
    /// Honour the `.gitignore` files in the tree.
    pub gitignore: bool,
    /// Leave out what lies beside a valid `CACHEDIR.TAG`.
    pub exclude_caches: bool,
    /// Store mount points as empty folders.
    pub one_file_system: bool,
    /// Store what symbolic links point to in their place.
    pub follow_links: bool,
    /// Store the folders among the sources without what they hold.
    pub no_recursion: bool,
}
