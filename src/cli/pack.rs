//! `arc pack`.

use super::command_output::CommandOutput;
use super::console::{self, Console};
use super::flags::{Common, SelectionFlags};
use super::keys::KeyFlags;
use super::outcome::{Exit, Failure, Outcome};
use super::paths::{input_name, is_same_file, is_stdio, name_the_input, only_directory, open_file};
use super::replacing::holds_other_data;
use super::writing::{WritingFlags, target, warn_unless_named_as_arc};
use super::{dry_run, name_list, secrets, signals, stdin};
use arc::{Monitor, PackOptions, Source, Summary, Target, escaped};
use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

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
    /// The files and directories to pack (- for stdin), and last the archive to write (- for stdout)
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Change to DIR before reading the sources; the archive's path and the flags' files are not affected
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Vec<PathBuf>,
    /// Make an incremental: store only what this earlier archive lacks. If that has bases which are not beside it, give
    /// --base again with their directory
    #[arg(long, value_name = "ARCHIVE")]
    base: Vec<PathBuf>,
    /// Pack the entries of a tar (- for stdin), plain or in gzip, xz, zstd or bzip2, and no other source
    #[arg(long, value_name = "FILE", conflicts_with_all = ["files_from", "command", "name", "gitignore", "exclude_caches", "follow_links"])]
    from_tar: Option<PathBuf>,
    /// Exit with 3 if a file changed or vanished while being read
    #[arg(long)]
    strict: bool,
    /// List what would be packed, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Keep each source's whole path: /srv/www is stored as srv/www, and not as www
    #[arg(long)]
    full_paths: bool,
    /// Also pack the names in FILE (lines, or separated by NULs), under their paths as listed
    #[arg(long, value_name = "FILE")]
    files_from: Vec<PathBuf>,
    /// Store the named directories without their contents
    #[arg(long)]
    no_recursion: bool,
    /// Also pack this shell command's output; if it fails, there is no archive
    #[arg(long)]
    command: Option<OsString>,
    /// The stored name of stdin or of the command's output [default: stdin, stdout]
    #[arg(long)]
    name: Option<PathBuf>,
    /// Make the bytes independent of who packs and when: owners become 0, and times are capped at SOURCE_DATE_EPOCH (or 0)
    #[arg(long)]
    reproducible: bool,
    /// Store owners' numbers without their names
    #[arg(long)]
    numeric_owner: bool,
    /// With --base, read every file, even one whose size and times are unchanged
    #[arg(long)]
    reread: bool,
    /// Store the content of the block devices that are named, and not just their nodes
    #[arg(long)]
    read_devices: bool,
    /// Read large files with read(2), and not through mmap(2)
    #[arg(long)]
    no_mmap: bool,
    #[command(flatten)]
    keys: KeyFlags,
    #[command(flatten)]
    writing: WritingFlags,
    #[command(flatten)]
    selection: SelectionFlags,
}

pub fn run(mut arguments: Arguments, common: &Common) -> Outcome {
    // Files of keys and patterns are read before `-C` takes effect.
    let directory = only_directory(&arguments.directory)?.cloned();
    if directory.is_none() {
        arguments.check_usage()?;
    }
    let mut options = arguments.options(common)?;
    if let Some(directory) = directory {
        arguments.change_to(&directory, &mut options)?;
        arguments.check_usage()?;
    }
    let (archive, named) = arguments.paths.split_last().expect("clap requires a path");
    let target = if arguments.dry_run { Target::Path(archive) } else { target(archive, common.json, options.force)? };
    warn_unless_named_as_arc(archive);
    let pack = |monitor: &dyn Monitor| -> Outcome<Summary> {
        Ok(match &arguments.from_tar {
            Some(tar) => arc::pack_named_tar(input_name(tar), open_file(tar)?, target, &options, monitor)
                .map_err(|error| name_the_input(tar, error))?,
            None => {
                let command_wanted_stdin = AtomicBool::new(false);
                let sources = arguments.sources(named, common.stdin_reader.map(|_| &command_wanted_stdin))?;
                arc::pack(sources, target, &options, monitor).map_err(|error| match common.stdin_reader {
                    Some(reader) if command_wanted_stdin.load(Relaxed) => stdin::read_twice(reader, "--command"),
                    _ => error.into(),
                })?
            }
        })
    };
    let console = Console::new(common);
    if arguments.dry_run {
        return dry_run::run(pack, "would pack", &console, common);
    }
    signals::clean_up_on_signals();
    let summary = pack(&console)?;
    let exit = if arguments.strict && summary.changed > 0 { Exit::LeftOut } else { Exit::of(&summary) };
    console.finish("packed", &summary, exit)
}

