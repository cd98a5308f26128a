//! `hu-tucker`: the optimal prefix code that keeps symbol order, by the Garsia-Wachs algorithm (spec/classic.md).

use super::trie;
use crate::entropy::{Histogram, histogram};

/// The depth of each leaf in an optimal ordered tree.
fn depths(weights: &[u32]) -> Vec<u32> {
    // Each subtree's weight and leaves. The tree built here is out of order, but its depths are the right ones.
    let mut forest: Vec<(u64, Vec<usize>)> =
        weights.iter().enumerate().map(|(leaf, &weight)| (weight.into(), vec![leaf])).collect();
    let mut depths = vec![0; weights.len()];
    while forest.len() > 1 {
        let left = forest.windows(3).position(|three| three[0].0 <= three[2].0).unwrap_or(forest.len() - 2);
        let first = forest.remove(left);
        let second = forest.remove(left);
        let joined = (first.0 + second.0, [first.1, second.1].concat());
        joined.1.iter().for_each(|&leaf| depths[leaf] += 1);
        let place = forest[..left].iter().rposition(|tree| tree.0 >= joined.0).map_or(0, |heavier| heavier + 1);
        forest.insert(place, joined);
    }
    depths
}

pub fn leaves(counts: &Histogram) -> trie::Leaves {
    let (symbols, weights): (Vec<u8>, Vec<u32>) = (0..=255).zip(*counts).filter(|&(_, count)| count > 0).unzip();
    symbols.into_iter().zip(depths(&weights)).collect()
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    trie::encode_with(&leaves(&histogram(data)), data, out);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cheapest_ordered_tree(weights: &[u32]) -> u32 {
        let mut cost = vec![vec![0; weights.len() + 1]; weights.len() + 1];
        for len in 2..=weights.len() {
            for start in 0..=weights.len() - len {
                let end = start + len;
                let halves = (start + 1..end).map(|cut| cost[start][cut] + cost[cut][end]).min().unwrap();
                cost[start][end] = halves + weights[start..end].iter().sum::<u32>();
            }
        }
        cost[0][weights.len()]
    }

    #[test]
    fn codes_sort_as_their_symbols_do_and_cost_what_dynamic_programming_finds() {
        let mut rng = fastrand::Rng::with_seed(15);
        for _ in 0..300 {
            let weights: Vec<u32> = (0..rng.usize(1..40)).map(|_| 1 + (rng.u32(..500) >> rng.u32(..9))).collect();
            let data: Vec<u8> =
                (0..).zip(&weights).flat_map(|(symbol, &weight)| vec![symbol; weight as usize]).collect();
            let mut payload = Vec::new();
            let mut description = Default::default();
            encode(&data, &mut payload);
            trie::describe(&payload, data.len(), &mut description).unwrap();
            let codes = &description.tables[0].codes;
            assert!(codes.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1));
            let cost: u32 = codes.iter().zip(&weights).map(|((_, code), weight)| code.len() as u32 * weight).sum();
            assert_eq!(cost, cheapest_ordered_tree(&weights));
        }
    }
}
