//! Drives the real binary in scratch folders.

mod basics;
mod damage;
mod dedup;
mod diff;
mod exact;
mod hostile;
mod live;
mod output;
mod scripting;
mod selection;
mod sizes;
mod spec;
mod support;
mod tools;
