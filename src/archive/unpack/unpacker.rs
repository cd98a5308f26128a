//! What the stages of an unpack share.

use super::layout::Layout;
use super::ledger::{DamageOnce, Ledger};
use crate::archive::read::Archive;
use crate::archive::workers::Workers;

pub struct Unpacker<'a> {
    pub archive: &'a Archive,
    pub layout: Layout<'a>,
    pub ledger: &'a Ledger<'a>,
    pub damage_once: DamageOnce<'a>,
    pub workers: Workers,
    /// The memory that the catalog takes.
    pub footprint: u64,
}
