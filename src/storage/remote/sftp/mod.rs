//! SFTP, through the user's `ssh`, which knows the hosts and the keys.

mod names;
mod session;
mod upload;

use super::server::{Listed, Object, Opened, Server, Upload, replaced_meanwhile};
use futures_util::TryStreamExt;
use openssh_sftp_client::Error;
use openssh_sftp_client::file::File;
use openssh_sftp_client::metadata::MetaData;
use session::{Handle, Link, Session, read_at};
use std::io;
use std::sync::{Arc, OnceLock};
use upload::{Staged, path_of};

/// The most that one read has under way.
const LONGEST_READ: usize = 4 << 20;

pub struct Sftp(Arc<Link>);

impl Sftp {
    pub fn new(authority: &str) -> io::Result<Self> {
        Ok(Self(Arc::new(Link::new(authority)?)))
    }
}

fn modified(metadata: MetaData) -> i64 {
    metadata.modified().map_or(0, |time| time.into_raw().into())
}

struct OpenFile {
    link: Arc<Link>,
    path: String,
    handle: Handle,
    /// Its size and time when it was first opened.
    version: OnceLock<(u64, i64)>,
}

impl OpenFile {
    async fn file(&self, session: &Arc<Session>) -> Result<File, Error> {
        let open = async || {
            let mut file = session.sftp.open(&self.path).await?;
            let metadata = file.metadata().await?;
            let version = (metadata.len().unwrap_or(0), modified(metadata));
            if metadata.file_type().is_some_and(|kind| kind.is_dir()) {
                Err(io::Error::new(io::ErrorKind::IsADirectory, "Is a directory").into())
            } else if *self.version.get_or_init(|| version) != version {
                Err(replaced_meanwhile().into())
            } else {
                Ok(file)
            }
        };
        self.handle.in_session(session, open).await
    }
}

impl Object for OpenFile {
    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        for (offset, mut out) in (offset..).step_by(LONGEST_READ).zip(out.chunks_mut(LONGEST_READ)) {
            let len = out.len();
            let packets = self.link.run(async |session, _| read_at(&self.file(session).await?, offset, len).await)?;
            packets.iter().try_for_each(|packet| io::Write::write_all(&mut out, packet))?;
        }
        Ok(())
    }
}

impl Server for Sftp {
    fn open(self: Arc<Self>, key: &str, tail: usize) -> io::Result<Opened> {
        let file =
            OpenFile { link: self.0.clone(), path: path_of(key), handle: Handle::default(), version: OnceLock::new() };
        self.0.run(async |session, _| file.file(session).await.map(drop))?;
        let (len, _) = *file.version.get().expect("it has been opened");
        let mut tail = vec![0; len.min(tail as u64) as usize];
        file.read(len - tail.len() as u64, &mut tail)?;
        Ok(Opened { object: Box::new(file), len, tail })
    }

    fn list(&self, folder: &str) -> io::Result<Vec<Listed>> {
        let folder = path_of(folder);
        self.0.run(async |session, _| {
            let mut fs = session.sftp.fs();
            let mut files = Vec::new();
            for entry in fs.open_dir(&folder).await?.read_dir().try_collect::<Vec<_>>().await? {
                let mut metadata = entry.metadata();
                if entry.file_type().is_some_and(|kind| kind.is_symlink()) {
                    match fs.metadata(std::path::Path::new(&folder).join(entry.filename())).await {
                        Err(Error::SftpError(..)) => continue,
                        target => metadata = target?,
                    }
                }
                if metadata.file_type().is_none_or(|kind| kind.is_file()) {
                    let size = metadata.len().unwrap_or(0);
                    files.push(Listed { name: entry.filename().into(), size, modified: modified(metadata) });
                }
            }
            Ok(files)
        })
    }

    fn create(self: Arc<Self>, key: &str, replace: bool) -> io::Result<Box<dyn Upload>> {
        Ok(Box::new(Staged::new(self.0.clone(), path_of(key), replace)?))
    }

    fn put(&self, key: &str, content: &[u8]) -> io::Result<()> {
        self.0.run(async |session, _| {
            let mut file = session.sftp.create(path_of(key)).await?;
            file.write_all(content).await?;
            if session.sftp.support_fsync() {
                file.sync_all().await?;
            }
            file.close().await
        })
    }

    fn remove(&self, key: &str) -> io::Result<()> {
        self.0.run(async |session, _| session.sftp.fs().remove_file(path_of(key)).await)
    }

    fn make_folder(&self, folder: &str) -> io::Result<()> {
        self.0.run(async |session, _| {
            let (mut fs, path) = (session.sftp.fs(), path_of(folder));
            let made = fs.create_dir(&path).await;
            match fs.metadata(&path).await.map(|metadata| metadata.file_type()) {
                Ok(Some(kind)) if !kind.is_dir() => Err(io::Error::other("a file has that name").into()),
                Ok(_) => Ok(()),
                Err(error) => made.and(Err(error)),
            }
        })
    }
}