fn is_archive_name(path: &Path) -> bool {
    path.extension() == Some(OsStr::new("arc"))
}

/// `/dev/stdin`, and what a shell puts in place of `<(command)`.
fn stands_for_a_stream(path: &Path) -> bool {
    let is_handle = ["/dev/fd", "/proc/self/fd"].iter().any(|folder| path.parent() == Some(Path::new(folder)));
    (is_handle || path == Path::new("/dev/stdin")) && !path.is_dir()
}

impl Arguments {
    /// Goes to where the sources are. The other paths keep their meaning, as with tar.
    fn change_to(&mut self, directory: &Path, options: &mut PackOptions) -> Outcome<()> {
        let here = std::env::current_dir().map_err(|error| arc::Error::io(".", "open", error))?;
        let others = self.paths.last_mut().into_iter().chain(&mut self.files_from).chain(&mut self.from_tar);
        for path in others.filter(|path| !is_stdio(path)).chain(&mut options.bases) {
            *path = here.join(&path);
        }
        Ok(std::env::set_current_dir(directory).map_err(|error| arc::Error::io(directory, "change to it", error))?)
    }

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
        if let Some(pipe) = named.iter().find(|path| stands_for_a_stream(path)) {
            let problem = "only a link would be stored; give - as the source and pipe the data in, or use --command";
            return Err(Failure::usage(format!("{}: {problem}", escaped(pipe))));
        }
        let streams = named.iter().filter(|path| is_stdio(path)).count();
        let problem = if self.from_tar.is_some() && !named.is_empty() {
            "--from-tar takes no other source"
        } else if named.is_empty() && self.files_from.is_empty() && self.command.is_none() && self.from_tar.is_none() {
            "name at least one source, and then the archive: arc pack SOURCE... ARCHIVE"
        } else if self.name.is_some() && streams + usize::from(self.command.is_some()) != 1 {
            "--name needs exactly one of - as a source and --command"
        } else if named.iter().chain(&self.from_tar).any(|source| is_same_file(archive, source)) {
            "the archive would replace one of its own sources"
        } else {
            return Ok(());
        };
        Err(Failure::usage(problem))
    }

    fn options(&self, common: &Common) -> Outcome<PackOptions> {
        let (keys, typed) = self.keys.keys()?;
        if let Some(typed) = typed.filter(|_| self.writing.takes_passphrase()) {
            typed.confirm()?;
        }
        if self.base.is_empty()
            && (!keys.identities.is_empty() || (keys.passphrase.is_some() && !self.writing.takes_passphrase()))
        {
            return Err(Failure::usage(
                "that key could only open a --base; a new archive takes either --recipient or a passphrase",
            ));
        }
        let mut options = self.writing.options(keys, common)?;
        options.bases = self.base.clone();
        options.selection = self.selection.selection()?;
        options.selection.no_recursion = self.no_recursion;
        options.full_paths = self.full_paths;
        options.reread = self.reread;
        options.read_devices = self.read_devices;
        options.no_mmap = self.no_mmap;
        options.numeric_owner = self.numeric_owner;
        options.reproducible = self.reproducible.then(source_date_epoch).transpose()?;
        options.dry_run = self.dry_run;
        Ok(options)
    }

    fn sources<'a>(&self, named: &[PathBuf], wanted_stdin: Option<&'a AtomicBool>) -> Outcome<Vec<Source<'a>>> {
        let name = |default: &str| self.name.clone().unwrap_or_else(|| default.into());
        let source = |path: &PathBuf| {
            if is_stdio(path) { Source::stream(name("stdin"), io::stdin()) } else { Source::path(path) }
        };
        let mut sources: Vec<_> = named.iter().map(source).collect();
        for list in &self.files_from {
            let names = name_list::read_names(list)?;
            secrets::check_list(list, &names)?;
            if names.is_empty() {
                console::say(&format!("warning: {}: the list is empty", escaped(list)));
            }
            sources.extend(names.into_iter().map(Source::listed));
        }
        if let Some(command) = self.command.clone() {
            sources.push(Source::stream(name("stdout"), CommandOutput::new(command, wanted_stdin)));
        }
        Ok(sources)
    }
}

fn source_date_epoch() -> Outcome<i64> {
    let text = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()).unwrap_or_else(|| "0".into());
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    seconds.ok_or_else(|| {
        Failure::usage(format!("SOURCE_DATE_EPOCH must be a whole number of seconds, not {}", escaped(&text)))
    })
}
