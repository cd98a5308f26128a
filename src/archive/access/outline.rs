//! An archive's entries as a tree of numbered nodes. They are numbered in path order, and the top folder is 0.

use crate::error::Result;
use crate::format::entry::{Entry, EntryKind, Owner};
use crate::format::extent::{Stretch, stretches};
use crate::format::path;
use std::collections::HashMap;
use std::sync::Arc;

/// A file has a mark at every so many of its stretches.
const STRETCHES_PER_MARK: usize = 32;

pub struct Place {
    pub entry: Entry,
    pub size: u64,
    pub parent: u32,
    /// The first of its hard links.
    pub original: u32,
    /// As `stat` counts them. It is kept with the original.
    pub links: u32,
    /// Where its children start in the list of all.
    first_child: u32,
}

/// Where a stretch starts, in its file and among the extents.
struct Mark {
    offset: u64,
    extent: usize,
}

pub struct Outline {
    pub places: Vec<Place>,
    /// By folder, and then by name.
    children: Vec<u32>,
    marks: HashMap<u32, Vec<Mark>>,
    /// The memory that it takes, with the entries.
    pub footprint: u64,
}

/// Stands for a folder that has no entry.
pub fn plain_folder(path: &[u8]) -> Entry {
    made_up(path, EntryKind::Directory, 0o755)
}

/// An entry that is in no archive, and belongs to the user.
pub fn made_up(path: &[u8], kind: EntryKind, mode: u16) -> Entry {
    let (uid, gid) = crate::fs::owners::current();
    Entry::new(path, kind, mode, Arc::new(Owner { uid, gid, ..Owner::default() }))
}

impl Outline {
    /// `entries` are restorable, and take `footprint` bytes. `admit` may refuse a larger one.
    pub fn new(top: Entry, entries: Vec<Entry>, footprint: u64, admit: impl Fn(u64) -> Result<()>) -> Result<Self> {
        let places = Vec::with_capacity(entries.len() + 1);
        let mut outline = Self { places, children: Vec::new(), marks: HashMap::new(), footprint };
        let mut open = vec![outline.add(top, 0)];
        let mut originals = HashMap::new();
        for entry in entries {
            while open.pop_if(|folder| !path::is_inside(&entry.path, outline.path(*folder))).is_some() {}
            let mut parent = *open.last().expect("everything lies inside the top");
            while let known = outline.path(parent).len() + 1
                && let Some(len) = memchr::memchr(b'/', &entry.path[known..])
            {
                let folder = plain_folder(&entry.path[..known + len]);
                outline.footprint += folder.footprint() + folder.owner.footprint();
                parent = outline.add(folder, parent);
                open.push(parent);
            }
            let group = entry.link_group();
            let is_folder = entry.kind == EntryKind::Directory;
            let node = outline.add(entry, parent);
            if is_folder {
                open.push(node);
            } else if let Some(group) = group {
                outline.link(node, *originals.entry(group).or_insert(node));
            }
            admit(if outline.places.len() < u32::MAX as usize / 2 { outline.footprint } else { u64::MAX })?;
        }
        outline.gather_children();
        Ok(outline)
    }

    fn add(&mut self, entry: Entry, parent: u32) -> u32 {
        let node = self.places.len() as u32;
        let is_folder = entry.kind == EntryKind::Directory;
        if is_folder && node > 0 {
            self.places[parent as usize].links += 1;
        }
        if entry.extents.len() > STRETCHES_PER_MARK {
            self.marks.insert(node, marks_of(&entry));
        }
        let links = if is_folder { 2 } else { 1 };
        self.places.push(Place { size: entry.size(), entry, parent, original: node, links, first_child: 0 });
        self.footprint += (size_of::<Place>() - size_of::<Entry>() + size_of::<u32>()) as u64;
        node
    }

    fn link(&mut self, node: u32, original: u32) {
        self.places[node as usize].original = original;
        self.places[original as usize].links += u32::from(node != original);
    }

    fn gather_children(&mut self) {
        self.children = (1..self.places.len() as u32).collect();
        self.children.sort_by_key(|&child| self.places[child as usize].parent);
        let mut passed = 0;
        for node in 0..self.places.len() {
            self.places[node].first_child = passed as u32;
            let is_own = |child: &&u32| self.places[**child as usize].parent as usize == node;
            passed += self.children[passed..].iter().take_while(is_own).count();
        }
    }

    fn path(&self, node: u32) -> &[u8] {
        &self.places[node as usize].entry.path
    }

    pub fn name(&self, node: u32) -> &[u8] {
        path::split(self.path(node)).1
    }

    pub fn children(&self, node: u32) -> &[u32] {
        let start =
            |node: u32| self.places.get(node as usize).map_or(self.children.len(), |at| at.first_child as usize);
        &self.children[start(node)..start(node + 1)]
    }

    pub fn child(&self, node: u32, name: &[u8]) -> Option<u32> {
        let children = self.children(node);
        children.binary_search_by(|&child| self.name(child).cmp(name)).ok().map(|index| children[index])
    }

    /// A file's stretches, from the one that holds `offset` on.
    pub fn stretches_from(&self, node: u32, offset: u64) -> impl Iterator<Item = Stretch<'_>> {
        let marks = self.marks.get(&node).map_or(&[][..], Vec::as_slice);
        let passed = &marks[..marks.partition_point(|mark| mark.offset <= offset)];
        let mark = passed.last().unwrap_or(&Mark { offset: 0, extent: 0 });
        stretches(&self.places[node as usize].entry.extents[mark.extent..])
            .map(|stretch| Stretch { offset: mark.offset + stretch.offset, ..stretch })
            .skip_while(move |stretch| stretch.offset + stretch.extent.len <= offset)
    }
}

fn marks_of(entry: &Entry) -> Vec<Mark> {
    let mut marks = Vec::new();
    let mut extent = 0;
    for (number, stretch) in stretches(&entry.extents).enumerate() {
        if number % STRETCHES_PER_MARK == 0 {
            marks.push(Mark { offset: stretch.offset, extent });
        }
        extent += stretch.parts.len() + 1;
    }
    marks
}
