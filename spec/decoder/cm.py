"""cm.md."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from adaptive import Counter, Decaying, Mixer, Refiner, decode_mixed, squash, stretch, tables
from notation import Reader, clamp, log2

from entropy import RangeDecoder

MASK = (1 << 64) - 1
TEXT, CODE, RECORDS = range(3)
LIMITS = (44, 24, 14, 10, 8, 7, 6, 6)

# last, same, other
History = tuple[int, int, int]
EMPTY: History = (0, 0, 0)


def combine(h: int, *values: int) -> int:
    for value in values:
        h = (((h << 23 | h >> 41) & MASK ^ value) + 1) * 0x9E3779B97F4A7C15 & MASK
    return h


def move_on(history: History, y: int) -> History:
    last, same, other = history
    if history == EMPTY:
        return y, 1, 0
    if y == last:
        kept = other - 1 if other > 2 else other
        return y, min(same + 1, LIMITS[kept]), kept
    kept = min(2 + (same - 1) // 3, 7) if same > 2 else same
    return y, min(other + 1, LIMITS[kept]), kept


def first_meaning(history: History) -> int:
    last, same, other = history
    return (2 * (same if last else other) + 1) * 32768 // (same + other + 1)


class Slot:
    def __init__(self, check: int = 0) -> None:
        self.check = check
        self.histories = [EMPTY] * 16


class Matcher:
    def __init__(self, frame: bytearray, k: int, is_long: bool) -> None:
        self.frame = frame
        self.is_long = is_long
        self.shift = 64 - k
        self.table: dict[int, int] = {}
        self.pending: int | None = None
        self.distance = self.length = self.misses = 0

    def word(self, distance: int) -> int:
        start = len(self.frame) - distance
        return int.from_bytes(self.frame[start : start + 8], "little")

    def consider(self, candidate: int) -> None:
        at = len(self.frame)
        if self.length >= 32 or candidate < 32 or at - candidate == self.distance:
            return
        n = 0
        while n < 32 and self.frame[at - 1 - n] == self.frame[candidate - 1 - n]:
            n += 1
        margin = 8 if self.distance > 0 and self.misses == 1 else 0
        if n > (24 if self.is_long else 6) and n > self.length + margin:
            self.distance, self.length, self.misses = at - candidate, n, 0

    def predict(self) -> int | None:
        if self.pending is not None:
            self.consider(self.table.get(self.pending, 0))
            self.table[self.pending] = len(self.frame)
        if len(self.frame) >= 32:
            words = [self.word(8), self.word(16), self.word(24)] if self.is_long else [self.word(8) >> 16]
            self.pending = combine(0, *words) >> self.shift
        return self.frame[-self.distance] if self.distance else None

    def learn(self, right: bool) -> None:
        if right:
            self.length += 1
            if self.length == 16:
                self.misses = 0
        else:
            self.length = 0
            self.misses += 1
            if self.misses > 8:
                self.distance = self.misses = 0

    def confidence(self) -> int:
        length = min(self.length, 1023)
        width = max(log2(length) - 1, 0)
        return 2 * width + (length >> width) + 24 * min(self.misses, 3)


class Past:
    """What the contexts are made from."""

    def __init__(self, frame: bytearray) -> None:
        self.frame = frame
        self.followers = bytearray(65536)
        self.bytes = self.operand = self.marks = self.brackets = 0
        self.word = self.previous = self.earlier = 0
        self.line = self.line_before = self.line_word = 0

    def last(self, count: int) -> int:
        return self.bytes % (1 << 8 * count)

    def back(self, distance: int) -> int:
        return self.frame[-distance] if 0 < distance <= len(self.frame) else 0

    def take_in(self, byte: int) -> None:
        self.followers[self.last(2)] = byte
        opens = byte == 0xE8 or (self.last(1) in (0x8D, 0x8B) and byte & 0xC7 == 5)
        self.operand = 4 if self.operand == 0 and opens else max(self.operand - 1, 0)
        self.bytes = (self.bytes * 256 + byte) & MASK
        character = bytes([byte])
        if character.isalnum() or byte >= 128:
            self.word = combine(self.word, character.lower()[0])
            return
        if self.word:
            self.line_word = self.line_word or self.word
            self.earlier, self.previous, self.word = self.previous, self.word, 0
        if character != b" ":
            self.marks = (self.marks * 256 + byte) & MASK
        if character == b"\n":
            self.line_before, self.line, self.line_word = self.line, len(self.frame) + 1, 0
        elif character in b"([{":
            self.brackets = (self.brackets * 256 + byte) & MASK
        elif character in b")]}":
            self.brackets >>= 8

    def contexts(self, kind: int, stride: int, expected: int) -> tuple[list[int], int]:
        """The nine contexts, and `sort`."""
        last = self.last(1)
        guesses = (expected << 24) + self.followers[self.last(2)] * 256 + last
        common = [self.last(2), self.last(3), self.last(4), guesses, self.last(6)]
        if kind == TEXT:
            above = self.back(self.line - self.line_before)
            sort = (self.word != 0) + 2 * (self.line_word != 0) + 4 * (above == last) + 8 * (above == expected)
            own = [
                combine(self.word, self.line_word, self.brackets & 0xFF),
                combine(self.word, self.previous, last),
                combine(self.marks & 0xFFFFFF, self.word),
                combine(self.word, self.earlier, last),
            ]
        elif kind == CODE:
            sort = self.operand
            own = [combine(self.bytes & m, self.operand) for m in (0xFFFF00, 0xFFFF0000, 0xFFFFFF000000, 0xF8C7F8FF)]
        else:
            above, higher, column = self.back(stride), self.back(2 * stride), len(self.frame) % stride
            sort = column % 32
            own = [
                (self.bytes & 0xFFFF00) + column,
                (above << 16) + last * 256 + column,
                (above << 24) + (higher << 16) + self.back(3 * stride) * 256 + column,
                ((2 * above - higher) % 256 << 16) + (last - self.back(stride + 1)) % 256 * 256 + column,
            ]
        return common + own, sort


class Model(ABC):
    """What `cm` and `cm2` have in common. It is the model of one frame, to which it appends."""

    coder: RangeDecoder
    shape: int
    kind: int

    def __init__(self, frame: bytearray, position_bits: int, line_bits: int, long_match: int) -> None:
        self.frame = frame
        self.past = Past(frame)
        self.matchers = [Matcher(frame, position_bits, True), Matcher(frame, position_bits, False)]
        self.line_bits = line_bits
        self.lines: defaultdict[int, list[Slot]] = defaultdict(lambda: [Slot() for _ in range(4)])
        self.long_match = long_match
        self.counters = tables(Counter)
        self.goes_on = Mixer([24000] * 3)

    def keys(self, contexts: list[int]) -> list[int]:
        return [combine(16 * self.kind + i, context, 0) for i, context in enumerate(contexts)]

    def find(self, key: int) -> Slot:
        line, check = self.lines[key >> (64 - self.line_bits)], (key >> 32) % 256
        for slot in line:
            if slot.check == check:
                return slot
        slot = min(line, key=lambda slot: sum(slot.histories[1][1:]))
        slot.check, slot.histories = check, [EMPTY] * 16
        return slot

    @contextmanager
    def copies(self, keys: list[int]) -> Iterator[list[list[History]]]:
        """Lends copies of the keys' histories, because a later key may find or evict the slot of an earlier one."""
        copies = [(slot, slot.check, slot.histories.copy()) for slot in map(self.find, keys)]
        yield [histories for _, _, histories in copies]
        for slot, check, histories in copies:
            slot.check, slot.histories = check, histories

    @abstractmethod
    def spell(self, predictions: list[int | None], leader: int, refuted: int | None) -> int:
        """Step 4. A matcher that predicted the `refuted` byte has no prediction here."""

    def byte(self, predictions: list[int | None]) -> int:
        leader = int(self.matchers[1].length > self.matchers[0].length or predictions[0] is None)
        expected = predictions[leader]
        if expected is None or self.matchers[leader].length < self.long_match:
            return self.spell(predictions, leader, None)
        counters = [
            self.counters["GoesOn0", self.matchers[leader].confidence()],
            self.counters["GoesOn1", self.past.last(1)],
            self.counters["GoesOn2", expected],
        ]
        if decode_mixed(self.coder, self.goes_on, 2, counters, [1023] * 3):
            return expected
        return self.spell([None if each == expected else each for each in predictions], leader, expected)

    def read_head(self, reader: Reader) -> None:
        self.shape = reader.byte()
        self.kind = {0: TEXT, 255: CODE}.get(self.shape, RECORDS)

    def decode(self, reader: Reader, size: int) -> None:
        self.read_head(reader)
        self.coder = RangeDecoder(reader)
        for _ in range(size):
            predictions = [matcher.predict() for matcher in self.matchers]
            byte = self.byte(predictions)
            for matcher, prediction in zip(self.matchers, predictions, strict=True):
                if prediction is not None:
                    matcher.learn(prediction == byte)
            self.past.take_in(byte)
            self.frame.append(byte)
        self.coder.finish()


