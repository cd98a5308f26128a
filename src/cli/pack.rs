//! `arc pack`.

use super::console::Console;
use super::flags::Common;
use super::outcome::{Failure, Outcome};
use super::packing::PackingFlags;
use super::paths::{input_name, is_same_file, is_stdio, name_the_input, open_file};
use super::replacing::holds_other_data;
use super::writing::{target, warn_unless_named_as_arc};
use super::{dry_run, signals};
use arc::{Monitor, Summary, Target, escaped};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  arc pack photos/ photos.arc
  arc pack -l 5 --exclude '*.o' --exclude /target src docs project.arc
  arc pack home/ - | ssh host 'cat > home.arc'
  find . -name '*.log' -print0 | arc pack --files-from - logs.arc
  arc pack home/ tuesday.arc --base monday.arc --recovery 5%
  arc pack --from-tar old.tar.gz old.arc
  arc pack --command 'pg_dump shop' --name shop.sql shop.arc";

#[derive(clap::Args)]
#[command(override_usage = "arc pack [OPTIONS] SOURCE... ARCHIVE", after_help = EXAMPLES)]
pub struct Arguments {
    /// The files and directories to pack (- for stdin), and last the archive to write (a file, an s3:// or sftp:// address, or - for stdout)
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Make an incremental: store only what this earlier archive lacks. If that has bases which are not beside it, give
    /// --base again with their directory
    #[arg(long, value_name = "ARCHIVE")]
    base: Vec<PathBuf>,
    /// Pack the entries of a tar (- for stdin), plain or in gzip, xz, zstd or bzip2, and no other source
    #[arg(long, value_name = "FILE", conflicts_with_all = ["files_from", "command", "name", "gitignore", "exclude_caches", "follow_links"])]
    from_tar: Option<PathBuf>,
    #[command(flatten)]
    packing: PackingFlags,
}

pub fn run(mut arguments: Arguments, common: &Common) -> Outcome {
    // Files of keys and patterns are read before `-C` takes effect.
    let directory = arguments.packing.directory()?;
    if directory.is_none() {
        arguments.check_usage()?;
    }
    let mut options = arguments.packing.options(!arguments.base.is_empty(), common)?;
    options.bases = arguments.base.clone();
    if let Some(directory) = directory {
        let others = arguments.paths.last_mut().into_iter().chain(&mut arguments.from_tar).chain(&mut options.bases);
        arguments.packing.change_to(&directory, others)?;
        arguments.check_usage()?;
    }
    let (archive, named) = arguments.paths.split_last().expect("clap requires a path");
    let target = if options.dry_run { Target::Path(archive) } else { target(archive, common.json, options.force)? };
    warn_unless_named_as_arc(archive);
    let pack = |monitor: &dyn Monitor| -> Outcome<Summary> {
        match &arguments.from_tar {
            Some(tar) => Ok(arc::pack_named_tar(input_name(tar), open_file(tar)?, target, &options, monitor)
                .map_err(|error| name_the_input(tar, error))?),
            None => {
                arguments.packing.with_sources(named, common, |sources| arc::pack(sources, target, &options, monitor))
            }
        }
    };
    let console = Console::new(common);
    if options.dry_run {
        return dry_run::run(pack, "would pack", &console, common);
    }
    signals::clean_up_on_signals();
    let summary = pack(&console)?;
    console.finish("packed", &summary, arguments.packing.exit(&summary))
}

fn is_archive_name(path: &Path) -> bool {
    path.extension() == Some(OsStr::new("arc"))
}

impl Arguments {
    fn check_usage(&self) -> Outcome<()> {
        let (archive, named) = self.paths.split_last().expect("clap requires a path");
        let first = named.first().filter(|_| !is_stdio(archive));
        let looks_swapped = |first: &Path| {
            let is_file = archive.is_file() && !is_archive_name(archive);
            (archive.is_dir() && !first.is_dir())
                || (is_file && is_archive_name(first) && (!first.exists() || holds_other_data(archive)))
        };
        if let Some(first) = first.filter(|first| looks_swapped(first)) {
            let sources: Vec<_> = self.paths[1..].iter().map(|path| escaped(path).to_string()).collect();
            return Err(Failure::usage(format!(
                "the archive comes last; did you mean: arc pack {} {}",
                sources.join(" "),
                escaped(first)
            )));
        }
        let problem = if self.from_tar.is_some() && !named.is_empty() {
            "--from-tar takes no other source"
        } else if self.from_tar.is_none() && !self.packing.has_source(named) {
            "name at least one source, and then the archive: arc pack SOURCE... ARCHIVE"
        } else if named.iter().chain(&self.from_tar).any(|source| is_same_file(archive, source)) {
            "the archive would replace one of its own sources"
        } else {
            return self.packing.check_streams(named);
        };
        Err(Failure::usage(problem))
    }
}
