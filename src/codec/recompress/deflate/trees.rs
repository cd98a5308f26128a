//! The Huffman codes and the block header that zlib would choose, ties and all. Most encoders descend from it.

use super::stream::*;

const MAX_RUN_CODE: usize = 7;

pub fn predicted_lengths(counts: &Counts) -> Lengths {
    Lengths { literals: code_lengths(&counts.literals, MAX_CODE), distances: code_lengths(&counts.distances, MAX_CODE) }
}

/// A tree that is being built. The order is by count, and then by height.
#[derive(Clone, Copy)]
struct Node {
    weight: u64,
    number: usize,
}

const HEIGHT_BITS: u32 = 8;

/// `heap[0]` is unused.
fn sift_down(heap: &mut [Node], mut at: usize) {
    let node = heap[at];
    while 2 * at < heap.len() {
        let right_wins = heap.get(2 * at + 1).is_some_and(|right| right.weight <= heap[2 * at].weight);
        let child = 2 * at + usize::from(right_wins);
        if node.weight <= heap[child].weight {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = node;
}

fn code_lengths<const N: usize>(counts: &[u32; N], limit: usize) -> [u8; N] {
    let leaf = |number: usize, count: u32| Node { weight: u64::from(count) << HEIGHT_BITS, number };
    let mut heap = Vec::with_capacity(N + 1);
    heap.push(leaf(0, 0));
    heap.extend((0..N).filter(|&symbol| counts[symbol] > 0).map(|symbol| leaf(symbol, counts[symbol])));
    // There are always two codes at least.
    while heap.len() < 3 {
        heap.push(match heap.get(1) {
            Some(only) if only.number < 2 => leaf(only.number + 1, 1),
            _ => leaf(0, 1),
        });
    }
    (1..=(heap.len() - 1) / 2).rev().for_each(|at| sift_down(&mut heap, at));

    // The nodes in the order in which they are taken. Inner node `N + k` is the parent of those at 2k and 2k + 1.
    let mut taken = Vec::with_capacity(2 * N);
    while heap.len() > 2 {
        let first = heap.swap_remove(1);
        sift_down(&mut heap, 1);
        let second = heap[1];
        let height = (first.weight as u8).max(second.weight as u8).wrapping_add(1);
        let count = (first.weight >> HEIGHT_BITS) + (second.weight >> HEIGHT_BITS);
        heap[1] = Node { weight: count << HEIGHT_BITS | u64::from(height), number: N + taken.len() / 2 };
        sift_down(&mut heap, 1);
        taken.extend([first.number, second.number]);
    }

    let mut depths = vec![0; 2 * N];
    let mut leaves_at = [0; MAX_CODE + 1];
    let mut too_deep = 0usize;
    for (place, &node) in taken.iter().enumerate().rev() {
        let depth = depths[N + place / 2] + 1;
        too_deep += usize::from(depth > limit);
        depths[node] = depth.min(limit);
        leaves_at[depths[node]] += usize::from(node < N);
    }
    if too_deep > 0 {
        for _ in 0..too_deep.div_ceil(2) {
            let Some(depth) = (1..limit).rfind(|&depth| leaves_at[depth] > 0) else { break };
            leaves_at[depth] -= 1;
            leaves_at[depth + 1] += 2;
            leaves_at[limit] = leaves_at[limit].saturating_sub(1);
        }
        let longest_first = (1..=limit).rev().flat_map(|depth| std::iter::repeat_n(depth, leaves_at[depth]));
        for (&leaf, depth) in taken.iter().filter(|&&node| node < N).zip(longest_first) {
            depths[leaf] = depth;
        }
    }
    std::array::from_fn(|symbol| depths[symbol] as u8)
}

/// How many lengths must be sent.
pub fn needed(lengths: &[u8], fewest: usize) -> usize {
    lengths.iter().rposition(|&length| length > 0).map_or(0, |last| last + 1).max(fewest)
}

pub fn predicted_header(lengths: Lengths) -> Header {
    let literal_count = needed(&lengths.literals, FIRST_LENGTH);
    let distance_count = needed(&lengths.distances, 1);
    let mut runs = Vec::with_capacity(LITERALS);
    add_runs(&lengths.literals[..literal_count], &mut runs);
    add_runs(&lengths.distances[..distance_count], &mut runs);
    let run_code = predicted_run_code(&runs);
    Header { lengths, literal_count, distance_count, runs, run_code_count: needed_of_run_code(&run_code), run_code }
}

pub fn predicted_run_code(runs: &[Run]) -> [u8; 19] {
    let mut counts = [0; 19];
    runs.iter().for_each(|run| counts[usize::from(run.symbol)] += 1);
    code_lengths(&counts, MAX_RUN_CODE)
}

pub fn needed_of_run_code(run_code: &[u8; 19]) -> usize {
    needed(&RUN_CODE_ORDER.map(|symbol| run_code[symbol]), 4)
}

fn add_runs(lengths: &[u8], runs: &mut Vec<Run>) {
    for alike in lengths.chunk_by(|a, b| a == b) {
        let single = Run { symbol: alike[0], count: 1 };
        let mut left = alike.len();
        if single.symbol != 0 {
            runs.push(single);
            left -= 1;
        }
        while left > 0 {
            let run = match left {
                ..3 => single,
                _ if single.symbol != 0 => Run { symbol: REPEAT, count: left.min(6) as u8 },
                3..11 => Run { symbol: FEW_ZEROS, count: left as u8 },
                _ => Run { symbol: MANY_ZEROS, count: left.min(138) as u8 },
            };
            runs.push(run);
            left -= usize::from(run.count);
        }
    }
}
