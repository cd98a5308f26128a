//! Goes through the entries in path order, makes their folders, and settles what each may replace. That is done on one
//! thread before any file or link is made, so it depends neither on the threads nor on the archive's own links.

use super::layout::Layout;
use super::ledger::{Ledger, SAME_NAME};
use super::select::Chosen;
use crate::error::{Result, escaped};
use crate::format::entry::{Entry, EntryKind};
use crate::format::path;
use crate::fs::as_path;
use crate::fs::restore::{Claim, Due, Listing, Restorer, Site};
use crate::fs::status::{Identity, Status};
use crate::report::NoticeKind;
use std::collections::HashMap;
use std::io;

#[derive(Clone, Copy)]
enum Folder {
    Made,
    /// It was there, and has the listing with this number.
    Existing(usize),
    Failed,
}

pub struct Survey<'a> {
    ledger: &'a Ledger<'a>,
    restorer: Restorer<'a>,
    layout: Layout<'a>,
    /// The numbers of the listings. Links and mounts may lead to one folder in several ways.
    listing_at: HashMap<Vec<u8>, usize>,
    listing_of: HashMap<Identity, usize>,
    /// The folders under the listed names, by the numbers of listing and name.
    listed_folders: HashMap<(usize, usize), Folder>,
    /// When links are kept, the folders that have been dealt with, by their real paths.
    entered: HashMap<Vec<u8>, Folder>,
    /// Entries that are not listed as they are spelt, each with the number of the listing.
    unlisted: Vec<(&'a [u8], usize)>,
}

