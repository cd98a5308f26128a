//! The maps of sparse files, in GNU's own form and its three pax forms.

use super::blocks::{BLOCK, invalid};
use super::member::Member;
use super::pax;
use std::io;
use tar::{GnuExtSparseHeader, GnuSparseHeader};

const MAX_STRETCHES: usize = 1 << 22;

/// A file's size, and the offset and length of each stretch of data. `stored` is reduced by a map among the data.
pub fn read_map(
    member: &Member,
    stored: &mut u64,
    mut read_exact: impl FnMut(&mut [u8]) -> io::Result<()>,
) -> io::Result<(u64, Vec<u64>)> {
    let malformed = || invalid("a sparse map is malformed");
    let mut map = Vec::new();
    if let Some(gnu) = member.header.as_gnu().filter(|_| member.header.entry_type().is_gnu_sparse()) {
        let mut add = |slots: &[GnuSparseHeader]| {
            slots.iter().filter(|slot| !slot.is_empty()).try_for_each(|slot| {
                slot.offset().and_then(|offset| slot.length().map(|len| map.extend([offset, len])))
            })?;
            if map.len() > 2 * MAX_STRETCHES { Err(malformed()) } else { Ok(()) }
        };
        add(&gnu.sparse)?;
        let mut more = GnuExtSparseHeader::new();
        let mut is_extended = gnu.is_extended();
        while is_extended {
            read_exact(more.as_mut_bytes())?;
            add(more.sparse())?;
            is_extended = more.is_extended();
        }
        return Ok((gnu.real_size()?, map));
    }
    let Some(size) = member.get("GNU.sparse.realsize").or(member.get("GNU.sparse.size")) else {
        return Ok((*stored, vec![0, *stored]));
    };
    if member.get("GNU.sparse.major") == Some(b"1") {
        let mut block = [0; BLOCK];
        let mut line = Vec::new();
        let is_whole =
            |map: &[u64]| map.first().is_some_and(|&count| count == map.len() as u64 / 2 && map.len() % 2 == 1);
        while !is_whole(&map) {
            *stored = stored
                .checked_sub(BLOCK as u64)
                .filter(|_| map.len() <= 2 * MAX_STRETCHES && line.len() < 32)
                .ok_or_else(malformed)?;
            read_exact(&mut block)?;
            for &byte in &block {
                match byte {
                    _ if is_whole(&map) => break,
                    b'\n' => map.push(pax::number(&std::mem::take(&mut line)).ok_or_else(malformed)?),
                    digit => line.push(digit),
                }
            }
        }
        map.remove(0);
    } else {
        let is_map = |key: &[u8]| [&b"GNU.sparse.map"[..], b"GNU.sparse.offset", b"GNU.sparse.numbytes"].contains(&key);
        let numbers = member
            .records
            .iter()
            .filter(|(key, _)| is_map(key))
            .flat_map(|(_, value)| value.split(|&byte| byte == b','));
        map = numbers.map(pax::number).collect::<Option<_>>().ok_or_else(malformed)?;
    }
    Ok((pax::number(size).ok_or_else(malformed)?, map))
}
