//! A walk that hands on what it finds, and so holds little more than the folders on its way.

use super::Walker;
use super::listing::{Folder, Listing};
use crate::error::Result;
use crate::format::path;
use crate::fs::source::Anchor;
use crate::fs::tree::{Root, Tree};
use rayon::prelude::*;
use std::sync::Arc;

/// So many folders are listed side by side.
const LISTED_AHEAD: usize = 64;

enum Pending {
    Unlisted(Arc<Folder>),
    Listed(Listing),
}

impl Walker<'_> {
    /// Gives `take` one folder's names after another, depth first. Roots that overlap have to be merged, and so are walked
    /// whole, as one batch.
    pub fn walk_in_batches(&mut self, take: &mut (dyn FnMut(&Tree) -> Result<()> + Send)) -> Result<()> {
        let overlap =
            |pair: &[Root]| pair[0].stored == pair[1].stored || path::is_inside(&pair[1].stored, &pair[0].stored);
        if self.roots.windows(2).any(overlap) {
            return take(&self.walk()?);
        }
        let mut batch = self.empty_tree();
        let folders = self.start(&mut self.look_at_roots(None)?, &mut batch, None)?;
        take(&batch)?;
        let unlisted = |folders: Vec<Folder>| folders.into_iter().rev().map(|folder| Pending::Unlisted(folder.into()));
        let mut stack = Vec::from_iter(unlisted(folders));
        let lister = self.lister(None);
        while let Some(next) = stack.pop() {
            let Pending::Listed(Listing { mut items, mut subfolders, gone, closed }) = next else {
                stack.push(next);
                let first = stack.len().saturating_sub(LISTED_AHEAD);
                stack[first..].par_iter_mut().for_each_init(Anchor::default, |anchor, pending| {
                    if let Pending::Unlisted(folder) = pending {
                        *pending = Pending::Listed(lister.list(folder.clone(), anchor));
                    }
                });
                continue;
            };
            items.sort_unstable_by(|a, b| a.stored.cmp(&b.stored));
            subfolders.sort_unstable_by(|a, b| a.item.stored.cmp(&b.item.stored));
            stack.extend(unlisted(subfolders));
            batch = Tree { items, gone, closed: closed.into_iter().collect(), top: None, ..batch };
            self.notes.report_closed(&batch);
            take(&batch)?;
        }
        self.end_first_walk();
        Ok(())
    }
}
