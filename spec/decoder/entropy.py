"""entropy.md, and the steps that adaptive.md adds to its range decoder."""

from notation import Bits, Reader, log2, require, zigzag


def table(reader: Reader) -> list[int]:
    bits = Bits(reader)
    order = bits.bits(3)
    values = [0] * bits.golomb(0)
    value = 0
    while len(values) < 256:
        for _ in range(bits.golomb(0) + 1):
            value += zigzag(bits.golomb(order))
            require(value >= 1, "a table holds a value below 1")
            values.append(value)
        if len(values) < 256:
            values += [0] * (bits.golomb(0) + 1)
    require(len(values) == 256, "a table passes symbol 255")
    return values


def huffman(reader: Reader, count: int) -> bytes:
    symbols = sorted((length, symbol) for symbol, length in enumerate(table(reader)) if length)
    require(all(length <= 14 for length, _ in symbols), "a Huffman code is too long")
    require(sum(1 << (14 - length) for length, _ in symbols) == 1 << 14, "a Huffman code is not complete")
    # A one bit in front of each code keeps codes of different lengths apart.
    codes = {}
    code, width = 1, 0
    for length, symbol in symbols:
        code <<= length - width
        codes[code] = symbol
        code, width = code + 1, length
    sizes = [0]
    for _ in range(1 if count < 512 else 8):
        sizes.append(sizes[-1] + reader.signed())
        require(sizes[-1] >= 0, "a lane has a negative size")
    lanes = [Bits(Reader(reader.take(size))) for size in sizes[1:]]
    out = bytearray()
    for i in range(count):
        code = 1
        while code not in codes:
            code = 2 * code + lanes[i % len(lanes)].bits(1)
        out.append(codes[code])
    for lane in lanes:
        lane.finish()
    return bytes(out)


def tans(reader: Reader, count: int) -> bytes:
    shares = table(reader)
    size = sum(shares)
    log = log2(size)
    require(5 <= log <= 13 and size == 1 << log, "tANS shares have a bad sum")
    symbols = [0] * size
    state = 0
    for symbol, share in enumerate(shares):
        for _ in range(share):
            symbols[state] = symbol
            state = (state + size // 2 + size // 8 + 3) % size
    transitions = []
    for symbol in symbols:
        rank = shares[symbol]
        shares[symbol] += 1
        width = log - log2(rank)
        transitions.append(((rank << width) - size, width))
    bits = Bits(Reader(reader.string()))
    bits.zeros(7)
    states = [bits.bits(log) for _ in range(4)]
    out = bytearray()
    for i in range(count):
        out.append(symbols[states[i % 4]])
        base, width = transitions[states[i % 4]]
        states[i % 4] = base + bits.bits(width)
    bits.finish()
    return bytes(out)


def stream(reader: Reader, most: int) -> bytes:
    count, coding = divmod(reader.varint(), 4)
    require(count <= most, "a stream is too long")
    if coding == 0:
        return reader.take(count)
    if coding == 1:
        return reader.take(1) * count
    return huffman(reader, count) if coding == 2 else tans(reader, count)


def span(number_class: int, steps: int) -> tuple[int, int]:
    """The base and the width of a class."""
    width = max((number_class >> steps) - 1, 0)
    return (number_class - (width << steps)) << width, width


def numbers(reader: Reader, most: int) -> list[int]:
    classes = stream(reader, most)
    require(max(classes, default=0) <= 123, "a number's class is too large")
    bits = Bits(Reader(reader.string()))
    values = [base + bits.bits(width) for base, width in (span(c, 2) for c in classes)]
    bits.finish()
    return values


def triples(reader: Reader, most: int) -> list[tuple[int, int, int]]:
    """Three equally long lists of numbers, side by side."""
    first, second, third = (numbers(reader, most) for _ in range(3))
    require(len(first) == len(second) == len(third), "lists of numbers differ in length")
    return list(zip(first, second, third, strict=True))


class RangeDecoder:
    """Takes all that is left of a reader."""

    def __init__(self, reader: Reader) -> None:
        self.words = Reader(reader.rest() + bytes(4))
        self.range = (1 << 64) - 1
        self.code = int.from_bytes(self.words.take(8), "big")

    def narrow(self, start: int, size: int) -> None:
        self.code -= start
        self.range = size
        if size < 1 << 32:
            self.range <<= 32
            self.code = (self.code << 32) % (1 << 64) + int.from_bytes(self.words.take(4), "big")

    def symbol(self, counts: list[int]) -> int:
        total = sum(counts)
        unit = self.range // total
        target = min(self.code // unit, total - 1)
        symbol = start = 0
        while start + counts[symbol] <= target:
            start += counts[symbol]
            symbol += 1
        self.narrow(unit * start, unit * counts[symbol])
        return symbol

    def bit(self, p: int) -> int:
        ones = (self.range >> 16) * p
        if self.code < ones:
            self.narrow(0, ones)
            return 1
        self.narrow(ones, self.range - ones)
        return 0

    def raw(self, width: int) -> int:
        if width == 0:
            return 0
        unit = self.range >> width
        value = min(self.code // unit, (1 << width) - 1)
        self.narrow(unit * value, unit)
        return value

    def finish(self) -> None:
        self.words.finish()
