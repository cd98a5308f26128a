"""tallies.md: the coder and the arithmetic that the pixel model and the JPEG model share."""

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from operator import mul

from notation import Reader, clamp, log2, require

ESCAPE = 14
LOWEST_STATE = 1 << 31
TURNS_IN_A_RUN = 1 << 17


class Tally:
    """Starts as `falling(mean)`."""

    def __init__(self, mean: int) -> None:
        self.counts = []
        beyond = 1 << 23
        for symbol in range(ESCAPE + 1):
            before = beyond
            beyond = 0 if symbol == ESCAPE else beyond * mean // (mean + 256)
            self.counts.append(((before - beyond) >> 16) + 1)
        self.share_out()

    def share_out(self) -> None:
        *sums, total = accumulate(self.counts, initial=0)
        unit = (((1 << 15) - 15) << 16) // total
        self.bounds = [(before * unit >> 16) + symbol for symbol, before in enumerate(sums)] + [1 << 15]
        self.left = clamp(total // 64, 4, 256)
        if total > 60000:
            self.counts = [count - count // 4 for count in self.counts]

    def count(self, symbol: int) -> None:
        self.counts[symbol] += 8
        self.left -= 1
        if self.left == 0:
            self.share_out()


class Stream:
    def __init__(self, payload: bytes) -> None:
        self.words = Reader(payload)
        self.start_run()

    def start_run(self) -> None:
        self.states = [self.words.unsigned(8) for _ in range(4)]
        require(all(LOWEST_STATE <= state < 1 << 63 for state in self.states), "a run starts in a bad state")
        self.turn = 0

    def end_run(self) -> None:
        require(self.states == [LOWEST_STATE] * 4, "a run ends in a bad state")

    def low(self, x: int, width: int) -> int:
        rest = x >> width
        if rest < LOWEST_STATE:
            rest = (rest << 32) + self.words.unsigned(4)
        self.states[self.turn % 4] = rest
        self.turn += 1
        return x % (1 << width)

    def number(self, tally: Tally, shift: int) -> int:
        high, place = divmod(self.states[self.turn % 4], 1 << 15)
        symbol = bisect_right(tally.bounds, place) - 1
        x = (tally.bounds[symbol + 1] - tally.bounds[symbol]) * high + place - tally.bounds[symbol]
        tally.count(symbol)
        bits = self.low(x, shift)
        if symbol == ESCAPE:
            width = self.low(self.states[self.turn % 4], 4)
            symbol += (1 << width) - 1 + self.low(self.states[self.turn % 4], width)
        return (symbol << shift) + bits

    def pause(self) -> None:
        if self.turn >= TURNS_IN_A_RUN:
            self.end_run()
            self.start_run()

    def finish(self) -> None:
        self.end_run()
        self.words.finish()


class Scales:
    """Rows of a tally for each scale. A tally is made on first use."""

    def __init__(self) -> None:
        self.tallies: dict[tuple[int, int], Tally] = {}

    def error(self, stream: Stream, row: int, size: int) -> int:
        scale = min((log(size) >> 6) - 20, 63)
        if (row, scale) not in self.tallies:
            self.tallies[row, scale] = Tally((4 + scale % 4) << min(scale // 4, 7))
        return unfold(stream.number(self.tallies[row, scale], max(scale // 4 - 7, 0)))


def unfold(n: int) -> int:
    return (n + 1) // 2 if n % 2 else -(n // 2)


def i32(x: int) -> int:
    """Wraps. Sums and products may put this off until their result is shifted, compared or kept."""
    return ((x + 0x80000000) & 0xFFFFFFFF) - 0x80000000


def dot(a: Iterable[int], b: Iterable[int]) -> int:
    return i32(sum(map(mul, a, b)))


def rounded(x: int, n: int) -> int:
    return i32(x + (1 << (n - 1))) >> n


def fade(x: int, n: int) -> int:
    return x - (x >> n)


def sign(x: int) -> int:
    return (x > 0) - (x < 0)


def within(x: int, most: int) -> int:
    return -most if x < -most else most if x > most else x


def log(x: int) -> int:
    x = clamp(x, 1, (1 << 24) - 1)
    e = log2(x)
    return 256 * (e - 1) + (256 * x >> e)


def exp(x: int) -> int:
    if x < 0:
        return 0
    doublings, fraction = divmod(min(x, 5632), 256)
    return ((256 + fraction) << doublings) >> 8
