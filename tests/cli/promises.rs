//! What scripts and programs written against a release rely on.
