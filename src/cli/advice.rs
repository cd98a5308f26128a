//! Tells someone who has typed another tool's word what arc calls it.

use super::outcome::{Failure, Outcome};
use arc::escaped;
use clap::error::{ContextKind, ErrorKind};

const TO_PACK: &str = "to make an archive: arc pack SOURCE... ARCHIVE";
const TO_UNPACK: &str = "to extract files: arc unpack ARCHIVE [DEST]";
const TO_LIST: &str = "to see what an archive holds: arc list ARCHIVE";

/// Words in the place of a command, and their advice.
const COMMANDS: &[(&str, &str)] = &[
    ("a compress archive zip tar make new save store", TO_PACK),
    ("restore e decompress uncompress unzip untar expand get recover open", TO_UNPACK),
    ("info show stat stats view contents find tree du", TO_LIST),
    ("check validate fsck scrub", "to check an archive: arc verify ARCHIVE"),
    ("compare cmp", "to compare: arc diff ARCHIVE [DIR | NEWER.arc]"),
    ("convert import", "to convert an arc, tar or zip archive: arc repack OLD NEW.arc"),
    (
        "recompress",
        "to pack an archive again, with its JPEGs and zips made smaller: arc repack --recompress OLD NEW.arc",
    ),
    ("export", "to make a tar: arc unpack ARCHIVE --to-tar OUT.tar.gz"),
    ("fix mend", "to mend an archive that has recovery data: arc repair DAMAGED OUTPUT"),
    (
        "add append update u r",
        "an archive never changes; to store what is new: arc pack --base OLD.arc SOURCE... NEW.arc",
    ),
    ("d delete remove rm", "an archive never changes; unpack it with --exclude, and pack what is left"),
    ("encrypt", "to encrypt: arc repack OLD.arc NEW.arc --passphrase, or with --recipient KEY"),
    ("decrypt", "arc unpack decrypts, with --passphrase or --identity FILE; so does arc repack --decrypt"),
    ("snapshot init", "to back up: arc backup SOURCE... STORE; the first backup makes the store"),
    ("snapshots versions", "to list backups: arc history STORE [PATH]"),
    ("forget", "to remove old backups: arc prune STORE --keep-daily 7"),
    ("init", "there is nothing to set up; to make an archive: arc pack SOURCE... ARCHIVE"),
    ("umount unmount", "to end a mount: umount DIR, or fusermount3 -u DIR"),
    ("version", "give arc --version"),
];

/// The commands that a row is for (empty for all), the flags, and their advice. The first row that fits is taken.
const FLAGS: &[(&str, &str, &str)] = &[
    ("backup history prune copy", "-r --repo", "the store's name comes last, with no flag: arc backup SOURCE... STORE"),
    ("backup prune", "--keep-within", "rules count backups or periods: --keep-daily 7 keeps one for each of 7 days"),
    ("backup prune history", "--tag --keep-tag", "there are no tags; backups are told apart by host and sources"),
    ("list cat unpack diff verify", "--host", "arc history STORE shows each backup's host, and --at ID chooses one"),
    ("mount", "-f --foreground", "arc mount stays in the foreground, unless --background is given"),
    ("mount", "-d --daemon --detach -b", "give --background"),
    ("mount", "-o --allow_other --allow-root", "a mount is always read-only, and --allow-other lets other users in"),
    ("mount", "-u --unmount", "to end a mount: umount DIR, or fusermount3 -u DIR"),
    ("pack", "-y", "symlinks are always stored as links, and --force replaces an existing archive"),
    ("pack", "-j", "no flag is needed to compress, and each source is stored under its last name"),
    ("unpack", "-j", "no flag is needed to decompress, and --strip-components N shortens the paths"),
    ("unpack", "-n", "existing files are kept unless --overwrite is given, and --dry-run shows what would be done"),
    ("unpack", "-p", "modes and owners are always kept, and arc cat ARCHIVE PATH prints a file"),
    (
        "pack repack backup",
        "--encrypt -e -p -P --password --password-file --key --gpg",
        "to encrypt, give --passphrase (or --passphrase-file FILE), or --recipient KEY with a key from arc keygen",
    ),
    (
        "",
        "--encrypt --decrypt -P --password --password-file --key -i",
        "an encrypted archive is opened with --passphrase, --passphrase-file FILE or --identity FILE",
    ),
    (
        "pack repack",
        "-o --output --out --file --archive",
        "the archive's name comes last, with no flag: arc pack SOURCE... ARCHIVE",
    ),
    ("pack repack", "-f", "the archive's name comes last, with no flag; --force replaces an existing one"),
    (
        "unpack",
        "-o -d --output --out --target --dest --destination --to",
        "the destination follows the archive: arc unpack ARCHIVE DEST (or -C DEST); --overwrite replaces files",
    ),
    ("", "-f --file --archive", "the archive's name needs no flag"),
    (
        "pack repack",
        "-z -j -J -Z -a --gzip --bzip2 --xz --zstd --lzma --compress --compression --auto-compress -m --best --fast --ultra --long",
        "arc always compresses, with its own codecs; choose a level from -1 (fastest) to -9 (smallest)",
    ),
    (
        "",
        "-z -j -J -Z -a --gzip --bzip2 --xz --zstd --lzma",
        "no flag is needed for compression; arc repack converts a .tar.gz, and arc unpack --to-tar OUT.tar.gz makes one",
    ),
    ("pack", "-r -R --recursive --recurse", "directories are always packed with all that they hold"),
    ("pack repack", "--overwrite -y --yes", "--force replaces an existing archive"),
    ("unpack", "--force -y --yes -u", "--overwrite replaces existing files"),
    (
        "unpack",
        "-k --keep-old-files --skip-old-files --no-clobber",
        "existing files are kept, unless --overwrite is given",
    ),
    ("pack", "-n", "--dry-run shows what would be done"),
    ("pack unpack diff", "-x --ignore", "give --exclude PATTERN"),
    ("pack unpack diff", "-X --exclude-file", "give --exclude-from FILE"),
    ("unpack", "--include --wildcards --path", "--only PATTERN chooses what to extract"),
    ("unpack", "--files-from --include-from --include-file", "--only-from FILE reads the names to extract"),
    ("unpack", "--strip", "give --strip-components N"),
    ("unpack", "-O -c --to-stdout --stdout", "arc cat ARCHIVE PATH writes one file to stdout"),
    ("list", "--only --include --wildcards", "patterns follow the archive: arc list ARCHIVE PATTERN..."),
    ("list", "-l --long -R --recursive", "the listing is always long and whole; --tree and --depth N sum it up"),
    ("pack", "--include", "name what is wanted as sources, or list it with --files-from FILE"),
    ("pack", "-c --stdout", "give - as the archive's name to write to stdout"),
    ("pack", "-L --dereference", "give --follow-links"),
    (
        "pack",
        "-g --incremental --listed-incremental --parent -u --update",
        "--base OLD.arc stores only what that archive lacks",
    ),
    ("pack", "--exclude-vcs --exclude-vcs-ignores", "give --exclude .git, and --gitignore for what git ignores"),
    ("pack repack", "-k --keep --rm --remove-files --delete", "arc never removes its sources"),
    (
        "",
        "-p -S --preserve-permissions --same-permissions --same-owner --xattrs --acls --selinux --sparse",
        "modes, owners, xattrs, ACLs, hard links and holes are always kept",
    ),
    ("", "--progress", "progress is shown whenever stderr is a terminal"),
    ("", "--jobs --workers --processes --cpus", "give --threads N"),
];

fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// Fails with advice, if there is some for this mistake. `words` are the program's arguments.
pub fn for_mistake(error: &clap::Error, words: &[String], root: &clap::Command) -> Outcome<()> {
    let quoted = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let command = words.iter().find_map(|word| root.find_subcommand(word)).map_or("", clap::Command::get_name);
    let flag = quoted(ContextKind::InvalidArg);
    let (problem, advice) = match error.kind() {
        ErrorKind::InvalidSubcommand => {
            let word = quoted(ContextKind::InvalidSubcommand);
            let row = COMMANDS.iter().find(|(words, _)| has(words, &word));
            (
                format!("there is no command '{}'", escaped(&word)),
                row.map(|row| row.1).or_else(|| for_tar_letters(&word)),
            )
        }
        ErrorKind::UnknownArgument if command.is_empty() => ("the command comes first".into(), for_tar_letters(&flag)),
        ErrorKind::UnknownArgument if flag.starts_with('-') => {
            let fits = |(commands, flags, _): &&(&str, &str, &str)| {
                (commands.is_empty() || has(commands, command)) && has(flags, &flag)
            };
            (format!("{command} has no {}", escaped(&flag)), FLAGS.iter().find(fits).map(|row| row.2))
        }
        ErrorKind::UnknownArgument if command == "unpack" => (
            format!("unexpected argument '{}'", escaped(&flag)),
            Some(
                "only the destination follows the archive; choose entries with --only PATTERN, in quotes if it is a glob",
            ),
        ),
        ErrorKind::ArgumentConflict
            if command == "unpack"
                && [&flag, &quoted(ContextKind::PriorArg)].iter().any(|flag| flag.contains("--directory")) =>
        {
            ("the destination is given twice".into(), Some("entries are chosen with --only PATTERN"))
        }
        ErrorKind::ValueValidation if flag.starts_with("--threads") => (
            "-T takes a number of threads".into(),
            Some("a list of names goes to pack --files-from, or to unpack --only-from"),
        ),
        _ => return Ok(()),
    };
    advice.map_or(Ok(()), |advice| Err(Failure::usage(format!("{problem}; {advice}"))))
}

/// For `czf`, `-xvf` and `--create`.
fn for_tar_letters(word: &str) -> Option<&'static str> {
    let letters = match word {
        "--create" => "c",
        "--extract" | "--decompress" => "x",
        "--list" => "t",
        _ => word.trim_start_matches('-'),
    };
    if !letters.chars().all(|letter| "cxtdlvfzjJapC".contains(letter)) {
        return None;
    }
    letters.chars().find_map(|letter| match letter {
        'c' => Some(TO_PACK),
        'x' | 'd' => Some(TO_UNPACK),
        't' | 'l' => Some(TO_LIST),
        _ => None,
    })
}
