"""adaptive.md: probabilities that learn, and ways to combine them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

from notation import clamp, wrap

from entropy import RangeDecoder

T = TypeVar("T")

# A table's name, and then its indices.
Key = tuple[str | int, ...]


def tables(make: Callable[[], T]) -> defaultdict[Key, T]:
    """Tables whose cells are made on first use, so that their sizes need not be known."""
    return defaultdict(make)


def squash_table() -> list[int]:
    upper = []
    odds = 1 << 32
    for _ in range(3072):
        upper.append((1 << 48) // ((1 << 32) + odds))
        odds = (odds * 4278222805) >> 32
    return [65536 - p for p in upper[:0:-1]] + upper


SQUASH = squash_table()
STRETCH = [bisect_left(SQUASH, p + 8) - 3071 for p in range(0, 65536, 16)]


def squash(x: int) -> int:
    return SQUASH[x + 3071]


def stretch(p: int) -> int:
    return STRETCH[p // 16]


class Decaying:
    def __init__(self, p: int = 32768) -> None:
        self.p = p

    def learn(self, y: int, speed: int) -> None:
        self.p += (65535 * y - self.p) >> speed


class Counter:
    def __init__(self) -> None:
        self.q = 1 << 21
        self.n = 0

    @property
    def p(self) -> int:
        return self.q >> 6

    def learn(self, y: int, limit: int) -> None:
        self.q += ((((1 << 22) - 1) * y - self.q) * (131072 // (2 * self.n + 3))) >> 16
        if self.n < limit:
            self.n += 1


class Mixer:
    def __init__(self, weights: list[int]) -> None:
        self.weights = weights
        self.inputs: list[int] = []

    def mix(self, inputs: list[int]) -> int:
        self.inputs = inputs
        total = sum((w >> 4) * x for w, x in zip(self.weights, inputs, strict=True))
        return clamp(wrap(total, 32) >> 12, -3071, 3071)

    def learn(self, p: int, y: int, rate: int) -> None:
        error = ((65536 * y - p) * rate) >> 4
        pairs = zip(self.weights, self.inputs, strict=True)
        self.weights = [wrap(w + ((x * error + 32768) >> 16), 32) for w, x in pairs]

    def decode(self, coder: RangeDecoder, inputs: list[int], rate: int) -> int:
        p = squash(self.mix(inputs))
        y = coder.bit(p)
        self.learn(p, y, rate)
        return y


class Refiner:
    def __init__(self, knots: Iterable[int]) -> None:
        self.knots = [Decaying(p) for p in knots]

    def refine(self, place: int) -> int:
        k, weight = place >> 16, (place >> 8) % 256
        return (self.knots[k].p * (256 - weight) + self.knots[k + 1].p * weight) >> 8

    def learn(self, place: int, y: int, speed: int) -> None:
        self.knots[(place + 32768) >> 16].learn(y, speed)


def decode_tree(coder: RangeDecoder, counters: defaultdict[Key, Counter], name: Key, width: int, limit: int) -> int:
    node = 1
    for _ in range(width):
        counter = counters[(*name, node)]
        y = coder.bit(counter.p | 1)
        counter.learn(y, limit)
        node = 2 * node + y
    return node - (1 << width)


def decode_mixed(coder: RangeDecoder, mixer: Mixer, rate: int, counters: list[Counter], limits: list[int]) -> int:
    y = mixer.decode(coder, [stretch(counter.p) for counter in counters], rate)
    for counter, limit in zip(counters, limits, strict=True):
        counter.learn(y, limit)
    return y
