"""bwt.md."""

from adaptive import Counter, Decaying, Key, Mixer, Refiner, decode_tree, stretch, tables
from classic import Trie, read_trie
from notation import Bits, Reader, copy, require

from entropy import RangeDecoder, triples

# Estimates, each with its speed.
Estimates = list[tuple[Key, int]]


def leaves(node: Trie, path: str = "") -> list[tuple[int, str]]:
    """Each leaf's byte, and the turns that lead to it."""
    if isinstance(node, int):
        return [(node, path)]
    return leaves(node[0], path + "0") + leaves(node[1], path + "1")


class Runs:
    """The model of the sorted bytes. A node of the trie is named by the turns that lead to it."""

    def __init__(self, reader: Reader) -> None:
        self.thorough = reader.varint()
        require(self.thorough <= 1, "`thorough` is neither 0 nor 1")
        found = leaves(read_trie(Bits(reader)))
        self.paths = dict(found)
        self.symbols = {path: byte for byte, path in found}
        require(len(self.paths) == len(found), "a byte has two leaves")
        require(max(map(len, self.symbols)) <= 63, "a trie is too deep")
        self.coder = RangeDecoder(reader)
        self.estimates = tables(Decaying)
        self.counters = tables(Counter)
        self.mixers = tables(lambda: Mixer([32768] + [6000] * 7))
        self.refiners = tables(lambda: Refiner(min(4096 * k, 65535) for k in range(17)))
        self.recent = [0, 1, 2]
        # No context looks at more of these three than their value modulo 64.
        self.ranks = self.lengths = 0
        self.own = [0] * 256

    def pair(self) -> int:
        return (37 * self.recent[0] + 811 * self.recent[1]) % 2048

    def stance(self, byte: int, node: str) -> int:
        path = self.paths.get(byte)
        if path is None or not path.startswith(node):
            return 0
        return 1 + int(path[len(node)]) + 2 * (len(path) == len(node) + 1)

    def read(self, estimates: Estimates) -> list[int]:
        return [self.estimates[key].p for key, _ in estimates]

    def decide(self, p: int, main: Estimates, mixer: Key, further: Estimates) -> int:
        if self.thorough:
            main = main + further
            y = self.mixers[mixer].decode(self.coder, [*map(stretch, [p, *self.read(main)]), 256], 1)
        else:
            y = self.coder.bit(p)
        for key, speed in main:
            self.estimates[key].learn(y, speed)
        return y

    def byte(self) -> int:
        first, second, third = self.recent
        node = ""
        while node not in self.symbols:
            s = 25 * self.stance(first, node) + 5 * self.stance(second, node) + self.stance(third, node)
            main: Estimates = [(("Quick", node), 2), (("Slow", node), 5), (("ByByte", first, node), 3)]
            further: Estimates = [
                (("ByByte2", first, node), 6),
                (("ByPair", self.pair(), node), 4),
                (("ByHistory", self.ranks, self.lengths % 4, s), 6),
            ]
            a, b, c = self.read(main)
            mean = (5 * (a + c) + 6 * b) // 16
            refiner = self.refiners[self.ranks % 4, s]
            turn = self.decide(refiner.refine(16 * mean) | 1, main, ("Turn", s), further)
            refiner.learn(16 * mean, turn, 7)
            node += str(turn)
        byte = self.symbols[node]
        rank = 1 if byte == second else 2 if byte == third else 3
        self.ranks = (4 * self.ranks + rank) % 64
        self.recent = [byte, first, third if byte == second else second]
        return byte

    def length(self, byte: int) -> int:
        width = 0
        while width < 31:
            place = min(width, 7)
            main: Estimates = [
                (("LengthByHistory", self.lengths, self.ranks % 16, place), 6),
                (("LengthByOwn", self.own[byte], self.ranks % 4, place), 6),
                (("LengthByByte", byte, place), 3),
            ]
            further: Estimates = [
                (("LengthByPair", self.pair(), place), 4),
                (("Lately", self.ranks % 4, place), 4),
                (("LengthByByte2", byte, place), 6),
            ]
            a, b, c = self.read(main)
            if not self.decide((3 * (a + b) + 2 * c) // 8 | 1, main, ("Length", place), further):
                break
            width += 1
        low = max(width - 3, 0)
        high = decode_tree(self.coder, self.counters, (width,), width - low, 250)
        length = (1 << width) + (high << low) + self.coder.raw(low)
        length_class = (length > 1) + (length > 3) + (length > 15)
        self.lengths = (4 * self.lengths + length_class) % 64
        self.own[byte] = (4 * self.own[byte] + length_class) % 64
        return length

    def decode(self, count: int) -> bytes:
        out = bytearray()
        while len(out) < count:
            byte = self.byte()
            length = self.length(byte)
            require(len(out) + length <= count, "a run passes the last sorted byte")
            out += bytes([byte]) * length
        self.coder.finish()
        return bytes(out)


def invert(column: bytes, starts: list[int], chain: int) -> bytes:
    order = sorted(range(len(column)), key=column.__getitem__)
    rows = [(0, 0)] + [(column[i], i if i < starts[0] else i + 1) for i in order]
    out = bytearray()
    for row in starts:
        for _ in range(min(chain, len(column) - len(out))):
            byte, row = rows[row]
            out.append(byte)
    return bytes(out)


def decode(reader: Reader, size: int) -> bytes:
    repeats = triples(reader, size // 32)
    count = size - sum(length + 32 for _, length, _ in repeats)
    require(count >= 1, "repeats leave no literals")
    chain = 16384
    while 32 * chain < count:
        chain *= 2
    starts = [reader.varint() for _ in range(0, count, chain)]
    require(all(1 <= start <= count for start in starts), "a chain starts outside the rows")
    literals = Reader(invert(Runs(reader).decode(count), starts, chain))
    out = bytearray()
    previous = 0
    for run, length, offset in repeats:
        out += literals.take(run)
        previous = offset or previous
        copy(out, previous, length + 32, size)
    return bytes(out) + literals.rest()
