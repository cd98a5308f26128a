//! Hard links that carry content. In pax any name of a file may, and the last content holds for all its names.

use crate::archive::pack::step::Step;
use std::collections::HashMap;

#[derive(Default)]
pub struct Links {
    /// The number of the regular file that each name stands for now.
    files: HashMap<Box<[u8]>, u64>,
    next_number: u64,
    /// For a file whose content came again, the name that it last came with.
    carriers: HashMap<u64, Box<[u8]>>,
}

impl Links {
    pub fn add_file(&mut self, name: &[u8]) {
        self.files.insert(name.into(), self.next_number);
        self.next_number += 1;
    }

    /// The name now stands for something that has no content.
    pub fn forget(&mut self, name: &[u8]) {
        self.files.remove(name);
    }

    pub fn has_file(&self, name: &[u8]) -> bool {
        self.files.contains_key(name)
    }

    pub fn add_link(&mut self, name: &[u8], target: &[u8], has_content: bool) {
        match self.files.get(target).copied() {
            Some(number) => {
                self.files.insert(name.into(), number);
                if has_content {
                    self.carriers.insert(number, name.into());
                }
            }
            None if has_content => self.add_file(name),
            None => self.forget(name),
        }
    }

    /// The steps that, at the tar's end, join each file's other names to the one with its last content.
    pub fn rejoin(&self) -> Vec<Step> {
        let mut links = Vec::new();
        for (name, number) in &self.files {
            if let Some(carrier) = self.carriers.get(number)
                && carrier != name
                && self.files.get(carrier) == Some(number)
            {
                links.push((name, carrier));
            }
        }
        links.sort();
        links.into_iter().map(|(name, carrier)| Step::Link { path: name.clone(), to: carrier.clone() }).collect()
    }
}
