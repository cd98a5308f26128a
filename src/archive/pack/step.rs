//! What reading has found, in the form that the cataloguer takes.

use crate::format::bases::{Digest, Fingerprint};
use crate::format::entry::Entry;
use crate::format::extent::{Extent, Unit};
use crate::report::Notice;
use std::io;
use std::ops::Range;

/// One thing that the cataloguer is told. An entry's steps run from `Begin` to `End`, over any number of jobs.
pub enum Step {
    /// An entry without its content, and the item that it stands for, if any.
    Begin(Entry, Option<usize>),
    /// The next bytes of the file, in the job's buffer. With their hash, they are stored only if they are new.
    Content(Range<usize>, Option<Digest>),
    Hole(u64),
    /// The content from here on is no file's yet, and goes by this number. `None` ends that.
    Part(Option<usize>),
    /// The next bytes of the file are those parts, or the unit that they make.
    Placed(Range<usize>, Option<Unit>),
    /// For the planner alone: the frame ends here, and the next ones are planned like this.
    NewFrame(FramePlan),
    /// Content that a base has.
    Reused(Box<[Extent]>),
    /// What the file looked like before it was read, for the snapshot.
    Looked(Fingerprint),
    Changed,
    /// The file ended early, so whatever is read after this is no part of it.
    CutShort,
    /// The file cannot be read to its end.
    Failed(io::Error),
    End,
    /// A hard link to an imported entry.
    Link {
        path: Box<[u8]>,
        to: Box<[u8]>,
    },
    /// An item cannot be stored, and so neither can its other names.
    Unreadable(usize, Notice),
    /// An item's name, or one of its other names, no longer leads to it. All of them are left to the next walk.
    Stale(usize),
    /// A folder has changed since the walk, or a name leads to another file. What had the name may have been moved.
    Unsettled,
    /// The folder whose contents stand at the top.
    Top(Entry),
    /// An item is far longer than it was said to be, and is read at the end.
    Postponed(usize),
    Notice(Notice),
}

#[derive(Clone, Copy)]
pub struct FramePlan {
    /// `None` for the usual size.
    pub size: Option<usize>,
    /// How many bytes of the sources each byte of the frame counts for.
    pub progress_per_byte: f64,
}

impl FramePlan {
    pub const USUAL: Self = Self { size: None, progress_per_byte: 1.0 };
}

impl Step {
    /// From a stream: this many bytes of content are at the front of the room that it was given.
    pub fn content(len: usize) -> Self {
        Self::Content(0..len, None)
    }
}
