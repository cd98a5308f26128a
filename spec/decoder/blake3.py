"""The unkeyed 32-byte BLAKE3 hash, which the standard library lacks."""

import struct

IV = (0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A, 0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19)
PERMUTATION = (2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8)
COLUMNS = ((0, 4, 8, 12), (1, 5, 9, 13), (2, 6, 10, 14), (3, 7, 11, 15))
DIAGONALS = ((0, 5, 10, 15), (1, 6, 11, 12), (2, 7, 8, 13), (3, 4, 9, 14))
CHUNK_START, CHUNK_END, PARENT, ROOT = 1, 2, 4, 8
MASK = 0xFFFFFFFF
START = struct.pack("<8I", *IV)


def rotate(word: int, by: int) -> int:
    return (word >> by | word << (32 - by)) & MASK


def compress(chain: bytes, block: bytes, counter: int, flags: int) -> bytes:
    v = [*struct.unpack("<8I", chain), *IV[:4], counter & MASK, counter >> 32, len(block), flags]
    words = list(struct.unpack("<16I", block.ljust(64, b"\0")))
    for _ in range(7):
        for i, (a, b, c, d) in enumerate(COLUMNS + DIAGONALS):
            for word, first, second in ((words[2 * i], 16, 12), (words[2 * i + 1], 8, 7)):
                v[a] = (v[a] + v[b] + word) & MASK
                v[d] = rotate(v[d] ^ v[a], first)
                v[c] = (v[c] + v[d]) & MASK
                v[b] = rotate(v[b] ^ v[c], second)
        words = [words[i] for i in PERMUTATION]
    return struct.pack("<8I", *(v[i] ^ v[i + 8] for i in range(8)))


def subtree(data: bytes, chunk: int, root: int) -> bytes:
    if len(data) > 1024:
        split = 1 << ((len(data) - 1).bit_length() - 1)
        children = subtree(data[:split], chunk, 0) + subtree(data[split:], chunk + split // 1024, 0)
        return compress(START, children, 0, PARENT | root)
    chain = START
    for at in range(0, max(len(data), 1), 64):
        flags = (CHUNK_START if at == 0 else 0) | (CHUNK_END | root if at + 64 >= len(data) else 0)
        chain = compress(chain, data[at : at + 64], chunk, flags)
    return chain


def blake3(data: bytes) -> bytes:
    return subtree(data, 0, ROOT)
