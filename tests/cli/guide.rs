//! Runs the commands of docs/guide.md, and compares what they show. `UPDATE_GUIDE=1` writes that into the guide.

use crate::support::*;
use std::io::Read;

const GUIDE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/guide.md");

/// What a command shows on a terminal, but for its progress bar.
fn shown_by(scratch: &Scratch, command: &str) -> String {
    let failing = command.strip_suffix(r#" || echo "exit code $?""#);
    let (mut far, near) = terminal();
    let child = scratch.script(failing.unwrap_or(command)).stdout(near).spawn().unwrap();
    let mut stdout = Vec::new();
    // A terminal gives an error in the place of an end.
    let _ = far.read_to_end(&mut stdout);
    let run = Run::of(child.wait_with_output().unwrap());
    let shown = String::from_utf8(stdout).unwrap().replace('\r', "") + &run.stderr;
    assert_eq!(run.code != Some(0), failing.is_some(), "{command}\n{shown}");
    if failing.is_some() { format!("{shown}exit code {}\n", run.code.unwrap()) } else { shown }
}

/// Times vary, and the sizes of archives do with owners and dates.
fn without_numbers(text: &str) -> Vec<String> {
    let is_number = |word: &&str| word.contains(|c: char| c.is_ascii_digit()) && !text.starts_with("exit code");
    text.split_whitespace().filter(|word| !is_number(word)).map(String::from).collect()
}

#[test]
fn the_guide_shows_what_its_commands_do() {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus"), scratch.path("corpus")).unwrap();
    let guide = std::fs::read_to_string(GUIDE).unwrap();
    let mut updated = String::new();
    let mut is_session = false;
    for line in guide.lines() {
        if line.starts_with("```") {
            is_session = line == "```console";
        }
        match line.strip_prefix("$ ") {
            Some(command) if is_session => updated += &format!("{line}\n{}", shown_by(&scratch, command)),
            None if is_session && line != "```console" => {}
            _ => updated += &format!("{line}\n"),
        }
    }
    assert!(updated.contains("arc: verified"));
    if std::env::var_os("UPDATE_GUIDE").is_some() {
        return std::fs::write(GUIDE, updated).unwrap();
    }
    // Threads report in any order.
    let lines = |text: &str| {
        let mut lines: Vec<_> = text.lines().map(without_numbers).collect();
        lines.sort();
        lines
    };
    assert!(lines(&guide) == lines(&updated), "the guide should read:\n{updated}");
}
