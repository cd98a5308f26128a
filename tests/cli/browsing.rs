//! Looking into archives, comparing them, and taking part of one.
