//! The listing as tables for people.

use crate::cli::console::{count, ratio};
use arc::{Entry, EntryKind, Listing, escaped};
use std::collections::HashMap;
use std::ffi::OsStr;
use std::io::{Result, Write};
use std::os::unix::ffi::OsStrExt;

pub fn everything(listing: &Listing, out: &mut dyn Write) -> Result<()> {
    entries(listing, out)?;
    writeln!(out)?;
    blocks(listing, out)?;
    writeln!(out, "\n{:<16} {:>8} {:>14} {:>14} {:>8}", "codec", "blocks", "raw bytes", "stored bytes", "ratio")?;
    for (codec, super::CodecTotal { blocks, raw_size, stored_size }) in super::totals(listing) {
        writeln!(
            out,
            "{codec:<16} {blocks:>8} {raw_size:>14} {stored_size:>14} {:>8.2}",
            ratio(raw_size, stored_size)
        )?;
    }
    let (content, archive) = (listing.summary.content_bytes, listing.summary.archive_bytes);
    let entries = count(listing.summary.entries, "entry", "entries");
    writeln!(
        out,
        "\n{entries}, {content} bytes, in an archive of {archive} bytes (ratio {:.2})",
        ratio(content, archive)
    )?;
    writeln!(out, "deduplication saved {} bytes", listing.summary.deduplicated_bytes)?;
    listing
        .bases
        .iter()
        .try_for_each(|base| writeln!(out, "needs the base {} (id {:.16})", escaped(&base.name), base.id))?;
    listing.comment.as_ref().map_or(Ok(()), |comment| writeln!(out, "comment: {}", escaped(OsStr::from_bytes(comment))))
}

pub fn entries(listing: &Listing, out: &mut dyn Write) -> Result<()> {
    let zone = jiff::tz::TimeZone::system();
    let mut first_names = HashMap::new();
    writeln!(out, "{:<10} {:<17} {:>12} {:<19} path", "mode", "owner", "size", "modified")?;
    for entry in &listing.entries {
        let owner = entry.owner();
        let name = |name: &[u8], id: u32| {
            if name.is_empty() { id.to_string() } else { escaped(OsStr::from_bytes(name)).to_string() }
        };
        let owner = format!("{}/{}", name(&owner.user, owner.uid), name(&owner.group, owner.gid));
        let size = entry.device().map_or_else(|| entry.size().to_string(), |(major, minor)| format!("{major},{minor}"));
        let time = entry.modified().map_or("-".into(), |time| match jiff::Timestamp::from_second(time.seconds) {
            Ok(moment) => zone.to_datetime(moment).strftime("%Y-%m-%d %H:%M:%S").to_string(),
            Err(_) => format!("@{}", time.seconds),
        });
        write!(out, "{} {owner:<17} {size:>12} {time:<19} {}", mode(entry), escaped(entry.path()))?;
        if let Some(target) = entry.link_target() {
            write!(out, " -> {}", escaped(target))?;
        }
        let first_name = entry.link_group().map(|group| *first_names.entry(group).or_insert(entry.path()));
        if let Some(first) = first_name.filter(|&first| first != entry.path()) {
            write!(out, " (hard link to {})", escaped(first))?;
        }
        writeln!(out, "{}", if entry.changed_while_read() { " (changed while read)" } else { "" })?;
    }
    Ok(())
}

/// As `ls -l` shows it.
fn mode(entry: &Entry) -> String {
    let mut text = String::from(match entry.kind() {
        EntryKind::File => '-',
        EntryKind::Directory => 'd',
        EntryKind::Symlink => 'l',
        EntryKind::Fifo => 'p',
        EntryKind::CharDevice => 'c',
        EntryKind::BlockDevice => 'b',
        _ => '?',
    });
    for (class, last) in [['-', 'x', 'S', 's'], ['-', 'x', 'S', 's'], ['-', 'x', 'T', 't']].into_iter().enumerate() {
        let (rights, special) = (entry.mode() as usize >> (6 - 3 * class), entry.mode() as usize >> (11 - class) & 1);
        text.extend([['-', 'r'][rights >> 2 & 1], ['-', 'w'][rights >> 1 & 1], last[2 * special + (rights & 1)]]);
    }
    text
}

pub fn blocks(listing: &Listing, out: &mut dyn Write) -> Result<()> {
    writeln!(
        out,
        "{:>6} {:>7} {:<16} {:<9} {:>10} {:>12} {:>8}  files",
        "frame", "block", "codec", "filter", "raw bytes", "stored bytes", "ratio"
    )?;
    for (number, block) in listing.blocks.iter().enumerate() {
        let (raw, stored) = (block.raw_size, block.stored_size);
        let filter = block.filter.map_or("-".into(), |filter| filter.to_string());
        write!(
            out,
            "{:>6} {number:>7} {:<16} {filter:<9} {raw:>10} {stored:>12} {:>8.2}",
            block.frame,
            block.codec,
            ratio(raw, stored)
        )?;
        if let Some(first) = block.first_entry {
            write!(out, "  {}", escaped(listing.entries[first].path()))?;
        }
        if block.extents > 1 {
            write!(out, " and {} more", block.extents - 1)?;
        }
        writeln!(out)?;
    }
    Ok(())
}
