//! Slips on the command line that would cost data or a secret.