impl<'a> Survey<'a> {
    pub fn run(chosen: &'a Chosen, top: Option<&'a Entry>, ledger: &'a Ledger<'a>) -> Result<Layout<'a>> {
        let mut survey = Self {
            ledger,
            restorer: ledger.destination.restorer(),
            layout: Layout::default(),
            listing_at: HashMap::new(),
            listing_of: HashMap::new(),
            listed_folders: HashMap::new(),
            entered: HashMap::new(),
            unlisted: Vec::new(),
        };
        let top = survey.enter_top(top).map_err(|error| ledger.fatal(b"", error))?;
        let mut open: Vec<(&[u8], Folder)> = vec![(b"", top)];
        for entry in &chosen.catalog.entries {
            while open.pop_if(|(folder, _)| !path::is_inside(&entry.path, folder)).is_some() {}
            let (mut above, mut parent) = *open.last().expect("everything lies inside the top");
            // Folders for which the archive has no entry.
            while let Some(len) = memchr::memchr(b'/', &entry.path[above.len() + 1..]) {
                above = &entry.path[..above.len() + 1 + len];
                parent = survey.enter(parent, above, Due::Nothing)?;
                open.push((above, parent));
            }
            if let Folder::Failed = parent {
                ledger.leave_out(&entry.path, "cannot create: its path leads through something that is no folder");
                survey.layout.shut_out.insert(&entry.path);
            }
            if entry.kind == EntryKind::Directory {
                let due = if chosen.on_the_way.contains(&entry.path) { Due::IfMade(entry) } else { Due::Always(entry) };
                open.push((&entry.path, survey.enter(parent, &entry.path, due)?));
            } else if let Folder::Existing(listing) = parent {
                survey.claim_as_spelt(&entry.path, listing);
            }
        }
        survey.claim_other_spellings();
        Ok(survey.layout)
    }

    fn enter_top(&mut self, top: Option<&Entry>) -> io::Result<Folder> {
        let status = self.restorer.status(Site::TOP)?;
        if let Some(top) = top
            && self.ledger.options.resume
            && self.ledger.options.part.is_none()
            && self.restorer.is_from_earlier_run(Site::TOP, top, &status)
        {
            self.restorer.adopt_folder(Site::TOP, Due::IfMade(top), &status, false)?;
        }
        let listing = self.list(Vec::new(), &status);
        self.layout.existing.insert(b"", listing);
        Ok(Folder::Existing(listing))
    }

    fn claim_as_spelt(&mut self, stored: &'a [u8], listing: usize) {
        if self.ledger.options.replaces() {
            match self.layout.listings[listing].claim(path::split(stored).1) {
                Claim::Granted(_) => {
                    self.layout.replacing.insert(stored);
                }
                Claim::Taken(_) => {}
                Claim::Unknown => self.unlisted.push((stored, listing)),
            }
        }
    }

    /// This comes last, so that an entry which spells a name as it is listed has the first claim on it.
    fn claim_other_spellings(&mut self) {
        for &(stored, listing) in &self.unlisted {
            let listing = &mut self.layout.listings[listing];
            if listing.has_unclaimed()
                && let Claim::Granted(_) = listing.claim_any_spelling(&mut self.restorer, path::split(stored).1)
            {
                self.layout.replacing.insert(stored);
            }
        }
    }

    /// Makes sure of a folder, or reports why that cannot be.
    fn enter(&mut self, parent: Folder, stored: &'a [u8], due: Due) -> Result<Folder> {
        if let Folder::Failed = parent {
            return Ok(Folder::Failed);
        }
        let Site { folder, name, .. } = self.layout.site(stored);
        let folder = folder.to_vec();
        let name = name.to_vec();
        let site = Site { folder: &folder, name: &name, replace: false };
        let mut real_path = site.path();
        let outcome = match self.entered.get(&real_path) {
            // A link has merged two of the archive's folders, as was asked for.
            Some(&folder) => Ok(folder),
            None => self.make_or_find(parent, stored, site, due, &mut real_path),
        };
        let folder = match outcome {
            Ok(folder) => folder,
            Err(error) => return self.ledger.fail(stored, error).map(|()| Folder::Failed),
        };
        if let Folder::Existing(listing) = folder {
            self.layout.existing.insert(stored, listing);
        }
        if self.ledger.options.keep_directory_links && real_path == site.path() {
            self.entered.insert(site.path(), folder);
        }
        if real_path != stored {
            self.layout.moved.insert(stored, real_path);
        }
        Ok(folder)
    }

    /// Changes `real_path` if a link is followed.
    fn make_or_find(
        &mut self,
        parent: Folder,
        stored: &[u8],
        site: Site,
        due: Due,
        real_path: &mut Vec<u8>,
    ) -> io::Result<Folder> {
        let status = match self.restorer.make_folder(site, due) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => self.restorer.status(site)?,
            made => {
                if let (Ok(()), Folder::Existing(listing)) = (&made, parent) {
                    self.layout.listings[listing].add_made(&mut self.restorer, site.name);
                }
                return made.map(|()| Folder::Made);
            }
        };
        // Another task may have made it at any time.
        if self.ledger.options.part.is_some() && status.is(EntryKind::Directory) {
            return self.take_over(site, due, &status);
        }
        let Folder::Existing(listing) = parent else { return self.merge(stored, &status, Folder::Made) };
        let claim = self.layout.listings[listing].claim_any_spelling(&mut self.restorer, site.name);
        if self.ledger.options.keep_directory_links
            && status.is(EntryKind::Symlink)
            && let Some(target) = self.restorer.folder_behind_link(site)
        {
            real_path.clone_from(&target);
            return self.follow(target, due);
        }
        match claim {
            Claim::Granted(number) => {
                let folder = match status.is(EntryKind::Directory) {
                    true => self.take_over(site, due, &status)?,
                    false => self.replace(stored, site, due, &status)?,
                };
                self.listed_folders.insert((listing, number), folder);
                Ok(folder)
            }
            Claim::Taken(number) => {
                let folder = self.listed_folders.get(&(listing, number)).copied();
                self.merge(stored, &status, folder.unwrap_or(Folder::Made))
            }
            Claim::Unknown => self.merge(stored, &status, Folder::Made),
        }
    }

    /// For a folder whose name is another entry's too.
    fn merge(&self, stored: &[u8], status: &Status, other: Folder) -> io::Result<Folder> {
        if !status.is(EntryKind::Directory) {
            return Err(io::Error::other(SAME_NAME));
        }
        self.ledger.leave_out(stored, &format!("{SAME_NAME}; what it holds goes into that folder"));
        Ok(other)
    }

    /// The folder behind a link keeps its metadata.
    fn follow(&mut self, target: Vec<u8>, due: Due) -> io::Result<Folder> {
        if let Due::Always(entry) = due {
            self.ledger.count(entry);
        }
        if let Some(&folder) = self.entered.get(&target) {
            return Ok(folder);
        }
        let status = self.restorer.status(Site { folder: &target, ..Site::TOP })?;
        Ok(Folder::Existing(self.list(target, &status)))
    }

    fn take_over(&mut self, site: Site, due: Due, status: &Status) -> io::Result<Folder> {
        let options = self.ledger.options;
        let is_owed = match due {
            Due::Nothing => false,
            Due::Always(_) => options.replaces() || options.part.is_some(),
            Due::IfMade(entry) => {
                (options.resume || options.part.is_some()) && self.restorer.is_from_earlier_run(site, entry, status)
            }
        };
        if let Some(entry) = due.entry().filter(|_| is_owed) {
            let was_right = options.resume && self.restorer.has_metadata(site, entry, status);
            self.restorer.adopt_folder(site, due, status, was_right)?;
        } else if let Due::Always(entry) = due {
            self.ledger.count(entry);
        }
        Ok(Folder::Existing(self.list(site.path(), status)))
    }

    /// Puts a folder in the place of something else.
    fn replace(&mut self, stored: &[u8], site: Site, due: Due, status: &Status) -> io::Result<Folder> {
        let options = self.ledger.options;
        let link = status.is(EntryKind::Symlink).then(|| self.restorer.link_target(site)).transpose()?;
        let advice = match options.keep_directory_links {
            true => "it leads to no folder inside the destination",
            false => "--keep-directory-links follows one that stays inside the destination",
        };
        match (due, &link) {
            (Due::Always(_), _) if options.replaces() => {}
            (Due::Always(_), None) => return Err(io::ErrorKind::AlreadyExists.into()),
            (_, Some(_)) => return Err(io::Error::other(format!("a link already exists there; {advice}"))),
            (_, None) => return Err(io::Error::other("something that is no folder already exists there")),
        }
        self.restorer.remove(site)?;
        if let Some(target) = link {
            let message = format!("a folder replaces the link to {}; {advice}", escaped(as_path(&target)));
            self.ledger.reporter.say(NoticeKind::Warning, as_path(stored), message);
        }
        self.restorer.make_folder(site, due).map(|()| Folder::Made)
    }

    /// The number of the listing of a folder that was there.
    fn list(&mut self, real_path: Vec<u8>, status: &Status) -> usize {
        if let Some(&number) = self.listing_at.get(&real_path).or(self.listing_of.get(&status.identity)) {
            return number;
        }
        let number = self.layout.listings.len();
        self.listing_at.insert(real_path.clone(), number);
        // Some network file systems give every folder the same number, 0 or 1.
        if status.identity.1 > 1 {
            self.listing_of.insert(status.identity, number);
        }
        self.layout.listings.push(Listing::of(&mut self.restorer, real_path));
        number
    }
}
