"""lzrc.md."""

from adaptive import Counter, Key, Mixer, decode_mixed, decode_tree, tables
from notation import Reader, copy

from entropy import RangeDecoder, span


class Lzrc:
    """The model of one frame, to which it appends."""

    coder: RangeDecoder

    def __init__(self, frame: bytearray) -> None:
        self.frame = frame
        self.counters = tables(Counter)
        self.flag_mixers = tables(lambda: Mixer([26000] * 3))
        self.literal_mixers = tables(lambda: Mixer([20000] * 4))
        self.recent = [1, 4, 8, 16]
        self.history = 0

    def back(self, distance: int) -> int:
        return self.frame[-distance] if distance <= len(self.frame) else 0

    def tree(self, name: Key, width: int) -> int:
        return decode_tree(self.coder, self.counters, name, width, 255)

    def flag(self, name: str) -> int:
        last = self.history % 4
        counters = [
            self.counters[name, "ByHistory", self.history, len(self.frame) % 4],
            self.counters[name, "ByByte", last, self.back(1)],
            self.counters[name, "ByExpected", last, self.back(self.recent[0])],
        ]
        return decode_mixed(self.coder, self.flag_mixers[name, last], 3, counters, [60, 255, 255])

    def length(self, model: Key) -> int:
        if not self.tree(("IsLong", *model), 1):
            return 2 + self.tree(("Short", *model), 4)
        c = self.tree(("Long", *model), 8)
        base, width = span(min(c + 16, 224), 3)
        return 2 + base + (self.tree(("Extra", *model, c), width) if width <= 4 else self.coder.raw(width))

    def offset(self, length: int) -> int:
        c = self.tree(("OffsetClasses", (length > 2) + (length > 3) + (length > 7)), 6)
        base, width = span(c, 1)
        low = min(width, 4)
        return base + (self.coder.raw(width - low) << low) + self.tree(("OffsetLowBits", c), low)

    def literal(self, after_match: bool) -> int:
        b1, b2, b3, expected = map(self.back, (1, 2, 3, self.recent[0]))
        node = 1
        for nibble in (0, 4):
            two, three = (
                ((v * 256 + node) * 0x7F4A7C1500000000 % (1 << 64)) >> 48
                for v in (b1 + 256 * b2, b1 + 256 * b2 + 65536 * b3)
            )
            inner = 1
            for index in range(nibble, nibble + 4):
                counters = [
                    self.counters["Order1", b1, node],
                    self.counters["Order2", two, inner],
                    self.counters["Order3", three, inner],
                    self.counters["LiteralByExpected", after_match, expected, node],
                ]
                agrees = (256 + expected) >> (8 - index) == node
                y = decode_mixed(self.coder, self.literal_mixers[after_match, agrees, index], 4, counters, [255] * 4)
                node, inner = 2 * node + y, 2 * inner + y
        return node % 256

    def decode(self, reader: Reader, size: int) -> None:
        self.coder = RangeDecoder(reader)
        end = len(self.frame) + size
        while len(self.frame) < end:
            after_match = self.history % 4 != 0
            if not self.flag("IsMatch"):
                self.frame.append(self.literal(after_match))
                self.history = 4 * self.history % 64
                continue
            is_recent = self.flag("IsRecent")
            rank = self.tree(("Ranks", self.history), 2) if is_recent else 3
            length = self.length((is_recent, after_match))
            removed = self.recent.pop(rank)
            self.recent.insert(0, removed if is_recent else self.offset(length))
            self.history = (4 * self.history + 1 + is_recent) % 64
            copy(self.frame, self.recent[0], length, end)
        self.coder.finish()
