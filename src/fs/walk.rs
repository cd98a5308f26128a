//! Finds what lies under the sources: all folders of one depth in parallel, each listed by walkdir.

use super::rules::{self, IgnoreFiles, Selection};
use super::status::{Identity, Status};
use super::{as_bytes, as_path, folders};
use crate::error::{Error, ErrorKind, Result, cannot, escaped};
use crate::format::entry::EntryKind;
use crate::format::path;
use crate::lock;
use crate::report::{Notice, NoticeKind, Reporter};
use ignore::gitignore::Gitignore;
use rayon::prelude::*;
use std::collections::HashSet;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::sync::{Arc, Mutex};
use walkdir::cursor::{Dir, ReadDirBuffer};

/// A place on disk and its stored name. With an empty name, only what the folder holds is stored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Root {
    pub disk: Vec<u8>,
    pub stored: Vec<u8>,
    /// The root comes from a list of names, so patterns apply to its whole stored path.
    pub listed: bool,
}

impl Root {
    fn below<'a>(&self, stored: &'a [u8]) -> &'a [u8] {
        let rest = &stored[self.stored.len()..];
        rest.strip_prefix(b"/").unwrap_or(rest)
    }

    fn disk_path(&self, stored: &[u8]) -> Vec<u8> {
        path::join(&self.disk, self.below(stored))
    }

    /// The root's status. A trailing slash follows a link, as everywhere.
    pub fn status(&self, follow: bool) -> io::Result<Status> {
        let (folder, name) = split_disk_path(&self.disk);
        status_in(folders::open(folder)?.as_fd(), name, follow)
    }
}

/// A folder, and a name in it that the kernel resolves as it would the whole path.
pub fn split_disk_path(disk: &[u8]) -> (&[u8], &[u8]) {
    let end = disk.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1);
    let (folder, name) = path::split(&disk[..end]);
    (folder, &disk[end - name.len()..])
}

/// A link that leads nowhere stays a link, even when links are followed.
fn status_in(folder: BorrowedFd, name: &[u8], follow: bool) -> io::Result<Status> {
    Status::at(folder, name, follow).or_else(|error| if follow { Status::at(folder, name, false) } else { Err(error) })
}

/// One name that was found.
pub struct Item {
    pub stored: Box<[u8]>,
    root: u32,
    pub status: Status,
}

/// All that was found, in path order, each name once.
pub struct Tree {
    roots: Vec<Root>,
    pub items: Vec<Item>,
    pub follow_links: bool,
}

impl Tree {
    pub fn disk_path(&self, item: &Item) -> Vec<u8> {
        self.roots[item.root as usize].disk_path(&item.stored)
    }
}

/// A folder to be listed.
struct Folder {
    stored: Box<[u8]>,
    root: u32,
    identity: Identity,
    parent: Option<Arc<Folder>>,
    ignore_files: Option<Arc<IgnoreFiles>>,
}

struct Walk<'a> {
    roots: &'a [Root],
    selection: &'a Selection,
    excludes: Gitignore,
    /// The archive being written, and the one it replaces.
    archives: &'a [Identity],
    reporter: &'a Reporter<'a>,
    /// The folders that have not been entered because they are on another file system.
    mount_points: Mutex<HashSet<Box<[u8]>>>,
}

/// Walks on the current rayon pool. Fails if a root is missing, or if two things would get one name.
pub fn walk(mut roots: Vec<Root>, selection: &Selection, archives: &[Identity], reporter: &Reporter) -> Result<Tree> {
    roots.sort_by(|a, b| path::compare(&a.stored, &b.stored).then_with(|| a.disk.cmp(&b.disk)));
    let excludes = rules::compile_excludes(&selection.exclude)?;
    let walk = Walk { roots: &roots, selection, excludes, archives, reporter, mount_points: Mutex::default() };
    let (mut items, mut waiting) = (Vec::new(), Vec::from_iter(0..roots.len() as u32));
    while !waiting.is_empty() {
        let mut level = walk.start(&mut waiting, &mut items)?;
        while !level.is_empty() {
            let listed: Vec<_> = level.into_par_iter().map(|folder| walk.list(Arc::new(folder))).collect();
            level = Vec::new();
            for (mut found, folders) in listed {
                if found.len() > items.len() {
                    std::mem::swap(&mut found, &mut items);
                }
                items.append(&mut found);
                level.extend(folders);
            }
        }
        items.par_sort_unstable_by(|a, b| path::compare(&a.stored, &b.stored).then(a.root.cmp(&b.root)));
        waiting.retain(|&root| walk.stopped_short_of(&roots[root as usize].stored, &items));
    }
    let mut tree = Tree { roots, items, follow_links: selection.follow_links };
    if tree.roots.len() > 1 {
        merge_overlaps(&mut tree)?;
    }
    Ok(tree)
}

