//! Restores that meet obstacles, damage or an earlier attempt.
