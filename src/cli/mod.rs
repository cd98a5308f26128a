//! The command line: one file per command, on top of the library's public API.

mod allocator;
mod analyze;
mod cat;
mod command_output;
mod console;
mod diff;
mod dump;
mod flags;
mod inspect;
mod json;
mod keys;
mod list;
mod manual;
mod name_list;
mod open_files;
mod pack;
mod paths;
mod repack;
mod repair;
mod replacing;
mod root;
mod secrets;
mod signals;
mod stdin;
mod unpack;
mod verify;
mod writing;

use arc::{ErrorKind, Summary};
use clap::{CommandFactory, FromArgMatches};
use root::{Arguments, Command};

/// The exit codes, which scripts rely on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    LeftOut = 3,
    Damaged = 4,
}

impl Exit {
    fn of(summary: &Summary) -> Self {
        match summary {
            _ if summary.is_damaged() => Self::Damaged,
            _ if summary.left_out > 0 => Self::LeftOut,
            _ => Self::Done,
        }
    }
}

impl From<Exit> for std::process::ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a command stopped.
#[derive(Debug)]
struct Failure {
    exit: Exit,
    message: String,
    is_broken_pipe: bool,
}

type Outcome<T = Exit> = Result<T, Failure>;

impl Failure {
    fn new(exit: Exit, message: impl Into<String>) -> Self {
        Self { exit, message: message.into(), is_broken_pipe: false }
    }
}

impl From<arc::Error> for Failure {
    fn from(error: arc::Error) -> Self {
        let exit = match error.kind() {
            ErrorKind::Usage => Exit::Usage,
            ErrorKind::Damaged => Exit::Damaged,
            _ => Exit::Failed,
        };
        Self { exit, message: error.to_string(), is_broken_pipe: error.kind() == ErrorKind::BrokenPipe }
    }
}

/// Writes a command's results to stdout.
fn print(write: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>) -> Outcome<()> {
    use std::io::Write;
    let mut out = std::io::BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    Ok(write(&mut out).and_then(|()| out.flush()).map_err(|error| arc::Error::io("stdout", "write", error))?)
}

/// The exit code that the work earned, even if the reader of its results has left.
fn exit_after(printed: Outcome<()>, exit: Exit) -> Outcome {
    match printed {
        Err(failure) if !failure.is_broken_pipe => Err(failure),
        _ => Ok(exit),
    }
}

/// Parses the command line, and makes the checks that hold for every command.
fn parse_arguments() -> Outcome<Arguments> {
    let matches = match Arguments::command().try_get_matches() {
        Ok(matches) => matches,
        Err(error) => {
            if error.use_stderr() {
                secrets::check_unparsed()?;
            }
            error.exit()
        }
    };
    let mut arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let Some((_, of_command)) = matches.subcommand() {
        secrets::check_arguments(of_command)?;
        arguments.common.stdin_reader = stdin::only_reader(of_command)?;
    }
    Ok(arguments)
}

pub fn run() -> Exit {
    let Arguments { command, common } = match parse_arguments() {
        Ok(arguments) => arguments,
        Err(failure) => {
            console::say(&failure.message);
            return failure.exit;
        }
    };
    let writes_archive = match &command {
        Command::Unpack(arguments) => arguments.to_tar.is_some(),
        other => matches!(other, Command::Pack(_) | Command::Repack(_) | Command::Repair(_) | Command::Keygen(_)),
    };
    open_files::raise_limit();
    let outcome = match command {
        Command::Cat(_) | Command::Dump(_) | Command::Completions(_) | Command::Man(_) if common.json => {
            Err(Failure::new(Exit::Usage, "this command has no --json output"))
        }
        Command::Pack(arguments) => pack::run(*arguments, &common),
        Command::Unpack(arguments) => unpack::run(arguments, &common),
        Command::List(arguments) => list::run(arguments, &common),
        Command::Verify(arguments) => verify::run(arguments, &common),
        Command::Cat(arguments) => cat::run(arguments, &common),
        Command::Diff(arguments) => diff::run(arguments, &common),
        Command::Inspect(arguments) => inspect::run(arguments, &common),
        Command::Analyze(arguments) => analyze::run(arguments, &common),
        Command::Repack(arguments) => repack::run(*arguments, &common),
        Command::Repair(arguments) => repair::run(arguments, &common),
        Command::Keygen(arguments) => keys::generate(arguments, common.json),
        Command::Dump(arguments) => dump::run(arguments),
        Command::Completions(arguments) => manual::completions(arguments, Arguments::command()),
        Command::Man(arguments) => manual::man_pages(arguments, Arguments::command()),
    };
    outcome.unwrap_or_else(|failure| {
        // `arc list | head` is no error, but a backup that went nowhere is.
        if failure.is_broken_pipe && !writes_archive {
            return Exit::Done;
        }
        console::say(&failure.message);
        failure.exit
    })
}
