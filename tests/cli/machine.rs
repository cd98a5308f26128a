//! Limits of the machine, and devices.
