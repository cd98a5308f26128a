//! Leaves a copy of this command running, once that says it is ready.
//!
//! Until then the copy has our terminal and stdin, so it asks for passphrases and reports errors as usual.

use super::console;
use super::outcome::{Exit, Failure, Outcome};
use rustix::fs::FileType;
use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Holds the id of the process that waits, so that it means nothing to any other that inherits it.
const STARTER: &str = "ARC_STARTED_BY";
/// Set if the server's stderr is only passed on until it is ready.
const RELAYED: &str = "ARC_STDERR_IS_RELAYED";

/// Go to stderr, or to the system's log when there is none.
#[derive(Default)]
pub struct Messages {
    go_to_log: AtomicBool,
}

impl Messages {
    pub fn say(&self, message: &str) {
        const USER_WARNING: u8 = 12;
        if !self.go_to_log.load(Relaxed) {
            return console::say(message);
        }
        let line = format!("<{USER_WARNING}>arc[{}]: {message}", std::process::id());
        let _ = UnixDatagram::unbound().and_then(|socket| socket.send_to(line.as_bytes(), "/dev/log"));
    }
}

pub fn is_server() -> bool {
    std::env::var(STARTER).is_ok_and(|id| id == std::os::unix::process::parent_id().to_string())
}

/// Gives the exit code that the server has earned when it is ready, or that with which it ended.
pub fn start_server() -> Outcome {
    let failed = |error| Failure::from(arc::Error::io("arc", "start the server", error));
    let mut command = Command::new(std::env::current_exe().map_err(failed)?);
    command.args(std::env::args_os().skip(1)).env(STARTER, std::process::id().to_string());
    // Whoever reads a pipe waits for its end, so neither the server nor its `ssh` may have ours.
    let kind = rustix::fs::fstat(std::io::stderr()).map(|status| FileType::from_raw_mode(status.st_mode));
    let is_pipe = matches!(kind, Ok(FileType::Fifo | FileType::Socket));
    let relay = is_pipe.then(UnixStream::pair).transpose().map_err(failed)?.map(|(ours, theirs)| {
        command.stderr(OwnedFd::from(theirs)).env(RELAYED, "1");
        Arc::new(ours)
    });
    let relaying =
        relay.clone().map(|ours| std::thread::spawn(move || std::io::copy(&mut &*ours, &mut std::io::stderr())));
    let mut server = command.stdout(Stdio::piped()).spawn().map_err(failed)?;
    let mut code = [0];
    let code = match server.stdout.take().expect("it is piped").read_exact(&mut code) {
        Ok(()) => Some(code[0].into()),
        Err(_) => server.wait().map_err(failed)?.code(),
    };
    if let Some((ours, relaying)) = relay.zip(relaying) {
        let _ = ours.shutdown(Shutdown::Read);
        let _ = relaying.join();
    }
    let known = [Exit::Done, Exit::Failed, Exit::Usage, Exit::LeftOut, Exit::Damaged];
    known
        .into_iter()
        .find(|&exit| Some(exit as i32) == code)
        .ok_or_else(|| Failure::new(Exit::Failed, "the server was killed before it was ready"))
}

/// Lets the starter end with `exit`, and lets go of all that would keep its caller waiting.
pub fn detach(exit: Exit, messages: &Messages) {
    let _ = rustix::process::setsid();
    let _ = std::env::set_current_dir("/");
    if let Ok(null) = std::fs::File::open("/dev/null") {
        let _ = rustix::stdio::dup2_stdin(null);
    }
    messages.go_to_log.store(std::env::var_os(RELAYED).is_some(), Relaxed);
    let _ = std::io::stdout().write_all(&[exit as u8]).and_then(|()| std::io::stdout().flush());
}
