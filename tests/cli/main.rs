//! Drives the real binary in scratch folders.

mod basics;
mod damage;
mod dedup;
mod diff;
mod encryption;
mod exact;
mod golden;
mod guide;
mod hostile;
mod incremental;
mod live;
mod mistakes;
mod output;
mod random;
mod recovery;
mod scripting;
mod selection;
mod sizes;
mod spec;
mod support;
mod tar;
mod tools;
