//! Keeps the spec's example true.

use crate::support::*;

#[test]
fn the_annotated_dump_is_what_pack_writes() {
    let page = include_str!("../../spec/example.md");
    let block = |language: &str| page.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    let mut dumped = Vec::new();
    for line in block("text").lines().filter(|line| line.starts_with('0')) {
        let mut fields =
            line.split('|').next().unwrap().split_whitespace().map(|hex| usize::from_str_radix(hex, 16).unwrap());
        assert_eq!(fields.next(), Some(dumped.len()), "{line}");
        dumped.extend(fields.map(|byte| byte as u8));
    }
    let scratch = Scratch::new();
    scratch.shell(block("sh")).ok();
    assert_eq!(scratch.read("tiny.arc"), dumped);
}
