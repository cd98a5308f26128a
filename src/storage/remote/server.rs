//! What arc asks of a server. Each call tries again by itself after a failure that may pass.

use std::ffi::OsString;
use std::io;
use std::sync::Arc;

pub const REQUESTS_AT_ONCE: usize = 16;

/// A regular file in a folder.
#[derive(Clone)]
pub struct Listed {
    pub name: OsString,
    pub size: u64,
    /// In seconds since 1970, by the clock of the machine that holds it.
    pub modified: i64,
}

pub struct Opened {
    pub object: Box<dyn Object>,
    pub len: u64,
    /// Its last bytes, which every reader wants first.
    pub tail: Vec<u8>,
}

/// What is not there gives `NotFound`.
pub trait Server: Send + Sync {
    fn open(self: Arc<Self>, key: &str, tail: usize) -> io::Result<Opened>;

    fn list(&self, _folder: &str) -> io::Result<Vec<Listed>> {
        Err(read_only())
    }

    /// Unless `replace`, the commit fails with `AlreadyExists` if the name is taken by then.
    fn create(self: Arc<Self>, _key: &str, _replace: bool) -> io::Result<Box<dyn Upload>> {
        Err(read_only())
    }

    /// Writes a small file, in the place of any that is there.
    fn put(&self, _key: &str, _content: &[u8]) -> io::Result<()> {
        Err(read_only())
    }

    fn remove(&self, _key: &str) -> io::Result<()> {
        Err(read_only())
    }

    /// It may be there already.
    fn make_folder(&self, _folder: &str) -> io::Result<()> {
        Err(read_only())
    }

    /// Removes the unfinished uploads that no listing shows, if `is_abandoned` says so of their names and times.
    fn sweep(&self, _folder: &str, _is_abandoned: &dyn Fn(&str, i64) -> bool) -> io::Result<()> {
        Ok(())
    }
}

/// A file that is open for reading.
pub trait Object: Send + Sync {
    /// Fills all of `out`. It fails if the file has been replaced.
    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<()>;
}

/// A file that gets its name only at the commit. Dropping it calls it off.
pub trait Upload: Send {
    /// Says about how large it may become.
    fn expect(&mut self, _size: u64) {}

    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Gives it another name in the same folder. False if it is too late for that.
    fn rename(&mut self, key: &str) -> bool;

    /// Sends what can be sent before the commit, once all has been written.
    fn finish(&mut self) -> io::Result<()>;

    fn commit(self: Box<Self>) -> io::Result<()>;
}

fn read_only() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "HTTP serves only to read an archive; use s3:// or sftp://")
}

pub fn replaced_meanwhile() -> io::Error {
    io::Error::other("it was replaced while it was being read")
}
