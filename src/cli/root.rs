//! The root of the command line: its commands.

use super::flags::Common;
use clap::{Parser, Subcommand};

const AFTER_HELP: &str = "\
Examples:
  arc pack photos/ photos.arc              Pack a folder
  arc list photos.arc                      See its files, and each block's codec and ratio
  arc unpack photos.arc restored           Get restored/photos/...
  arc unpack photos.arc --only '*.jpg'     Restore some files, reading only their frames
  arc pack home/ - | ssh host 'cat > home.arc'

Exit codes:
  0  done
  1  failed (diff: differences found)
  2  wrong usage
  3  finished, but some entries were left out
  4  the archive is damaged; all that was intact has been used";

/// A fast archiver with random access and a checksum on every byte
#[derive(Parser)]
#[command(name = "arc", version, after_help = AFTER_HELP, max_term_width = 110, args_override_self = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Command {
    /// Pack files and folders into a new archive
    Pack(Box<super::pack::Arguments>),
    /// Restore an archive's entries into a folder
    Unpack(super::unpack::Arguments),
    /// Show an archive's entries, and each block's codec and ratio
    List(super::list::Arguments),
    /// Check every byte of an archive
    Verify(super::verify::Arguments),
    /// Write one stored file to stdout
    Cat(super::cat::Arguments),
    /// Compare a folder with what unpacking into it would give
    Diff(super::diff::Arguments),
    /// Make a self-contained archive from another, with other settings if asked
    Repack(Box<super::repack::Arguments>),
    /// Get a damaged archive's original bytes back from its recovery data
    Repair(super::repair::Arguments),
    /// Make an age identity for encrypted archives, and print its public key
    Keygen(super::keys::Arguments),
    /// Show an archive's frames, or the inside of one block
    Inspect(super::inspect::Arguments),
    /// Measure a file's entropy, and every codec and level on it
    Analyze(super::analyze::Arguments),
    /// Show any file as bits, hexadecimal or a picture
    Dump(super::dump::Arguments),
    /// Print a completion script for a shell
    Completions(super::manual::CompletionsArguments),
    /// Write the man pages into a folder
    Man(super::manual::ManArguments),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_definitions_are_consistent() {
        <Arguments as clap::CommandFactory>::command().debug_assert();
    }
}
