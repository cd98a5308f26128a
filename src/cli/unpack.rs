//! `arc unpack`.

use super::console::Console;
use super::flags::{ArchiveInput, Common, parse_size};
use super::paths::is_stdio;
use super::{Exit, Failure, Outcome, signals};
use arc::UnpackOptions;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  arc unpack photos.arc restored
  arc unpack photos.arc restored --resume
  arc unpack photos.arc --only photos/2024 --only '*.txt'
  arc unpack photos.arc --to-tar - | tar -tvf -
  ssh host cat home.arc | arc unpack - /home --strip-components 1 --overwrite";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    input: ArchiveInput,
    /// The folder to restore into, created if missing
    #[arg(value_name = "DEST", default_value = ".")]
    destination: PathBuf,
    /// Write a tar archive to FILE (- for stdout), and no files
    #[arg(long, value_name = "FILE", conflicts_with = "destination")]
    pub to_tar: Option<PathBuf>,
    /// Restore only this path or glob; one without a slash matches at any depth
    #[arg(long, value_name = "PATTERN")]
    only: Vec<PathBuf>,
    /// Drop the first N components of each path
    #[arg(long, value_name = "N", default_value_t = 0)]
    strip_components: usize,
    /// Replace existing files, each once its new content is whole
    #[arg(long)]
    overwrite: bool,
    /// Finish an interrupted unpack: keep files that are right, and replace those that differ
    #[arg(long, conflicts_with = "to_tar")]
    resume: bool,
    /// Go on without a missing base, and write what is left of a damaged file as NAME.partial
    #[arg(long, conflicts_with = "to_tar")]
    salvage: bool,
    /// Follow symlinks to directories that are already in DEST, if they stay inside it
    #[arg(long, conflicts_with = "to_tar")]
    keep_directory_links: bool,
    /// Restore owners by number, not by name
    #[arg(long)]
    numeric_owner: bool,
    /// Refuse to start if the files add up to more than this
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
}

pub fn run(arguments: Arguments, common: &Common) -> Outcome {
    if is_stdio(&arguments.destination) {
        return Err(Failure::new(Exit::Usage, "files cannot be unpacked to stdout; use `arc cat`, or --to-tar -"));
    }
    let console = Console::for_restoring(common);
    let mut read_options = arguments.input.options(common)?;
    // /tmp is often small, while the destination must have room for more than the archive anyway.
    if std::env::var_os("TMPDIR").is_none() && arguments.to_tar.is_none() {
        read_options.spool = nearest_writable_folder(&arguments.destination);
    }
    let archive = arguments.input.open_with(&read_options)?;
    let mut options = UnpackOptions::default();
    options.only = arguments.only;
    options.strip_components = arguments.strip_components;
    options.overwrite = arguments.overwrite;
    options.resume = arguments.resume;
    options.salvage = arguments.salvage;
    options.keep_directory_links = arguments.keep_directory_links;
    options.numeric_owner = arguments.numeric_owner;
    options.max_size = arguments.max_size;
    signals::clean_up_on_signals();
    keep_own_rights();
    let summary = match &arguments.to_tar {
        Some(file) => archive.to_tar(super::writing::target(file, common.json)?, &options, &console)?,
        None => archive.unpack(&arguments.destination, &options, &console)?,
    };
    super::repair::suggest(&archive, &summary);
    console.finish("unpacked", &summary, Exit::of(&summary))
}

/// A umask that takes the owner's own rights would shut us out of what we create.
fn keep_own_rights() {
    use rustix::{fs::Mode, process::umask};
    umask(umask(Mode::empty()) - Mode::RWXU);
}

fn nearest_writable_folder(path: &Path) -> Option<PathBuf> {
    let folder = path.ancestors().chain([Path::new(".")]).find(|folder| folder.is_dir())?;
    rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).ok().map(|()| folder.into())
}
