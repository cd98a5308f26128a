//! The Burrows-Wheeler transform, and an inverse that follows many chains at once so that their cache misses overlap.

use crate::entropy::{Decoded, cpu, histogram, require};

const MOST_CHAINS: usize = 32;

/// How many bytes each chain restores.
fn chain_len(len: usize) -> usize {
    len.div_ceil(MOST_CHAINS).next_power_of_two().max(1 << 14)
}

pub fn chains(len: usize) -> usize {
    len.div_ceil(chain_len(len))
}

/// The byte before each suffix, in their order; and the row of the suffix that starts each chain.
pub fn forward(data: &[u8]) -> (Vec<u8>, Vec<u32>) {
    let mut sorted = vec![0; data.len()];
    let mut suffixes = vec![0; data.len()];
    let mut starts = vec![0; chains(data.len())];
    let status = libsais_rs::libsais_bwt_aux(
        data,
        &mut sorted,
        &mut suffixes,
        0,
        None,
        chain_len(data.len()) as i32,
        &mut starts,
    );
    assert_eq!(status, 0, "the arguments are valid");
    (sorted, starts.into_iter().map(|row| row as u32).collect())
}

/// Turns the sorted bytes back into the text, in place.
pub fn inverse(data: &mut [u8], starts: &[u32]) -> Decoded {
    require(!starts.contains(&0), "a chain starts in the row of the empty suffix")?;
    // Row 0 is the empty suffix. `ends[byte]` is first where that byte's rows start, and in the end where they stop.
    let counts = histogram(data);
    let mut ends = [0u32; 256];
    let mut row = 1;
    for (end, count) in ends.iter_mut().zip(counts) {
        *end = row;
        row += count;
    }
    let mut successors = vec![0u32; data.len() + 1];
    // The whole text has no byte before it, so its row is left out of `data`.
    let whole = starts[0] as usize;
    let mut index = 0;
    for run in data.chunk_by(|a, b| a == b) {
        let end = &mut ends[run[0] as usize];
        for (slot, index) in successors[*end as usize..][..run.len()].iter_mut().zip(index..) {
            *slot = (index + usize::from(index >= whole)) as u32;
        }
        *end += run.len() as u32;
        index += run.len();
    }

    // A row's first byte is nearly always that of the first row in its group.
    let shift = successors.len().ilog2().saturating_sub(14);
    let firsts: Vec<u8> = (0..=data.len() >> shift)
        .map(|group| ends.partition_point(|&end| end as usize <= group << shift) as u8)
        .collect();
    let step = |row: &mut u32| {
        let mut byte = firsts[*row as usize >> shift];
        while *row >= ends[byte as usize] {
            byte += 1;
        }
        *row = successors[*row as usize];
        cpu::prefetch(&successors, *row as usize);
        byte
    };
    // Chains are a power of two apart, so their writes would fight over one cache set if they were not gathered first.
    const GATHERED: usize = 64;
    let chain_len = chain_len(data.len());
    let mut rows = starts.to_vec();
    let mut gathered = [[0; GATHERED]; MOST_CHAINS];
    for done in (0..chain_len.min(data.len())).step_by(GATHERED) {
        for index in 0..GATHERED {
            rows.iter_mut().zip(&mut gathered).for_each(|(row, bytes)| bytes[index] = step(row));
        }
        for (chain, bytes) in data.chunks_mut(chain_len).zip(&gathered) {
            let room = chain.get_mut(done..).unwrap_or_default();
            let len = room.len().min(GATHERED);
            room[..len].copy_from_slice(&bytes[..len]);
        }
    }
    Ok(())
}
