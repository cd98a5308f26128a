//! `dict`: frequent words become byte values that the block does not use, and then all is Huffman coded
//! (spec/classic.md).

use crate::codec::Description;
use crate::codec::matching::phrases::{Phrase, Phrases};
use crate::entropy::bytes::Cursor;
use crate::entropy::table::{self, Table};
use crate::entropy::{Corrupt, Decoded, histogram, require, stream};

/// Follows each word in the list.
const END_OF_WORD: u8 = 0;
const LONGEST_WORD: usize = 32;

/// Cuts text into words, each with the space after it if there is one, and single other bytes.
fn pieces(mut data: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let letters =
            data.iter().take(LONGEST_WORD - 1).take_while(|byte| byte.is_ascii_alphabetic() || **byte > 127).count();
        data.split_off(..(letters + usize::from(letters > 0 && data.get(letters) == Some(&b' '))).max(1))
    })
}

/// The words that repay their place in the list, most frequent first, and a trie that gives each its number.
struct Vocabulary<'a> {
    trie: Phrases,
    words: Vec<(&'a [u8], usize)>,
}

impl<'a> Vocabulary<'a> {
    fn of(data: &'a [u8]) -> Self {
        let mut trie = Phrases::new();
        let mut seen = vec![(&data[..0], 0usize)];
        for word in pieces(data).filter(|piece| piece.len() > 1) {
            let node = word.iter().try_fold(Phrase::root(0), |node, &byte| {
                trie.child(node, byte).map(Some).unwrap_or_else(|vacancy| {
                    (seen.len() < Phrases::CAPACITY).then(|| {
                        seen.push((&data[..0], 0));
                        trie.insert(vacancy, seen.len() - 1)
                    })
                })
            });
            if let Some(node) = node {
                seen[node.number as usize] = (word, seen[node.number as usize].1 + 1);
            }
        }
        let repays = |node: &usize| {
            seen[*node].1 * seen[*node].0.len().saturating_sub(2) > seen[*node].0.len() + 2 || seen[*node].1 > 30
        };
        let mut nodes: Vec<usize> = (1..seen.len()).filter(repays).collect();
        nodes.sort_by_key(|&node| std::cmp::Reverse(seen[node].1));
        Self { trie, words: nodes.into_iter().map(|node| (seen[node].0, node)).collect() }
    }

    fn node_of(&self, piece: &[u8]) -> usize {
        let node = piece.iter().try_fold(Phrase::root(0), |node, &byte| self.trie.child(node, byte).ok());
        node.map_or(0, |node| node.number as usize)
    }
}

pub fn encode(data: &[u8], out: &mut Vec<u8>) {
    let vocabulary = Vocabulary::of(data);
    let free: Vec<u8> = (0..=255).zip(histogram(data)).filter(|&(_, count)| count == 0).map(|(byte, _)| byte).collect();
    // The most frequent words get a symbol each. The others share the remaining symbols, 256 to each.
    let shared = vocabulary.words.len().saturating_sub(free.len()).div_ceil(255).min(free.len() / 2);
    let (mut sizes, mut list, mut codes): (Table, _, _) = ([0; 256], Vec::new(), vec![None; Phrases::CAPACITY]);
    let mut words = vocabulary.words.iter();
    for (rank, &symbol) in free.iter().enumerate() {
        for (&(word, node), index) in words.by_ref().take(if rank < free.len() - shared { 1 } else { 256 }).zip(0..=255)
        {
            codes[node] = Some((symbol, index));
            sizes[symbol as usize] += 1;
            list.extend(word.iter().chain(&[END_OF_WORD]));
        }
    }
    let mut symbols = Vec::new();
    let mut indices = Vec::new();
    for piece in pieces(data) {
        match codes[vocabulary.node_of(piece)] {
            Some((symbol, index)) => {
                symbols.push(symbol);
                indices.extend((sizes[symbol as usize] > 1).then_some(index));
            }
            None => symbols.extend_from_slice(piece),
        }
    }
    table::write(&sizes, out);
    [list, symbols, indices].iter().for_each(|bytes| stream::encode(bytes, stream::NEVER_TANS, out));
}

/// For each symbol, the words that it stands for.
fn groups<'a>(sizes: &Table, list: &'a [u8]) -> Decoded<Vec<Vec<&'a [u8]>>> {
    let mut list = Cursor::new(list);
    let groups = sizes.iter().map(|&size| (0..size).map(|_| list.terminated()).collect()).collect::<Decoded<_>>()?;
    list.finish().map(|()| groups)
}

pub fn decode(payload: &[u8], mut out: &mut [u8]) -> Decoded {
    let mut input = Cursor::new(payload);
    let sizes = table::read(&mut input, 256)?;
    let mut next = || stream::decode_to_vec(&mut input, out.len());
    let list = next()?;
    let symbols = next()?;
    let indices = next()?;
    let groups = groups(&sizes, &list)?;
    let mut indices = Cursor::new(&indices);
    for symbol in symbols.chunks(1) {
        let text = match &groups[symbol[0] as usize][..] {
            [] => symbol,
            [word] => word,
            words => words.get(indices.u8()? as usize).ok_or(Corrupt("a word is not in the list"))?,
        };
        out.split_off_mut(..text.len()).ok_or(Corrupt("words run past the end of their block"))?.copy_from_slice(text);
    }
    require(out.is_empty(), "words do not fill their block")?;
    indices.finish().and(input.finish())
}

pub fn describe(payload: &[u8], len: usize, description: &mut Description) -> Decoded {
    let mut input = Cursor::new(payload);
    let sizes = table::read(&mut input, 256)?;
    let list = description.stream("word list", &mut input, len)?;
    description.stream("symbols", &mut input, len)?;
    description.stream("word indices", &mut input, len)?;
    let groups = groups(&sizes, &list)?;
    description.parameter("words", groups.iter().map(Vec::len).sum());
    let text =
        |words: &[&[u8]]| format!("\"{}\"{}", words[0].escape_ascii(), if words.len() > 1 { " ..." } else { "" });
    description.table(
        "words",
        groups.iter().enumerate().filter(|(_, words)| !words.is_empty()).map(|(symbol, words)| (symbol, text(words))),
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn beats_huffman_clearly_on_english() {
        let text = [
            include_str!("../../../docs/usage.md"),
            include_str!("../../../docs/safety.md"),
            include_str!("../../../spec/container.md"),
        ]
        .concat();
        let size = |encode: fn(&[u8], &mut Vec<u8>), data: &[u8]| {
            let mut payload = Vec::new();
            encode(data, &mut payload);
            payload.len()
        };
        for (data, percent) in [(text.as_bytes(), 92), (include_bytes!("../../../corpus/samples/story.txt"), 50)] {
            let ours = size(super::encode, data);
            let huffman = size(crate::codec::huffman::encode, data);
            assert!(ours * 100 < huffman * percent, "{ours} against {huffman}");
        }
    }
}