/// Keeps one item where two roots reach the same thing, and refuses two things under one name.
fn merge_overlaps(tree: &mut Tree) -> Result<()> {
    for pair in tree.items.windows(2) {
        let [first, second] = [&pair[0], &pair[1]];
        let problem = if first.stored == second.stored && first.status.identity != second.status.identity {
            "would be stored under the same name as"
        } else if !first.status.is(EntryKind::Directory) && path::is_inside(&second.stored, &first.stored) {
            "would be stored inside something that is no folder:"
        } else {
            continue;
        };
        return Err(name_clash(&tree.disk_path(second), problem, &tree.disk_path(first)));
    }
    tree.items.dedup_by(|second, first| second.stored == first.stored);
    Ok(())
}

fn name_clash(disk: &[u8], problem: &str, other: &[u8]) -> Error {
    Error::new(ErrorKind::Usage, as_path(disk), format!("{problem} {}; try --full-paths", escaped(as_path(other))))
}

/// The notice for a name that was listed and then could not be used.
pub fn unreadable(disk: &[u8], action: &str, error: io::Error) -> Notice {
    match error.kind() {
        io::ErrorKind::NotFound => Notice::new(NoticeKind::Changed, as_path(disk), "vanished before it was read"),
        _ => Notice::new(NoticeKind::LeftOut, as_path(disk), cannot(action, error)),
    }
}

