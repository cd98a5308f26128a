//! How a command ends: its results, its failure and its exit code.

use arc::{ErrorKind, Summary};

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
    pub fn of(summary: &Summary) -> Self {
        match summary {
            _ if summary.is_damaged() => Self::Damaged,
            _ if summary.left_out > 0 => Self::LeftOut,
            _ => Self::Done,
        }
    }

    /// With `--strict`, what changed while it was read counts as left out.
    pub fn or_changed(self, is_strict: bool, summary: &Summary) -> Self {
        if is_strict && summary.changed > 0 { Self::LeftOut } else { self }
    }
}

impl From<Exit> for std::process::ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// Why a command stopped.
#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
    pub is_broken_pipe: bool,
}

pub type Outcome<T = Exit> = Result<T, Failure>;

impl Failure {
    pub fn new(exit: Exit, message: impl Into<String>) -> Self {
        Self { exit, message: message.into(), is_broken_pipe: false }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self::new(Exit::Usage, message)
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
pub fn print(write: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>) -> Outcome<()> {
    use std::io::Write;
    let mut out = std::io::BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    Ok(write(&mut out).and_then(|()| out.flush()).map_err(|error| arc::Error::io("stdout", "write", error))?)
}

/// The exit code that the work earned, even if the reader of its results has left.
pub fn exit_after(printed: Outcome<()>, exit: Exit) -> Outcome {
    match printed {
        Err(failure) if !failure.is_broken_pipe => Err(failure),
        _ => Ok(exit),
    }
}
