//! Files whose content comes from several frames, and so from several threads.

use crate::fs::restore::{Restorer, Site, StagedFile, Write};
use crate::lock;
use std::collections::HashMap;
use std::io;
use std::sync::Mutex;

#[derive(Default)]
struct Assembly {
    staged: Option<StagedFile>,
    shares: u32,
    is_over: bool,
}

/// Each file goes by its index in the plan. Those that are never taken are removed.
#[derive(Default)]
pub struct Assemblies(Mutex<HashMap<usize, Assembly>>);

impl Assemblies {
    /// Writes one frame's share of a file under its temporary name. Gives how many have been written, or 0 if the file
    /// has been given up.
    pub fn write<'a>(
        &self,
        restorer: &mut Restorer,
        index: usize,
        site: Site,
        writes: impl Iterator<Item = Write<'a>>,
    ) -> io::Result<u32> {
        let file = match lock(&self.0).entry(index).or_default() {
            Assembly { is_over: true, .. } => return Ok(0),
            Assembly { staged: Some(staged), .. } => restorer.reopen(site, staged)?,
            Assembly { staged, .. } => {
                let new = restorer.stage_file(site)?;
                restorer.reopen(site, staged.insert(new))?
            }
        };
        file.write_and_close(writes)?;
        let mut assemblies = lock(&self.0);
        let assembly = assemblies.entry(index).or_default();
        assembly.shares += 1;
        Ok(assembly.shares)
    }

    /// Ends the work on a file, and gives it unless that has been done already.
    pub fn take(&self, index: usize) -> Option<StagedFile> {
        let mut assemblies = lock(&self.0);
        let assembly = assemblies.entry(index).or_default();
        assembly.is_over = true;
        assembly.staged.take()
    }
}