impl Walk<'_> {
    /// Adds the `waiting` roots to the items, and gives the folders among them. Those that a walk of these folders is
    /// expected to reach are left waiting.
    fn start(&self, waiting: &mut Vec<u32>, items: &mut Vec<Item>) -> Result<Vec<Folder>> {
        let (numbers, mut level) = (std::mem::take(waiting), Vec::<Folder>::new());
        let status_of = |&number: &u32| self.roots[number as usize].status(self.selection.follow_links);
        let statuses: Vec<_> = numbers.par_iter().map(status_of).collect();
        let mut previous: Option<(&Root, Identity)> = None;
        for (number, status) in numbers.into_iter().zip(statuses) {
            let root = &self.roots[number as usize];
            let status = status.map_err(|error| Error::io(as_path(&root.disk), "read", error))?;
            if let Some((other, identity)) = previous.replace((root, status.identity))
                && other.stored == root.stored
            {
                if identity != status.identity {
                    return Err(name_clash(&root.disk, "would be stored under the same name as", &other.disk));
                }
                continue;
            }
            // A list from `find` names a folder and then all that is in it.
            let reached = |folder: &Folder| {
                let outer = &self.roots[folder.root as usize];
                root.listed
                    && path::is_inside(&root.stored, &outer.stored)
                    && outer.disk_path(&root.stored) == root.disk
            };
            let is_folder = status.is(EntryKind::Directory);
            let excluded = (root.listed || !is_folder)
                && !root.stored.is_empty()
                && self.excludes.matched_path_or_any_parents(as_path(&root.stored), is_folder).is_ignore();
            let item = Item { stored: root.stored[..].into(), root: number, status };
            let is_reached = !excluded && level.last().is_some_and(reached);
            waiting.extend(is_reached.then_some(number));
            if is_reached || excluded || !self.is_storable(&item) {
                continue;
            }
            if is_folder && !self.selection.no_recursion {
                lock(&self.mount_points).remove(&item.stored);
                let (stored, identity) = (item.stored.clone(), status.identity);
                level.push(Folder { stored, root: number, identity, parent: None, ignore_files: None });
            }
            items.extend(Some(item).filter(|item| !item.stored.is_empty()));
        }
        Ok(level)
    }

    /// Whether a link or a mount point kept the walk from a name, or from what it holds. A rule that leaves it out does
    /// not count. `items` are in path order.
    fn stopped_short_of(&self, stored: &[u8], items: &[Item]) -> bool {
        let ends = std::iter::once(stored.len()).chain(memchr::memrchr_iter(b'/', stored));
        let mut found =
            ends.filter_map(|end| items.binary_search_by(|item| path::compare(&item.stored, &stored[..end])).ok());
        found.next().map(|index| &items[index]).is_some_and(|nearest| match nearest.status.is(EntryKind::Directory) {
            true => lock(&self.mount_points).contains(&nearest.stored),
            false => *nearest.stored != *stored,
        })
    }

    fn say(&self, kind: NoticeKind, item: &Item, message: &str) -> bool {
        self.reporter.say(kind, as_path(&self.roots[item.root as usize].disk_path(&item.stored)), message);
        false
    }

    fn is_storable(&self, item: &Item) -> bool {
        if item.status.kind.is_none() {
            self.say(NoticeKind::Warning, item, "a socket is not stored")
        } else if self.archives.contains(&item.status.identity) {
            self.say(NoticeKind::Warning, item, "the archive is not stored in itself")
        } else if !path::is_within_limits(&item.stored) {
            self.say(NoticeKind::LeftOut, item, "the path is longer or deeper than the format allows")
        } else {
            true
        }
    }

    /// What a folder holds, and the folders to go on with.
    fn list(&self, folder: Arc<Folder>) -> (Vec<Item>, Vec<Folder>) {
        let root = &self.roots[folder.root as usize];
        let disk = root.disk_path(&folder.stored);
        let mut items = Vec::new();
        let handle = match read_names(&folder, &disk, &mut items) {
            Ok(handle) => handle,
            Err(error) => {
                self.reporter.notice(&unreadable(&disk, "list the folder", error));
                return Default::default();
            }
        };
        let handle = handle.as_fd();
        let mut failures: Vec<_> = (items.par_iter_mut().with_min_len(256).enumerate())
            .filter_map(|(index, item)| {
                let status = status_in(handle, path::split(&item.stored).1, self.selection.follow_links);
                status.map(|status| item.status = status).err().map(|error| (index, error))
            })
            .collect();
        let has_file = |name: &[u8]| {
            items.iter().any(|item| item.status.is(EntryKind::File) && path::split(&item.stored).1 == name)
        };
        let is_cache = self.selection.exclude_caches && has_file(rules::CACHE_TAG) && rules::is_cache(handle);
        let mut ignore_files = folder.ignore_files.clone();
        if self.selection.gitignore && has_file(IgnoreFiles::NAME) {
            let prefix_len = folder.stored.len() + usize::from(!folder.stored.is_empty());
            match IgnoreFiles::read(handle, prefix_len, ignore_files.clone()) {
                Ok(files) => ignore_files = Some(Arc::new(files)),
                Err(error) => self.reporter.say(NoticeKind::Warning, as_path(&disk), cannot("read .gitignore", error)),
            }
        }

        failures.reverse();
        let (mut index, mut subfolders) = (0, Vec::new());
        items.retain(|item| {
            let failure = failures.pop_if(|(failed, _)| *failed == index);
            index += 1;
            let beside_cache_tag = is_cache && path::split(&item.stored).1 != rules::CACHE_TAG;
            if beside_cache_tag || self.is_excluded(root, item, ignore_files.as_deref()) {
                return false;
            }
            if let Some((_, error)) = failure {
                self.reporter.notice(&unreadable(&root.disk_path(&item.stored), "read", error));
                return false;
            }
            if !self.is_storable(item) {
                return false;
            }
            let identity = item.status.identity;
            let is_folder = item.status.is(EntryKind::Directory);
            if is_folder && self.selection.one_file_system && identity.0 != folder.identity.0 {
                lock(&self.mount_points).insert(item.stored.clone());
            } else if is_folder {
                if std::iter::successors(Some(&folder), |above| above.parent.as_ref())
                    .any(|above| above.identity == identity)
                {
                    return self.say(NoticeKind::LeftOut, item, "leads back to a folder that holds it");
                }
                let (stored, parent) = (item.stored.clone(), Some(folder.clone()));
                subfolders.push(Folder {
                    stored,
                    root: item.root,
                    identity,
                    parent,
                    ignore_files: ignore_files.clone(),
                });
            }
            true
        });
        (items, subfolders)
    }

    fn is_excluded(&self, root: &Root, item: &Item, ignore_files: Option<&IgnoreFiles>) -> bool {
        let is_folder = item.status.is(EntryKind::Directory);
        let anchored = if root.listed { &item.stored } else { root.below(&item.stored) };
        match self.excludes.matched(as_path(anchored), is_folder) {
            ignore::Match::None => ignore_files.is_some_and(|files| files.ignore(&item.stored, is_folder)),
            verdict => verdict.is_ignore(),
        }
    }
}

/// Adds an item without a status for each name in the folder.
fn read_names(folder: &Folder, disk: &[u8], items: &mut Vec<Item>) -> io::Result<Dir> {
    let handle = folders::open_to_list(disk)?;
    // Opening an automount point changes its identity too, and gives it another device.
    let (device, inode) = Status::of(&handle)?.identity;
    if device == folder.identity.0 && inode != folder.identity.1 {
        return Err(io::Error::other("it was replaced during the walk"));
    }
    let mut names = handle.try_clone()?.read_dir(ReadDirBuffer::new())?;
    while let Some(name) = names.next() {
        let stored = path::join(&folder.stored, as_bytes(Path::new(name?.file_name()))).into();
        items.push(Item { stored, root: folder.root, status: Status::default() });
    }
    Ok(handle)
}
