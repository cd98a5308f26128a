//! The wire form of a table with one small number per byte value: code lengths or normalised counts.

use super::bits::{BitReader, append_bits, golomb_bits};
use super::bytes::{Cursor, unzigzag, zigzag};
use super::{Decoded, require};

/// Zero marks a symbol that does not occur.
pub type Table = [u16; 256];

const ORDER_BITS: u32 = 3;

pub fn write(table: &Table, out: &mut Vec<u8>) {
    let mut steps = [0u32; 256];
    let mut used = 0;
    let mut previous = 0;
    for &value in table.iter().filter(|&&value| value != 0) {
        steps[used] = zigzag(i64::from(value) - previous) as u32;
        previous = value.into();
        used += 1;
    }
    let bits_at = |order: u32| steps[..used].iter().map(|&step| golomb_bits(step, order)).sum::<u32>();
    let last_order = (1 << ORDER_BITS) - 1;
    let order = (0..last_order).find(|&order| bits_at(order) <= bits_at(order + 1)).unwrap_or(last_order);
    append_bits(out, bits_at(order) as usize + 4 * table.len(), |writer| {
        writer.put(order.into(), ORDER_BITS);
        let mut steps = steps.iter();
        if table[0] != 0 {
            writer.put_golomb(0, 0);
        }
        for (index, run) in table.chunk_by(|a, b| (*a == 0) == (*b == 0)).enumerate() {
            let may_be_empty = index == 0 && run[0] == 0;
            writer.put_golomb(run.len() as u32 - u32::from(!may_be_empty), 0);
            if run[0] != 0 {
                steps.by_ref().take(run.len()).for_each(|&step| writer.put_golomb(step, order));
            }
        }
    });
}

/// Reads a table whose values are at most `max`.
pub fn read(input: &mut Cursor, max: u16) -> Decoded<Table> {
    let mut reader = BitReader::new(input.rest());
    let order = reader.take(ORDER_BITS) as u32;
    let mut table = [0; 256];
    let mut symbol = reader.golomb(0)? as usize;
    let mut present = true;
    let mut value = 0;
    while symbol < table.len() {
        let run = reader.golomb(0)? as usize + 1;
        if present {
            for slot in table[symbol..].iter_mut().take(run) {
                value += unzigzag(reader.golomb(order)?.into());
                require((1..=max.into()).contains(&value), "a table value is out of range")?;
                *slot = value as u16;
            }
        }
        symbol += run;
        present = !present;
    }
    require(symbol == table.len(), "a table has more than 256 symbols")?;
    input.take(reader.bytes_used())?;
    Ok(table)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sparse_and_dense_tables_round_trip() {
        let mut rng = fastrand::Rng::with_seed(4);
        for density in 0..=256 {
            let max = 1 << rng.u32(..16);
            let table: Table = std::array::from_fn(|_| if rng.u32(..256) < density { rng.u16(1..=max) } else { 0 });
            let mut bytes = Vec::new();
            write(&table, &mut bytes);
            let mut input = Cursor::new(&bytes);
            assert_eq!(read(&mut input, max), Ok(table));
            assert!(input.is_empty());
        }
    }
}
