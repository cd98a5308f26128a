"""classic.md and rle.md. Each codec takes a payload and the size of its block."""

import zlib
from typing import TypeAlias

from notation import Bits, Invalid, Reader, copy, require

from entropy import RangeDecoder, stream, table

# A leaf's symbol, or an inner node's children.
Trie: TypeAlias = "int | tuple[Trie, Trie]"
ESCAPE = 256


def rle(reader: Reader, size: int) -> bytes:
    out = bytearray()
    while len(out) < size:
        head = reader.varint()
        count = head // 2 + 1
        require(len(out) + count <= size, "a run passes the end of its block")
        out += reader.take(1) * count if head % 2 else reader.take(count)
    return bytes(out)


def bitrle(reader: Reader, size: int) -> bytes:
    runs = reader.rest()
    require(sum(runs) == 8 * size, "runs of bits do not fill their block")
    return int("".join("01"[i % 2] * run for i, run in enumerate(runs)), 2).to_bytes(size, "big")


def read_trie(bits: Bits) -> Trie:
    inner = 0

    def node() -> Trie:
        nonlocal inner
        if bits.bits(1):
            return bits.bits(8)
        inner += 1
        require(inner <= 255, "a trie is too large")
        return node(), node()

    return node()


def huffman_trie(reader: Reader, size: int) -> bytes:
    bits = Bits(reader)
    root = read_trie(bits)
    out = bytearray()
    for _ in range(size):
        node = root
        while not isinstance(node, int):
            node = node[bits.bits(1)]
        out.append(node)
    return bytes(out)


def huffman_adaptive(reader: Reader, size: int) -> bytes:
    bits = Bits(reader)
    # A place holds a symbol or, negated, the place of its first child.
    holds, weights, parents = [ESCAPE], [0], [0]
    out = bytearray()
    for _ in range(size):
        p = 0
        while holds[p] < 0:
            p = -holds[p] + bits.bits(1)
        if holds[p] == ESCAPE:
            byte = bits.bits(8)
            require(byte not in holds, "a known byte is escaped")
            holds[p] = -len(holds)
            holds += [byte, ESCAPE]
            weights += [0, 0]
            parents += [p, p]
            p = len(holds) - 2
        out.append(holds[p])
        while p:
            first = p
            while first and weights[first - 1] == weights[p]:
                first -= 1
            if first != parents[p]:
                holds[first], holds[p] = holds[p], holds[first]
                for place in (first, p):
                    if holds[place] < 0:
                        parents[-holds[place]] = parents[1 - holds[place]] = place
                p = first
            weights[p] += 1
            p = parents[p]
        weights[0] += 1
    return bytes(out)


def arith(reader: Reader, size: int) -> bytes:
    counts = table(reader)
    require(1 <= sum(counts) <= 32768, "counts have a bad total")
    coder = RangeDecoder(reader)
    out = bytes(coder.symbol(counts) for _ in range(size))
    coder.finish()
    return out


def arith_adaptive(reader: Reader, size: int) -> bytes:
    counts = [1] * 256
    coder = RangeDecoder(reader)
    out = bytearray()
    for _ in range(size):
        out.append(coder.symbol(counts))
        counts[out[-1]] += 32
        if sum(counts) > 65536:
            counts = [(count + 1) // 2 for count in counts]
    coder.finish()
    return bytes(out)


def lz77(reader: Reader, size: int) -> bytes:
    bits = Bits(reader)
    out = bytearray()
    while len(out) < size:
        if length := bits.golomb(0):
            copy(out, bits.bits(15) + 1, length, size)
        out.append(bits.bits(8))
    return bytes(out)


def lz78(reader: Reader, size: int) -> bytes:
    bits = Bits(reader)
    phrases = [b""]
    out = bytearray()
    while len(out) < size:
        n = len(phrases) - 1
        number = bits.bits(n.bit_length())
        require(number <= n, "a phrase is unknown")
        phrases.append(phrases[number] + bytes([bits.bits(8)]))
        out += phrases[-1]
        if n == 65535:
            phrases = [b""]
    return bytes(out)


def lzw(reader: Reader, size: int) -> bytes:
    bits = Bits(reader)
    out = bytearray()
    while len(out) < size:
        # Code j gave the bytes from starts[j] to starts[j + 1].
        starts = [len(out)]
        while (code := bits.bits(min(255 + len(starts), 65535).bit_length())) != 256:
            if code < 256:
                out.append(code)
            else:
                j = code - 257
                require(j + 1 < len(starts), "a code is unknown")
                copy(out, len(out) - starts[j], starts[j + 1] - starts[j] + 1, size)
            starts.append(len(out))
        require(len(starts) > 1, "a segment is empty")
    return bytes(out)


def dictionary(reader: Reader, size: int) -> bytes:
    counts = table(reader)
    require(max(counts) <= 256, "a symbol has too many words")
    text, symbols, indices = (Reader(stream(reader, size)) for _ in range(3))
    words = [[text.terminated() for _ in range(count)] for count in counts]
    out = bytearray()
    for symbol in symbols.rest():
        choices = words[symbol] or [bytes([symbol])]
        index = indices.byte() if len(choices) > 1 else 0
        require(index < len(choices), "a word is unknown")
        out += choices[index]
        require(len(out) <= size, "a word passes the end of its block")
    text.finish()
    indices.finish()
    return bytes(out)


def deflate(reader: Reader, size: int) -> bytes:
    inflater = zlib.decompressobj(-15)
    try:
        out = inflater.decompress(reader.rest(), size + 1)
    except zlib.error as error:
        raise Invalid(f"deflate: {error}") from error
    require(inflater.eof and not inflater.unused_data, "a deflate stream does not end with its payload")
    return out


def lz4(reader: Reader, size: int) -> bytes:
    def extended(count: int) -> int:
        more = count == 15
        while more:
            byte = reader.byte()
            count += byte
            more = byte == 255
        return count

    out = bytearray()
    while True:
        token = reader.byte()
        out += reader.take(extended(token >> 4))
        if not reader.left():
            return bytes(out)
        offset = reader.unsigned(2)
        copy(out, offset, extended(token & 15) + 4, size)
