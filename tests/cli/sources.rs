//! Sources that are not what they seem: moved, mounted or special.
