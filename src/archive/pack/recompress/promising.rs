//! The files of a tree that may hold something to recompress.

use crate::archive::pack::items::Items;
use crate::archive::pack::large_file::{OpenFile, WholeFile};
use crate::archive::pack::step::Step;
use crate::archive::pack::stream::Stream;
use crate::codec::recompress::{HEAD, TAIL, ends_as_zip, is_promising};
use crate::error::Result;
use crate::fs::file_system::FileSystem;
use crate::fs::source::Opener;
use rayon::prelude::*;
use std::collections::VecDeque;

/// No stream that is worth a unit fits in less.
const SMALLEST: u64 = 64;

/// It passes over a file that it cannot open. That is reported when the usual way has failed too.
pub struct PromisingFiles<'a> {
    items: &'a Items<'a>,
    opener: Opener<'a>,
    waiting: VecDeque<usize>,
    opening: VecDeque<Step>,
    file: Option<WholeFile>,
}

impl<'a> PromisingFiles<'a> {
    /// Looks at each file's ends, on the current pool. `None` if there is no such file.
    pub fn find(items: &'a Items<'a>) -> Option<Self> {
        let look = |opener: &mut Opener, &item: &usize| Some((magic_if_promising(items, item, opener)?, item));
        let found = items.order.items.par_iter().with_min_len(64).map_init(|| Opener::new(items.tree), look);
        let mut found: Vec<_> = found.flatten().collect();
        // Files of one format become neighbours.
        found.sort_by_key(|&(magic, _)| magic);
        let waiting: VecDeque<_> = found.into_iter().map(|(_, item)| item).collect();
        let opener = Opener::new(items.tree);
        (!waiting.is_empty()).then_some(Self { items, opener, waiting, opening: VecDeque::new(), file: None })
    }
}

fn magic_if_promising(items: &Items, index: usize, opener: &mut Opener) -> Option<u8> {
    let item = &items.tree.items[index];
    let size = items.order.size(items.tree, index);
    if size < SMALLEST
        || items.tree.slice_of(item).is_some()
        || items.tree.file_system(&item.status) == FileSystem::Kernel
    {
        return None;
    }
    let file = opener.open(item).ok()?;
    if item.status.may_have_holes && file.next_data(0..size) != (0..size) {
        return None;
    }
    let mut buffer = [0; HEAD];
    let len = file.read_at(0, &mut buffer).ok()?;
    let magic = buffer[0];
    if is_promising(&buffer[..len]) {
        return Some(magic);
    }
    let tail = &mut buffer[..TAIL];
    (file.read_at(size.saturating_sub(TAIL as u64), tail).ok()? == tail.len() && ends_as_zip(tail)).then_some(magic)
}

impl Stream for PromisingFiles<'_> {
    fn next(&mut self, room: &mut [u8]) -> Result<Option<Step>> {
        loop {
            if let Some(step) = self.opening.pop_front() {
                return Ok(Some(step));
            }
            if let Some(file) = &mut self.file
                && let Some(step) = file.next(room)?
            {
                return Ok(Some(step));
            }
            self.file = None;
            let Some(item) = self.waiting.pop_front() else { return Ok(None) };
            if let Ok(open) = OpenFile::open(self.items, item, &mut self.opener) {
                self.opening.extend(self.items.begin(item, &open.status, Vec::new(), open.file.xattrs()));
                self.file = Some(WholeFile::new(open));
            }
        }
    }
}