class Cm(Model):
    def __init__(self, frame: bytearray, frame_size: int) -> None:
        size = log2(frame_size)
        super().__init__(frame, clamp(size, 12, 24), clamp(size, 12, 23), 96)
        self.order1 = tables(lambda: EMPTY)
        self.order0 = tables(Decaying)
        self.meanings: dict[tuple[int, int, History], Decaying] = {}
        self.mixers = tables(lambda: Mixer([8000] * 24))
        self.finals = [Mixer([21845] * 3) for _ in range(3)]
        self.refiners = tables(lambda: Refiner(squash(clamp(256 * k - 3072, -3071, 3071)) for k in range(25)))

    def meaning(self, i: int, history: History) -> Decaying:
        key = (self.kind, i, history)
        if key not in self.meanings:
            self.meanings[key] = Decaying(first_meaning(history))
        return self.meanings[key]

    def bit(self, node: int, hashed: list[History], predictions: list[int | None], leader: int, sort: int) -> int:
        kind, index, last = self.kind, log2(node), self.past.last(1)
        meanings = [self.meaning(i, history) for i, history in enumerate([*hashed, self.order1[last, node]])]
        matches = {}
        for j, prediction in enumerate(predictions):
            if prediction is not None and (256 + prediction) >> (8 - index) == node:
                expects = prediction >> (7 - index) & 1
                matches[j] = self.counters["Matches", kind, j, self.matchers[j].confidence(), expects]
        order0 = self.order0[kind, node]
        inputs = [stretch(m.p) for m in meanings] + [(m.p - 32768) >> 6 for m in meanings]
        inputs += [stretch(matches[j].p) if j in matches else 0 for j in range(2)] + [stretch(order0.p), 256]
        trust = 1 + self.matchers[leader].confidence() % 24 if leader in matches else 0
        mixers = [
            self.mixers[kind, 0, len(hashed) - hashed.count(EMPTY), index],
            self.mixers[kind, 1, last if index < 4 else 256 + node],
            self.mixers[kind, 2, sort, trust],
        ]
        opinions = [mixer.mix(inputs) for mixer in mixers]
        x = self.finals[kind].mix(opinions)
        refiner, place = self.refiners[trust > 0, node], (x + 3072) * 256
        y = self.coder.bit(max((3 * squash(x) + refiner.refine(place)) // 4, 1))

        refiner.learn(place, y, 6)
        if abs(65536 * y - squash(x)) > 64:
            self.finals[kind].learn(squash(x), y, 2)
            for mixer, opinion in zip(mixers, opinions, strict=True):
                mixer.learn(squash(opinion), y, 3)
            for meaning in meanings:
                meaning.learn(y, 8)
        self.order1[last, node] = move_on(self.order1[last, node], y)
        for counter in matches.values():
            counter.learn(y, 1023)
        order0.learn(y, 5)
        return y

    def spell(self, predictions: list[int | None], leader: int, refuted: int | None) -> int:
        expected = predictions[leader]
        contexts, sort = self.past.contexts(self.kind, self.shape, 256 if expected is None else expected)
        keys = self.keys(contexts)
        node = 1
        for _ in range(2):
            with self.copies(keys) as copies:
                inner = 1
                for _ in range(4):
                    y = self.bit(node, [histories[inner] for histories in copies], predictions, leader, sort)
                    for histories in copies:
                        histories[inner] = move_on(histories[inner], y)
                    node, inner = 2 * node + y, 2 * inner + y
            keys = [combine(key, node) for key in keys]
        return node % 256
