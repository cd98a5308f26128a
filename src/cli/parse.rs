//! Parses the command line, and makes the checks that hold for every command.

use super::outcome::Outcome;
use super::root::Arguments;
use super::{advice, help, level_flags, paths, secrets, stdin};
use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches};

pub fn arguments() -> Outcome<Arguments> {
    let words: Vec<String> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into()).collect();
    let matches = match Arguments::command().try_get_matches() {
        Ok(matches) => matches,
        Err(error) if asks_for_short_help(&error, &words) => {
            help::shortened(Arguments::command()).try_get_matches().err().unwrap_or(error).exit()
        }
        Err(error) => {
            if error.use_stderr() {
                secrets::check_unparsed()?;
                advice::for_mistake(&error, &words, &Arguments::command())?;
            }
            error.exit()
        }
    };
    let mut arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let Some((_, of_command)) = matches.subcommand() {
        secrets::check_arguments(of_command)?;
        paths::refuse_source_before_directory(of_command)?;
        level_flags::refuse_two_digits(of_command, &words)?;
        arguments.common.stdin_reader = stdin::only_reader(of_command)?;
    }
    Ok(arguments)
}

fn asks_for_short_help(error: &clap::Error, words: &[String]) -> bool {
    let is_help = matches!(error.kind(), ErrorKind::DisplayHelp | ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand);
    is_help && !words.iter().any(|word| word == "--help" || word == "help")
}
