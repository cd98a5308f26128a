//! The level, as `--level N` or as one of `-0` to `-9`.

use super::outcome::{Failure, Outcome};
use arc::Level;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};

const DIGITS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];

pub struct LevelFlags(pub Level);

impl clap::Args for LevelFlags {
    fn augment_args(command: Command) -> Command {
        let level = Arg::new("level")
            .short('l')
            .long("level")
            .value_name("LEVEL")
            .value_parser(parse_level)
            .default_value("3")
            .help("The compression level: 0 stores, 1 is the fastest, 9 the smallest. -0 to -9 are short for it");
        let digit = |(name, letter)| Arg::new(name).short(letter).action(ArgAction::SetTrue).hide(true);
        command.arg(level).args(DIGITS.into_iter().zip('0'..).map(digit))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for LevelFlags {
    /// The last one given wins.
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = DIGITS.into_iter().chain(["level"]).filter(|id| is_given(matches, id));
        let digit = given.max_by_key(|id| matches.index_of(id)).and_then(|id| parse_level(id).ok());
        Ok(Self(digit.or(matches.get_one("level").copied()).expect("there is a default")))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

fn is_given(matches: &ArgMatches, id: &str) -> bool {
    matches.ids().any(|known| known == id) && matches.value_source(id) == Some(ValueSource::CommandLine)
}

fn parse_level(text: &str) -> Result<Level, String> {
    text.parse().ok().and_then(Level::new).ok_or_else(|| format!("the levels are 0 to {}", Level::MAX.number()))
}

/// zstd's `-19` would be read as `-1 -9`, and `-10` would not compress at all.
pub fn refuse_two_digits(matches: &ArgMatches, words: &[String]) -> Outcome<()> {
    let is_number =
        |word: &&String| word.strip_prefix('-').is_some_and(|rest| rest.len() > 1 && rest.parse::<u32>().is_ok());
    match words.iter().take_while(|word| *word != "--").find(is_number) {
        Some(word) if DIGITS.iter().any(|digit| is_given(matches, digit)) => {
            Err(Failure::usage(format!("{word}: the levels are -0 to -9; -5 is like zstd -9, and -7 like zstd -19")))
        }
        _ => Ok(()),
    }
}
