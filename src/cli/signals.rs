//! Leaves no temporary file behind when a signal ends the program.

use signal_hook::consts::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::iterator::Signals;

/// The signals that the parent asked us to ignore, as `nohup` does: bit n - 1 for signal n.
fn ignored() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0)
}

pub fn clean_up_on_signals() {
    let ignored = ignored();
    let signals = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ];
    let Ok(mut signals) = Signals::new(signals.into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 0)) else {
        return;
    };
    std::thread::spawn(move || {
        // Once SIGXFSZ is caught, the write that raised it fails with an error that says more.
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            arc::remove_temporary_files();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
            std::process::exit(128 + signal);
        }
    });
}
