"""jpeg-model.md: the places of a block, and what one lane computes in a step."""

from dataclasses import dataclass, field

from tallies import exp, fade, i32, log, sign

FIRST = [256, 355, 334, 301, 256, 201, 139, 71]
INWARD = [0, -54, -196, -372, -512, -556, -473, -272]
MOST_MISS = 65280

# The row and column of each `k`.
ZIGZAG = [(v, d - v) for d in range(15) for v in (range(8) if d % 2 else range(7, -1, -1)) if 0 <= d - v < 8]


class Place:
    def __init__(self, k: int) -> None:
        self.k = k
        self.v, self.u = ZIGZAG[k]
        self.d = self.v + self.u
        self.remaining = sum(v + u == self.d for v, u in ZIGZAG[k:])
        self.starts_diagonal = k == 0 or sum(ZIGZAG[k - 1]) != self.d
        if k == 0:
            self.weight_class, self.kind = 0, 0
        elif self.v == 0:
            self.weight_class, self.kind = (1, 1) if self.d <= 2 else (2, 2)
        elif self.u == 0:
            self.weight_class, self.kind = (3, 1) if self.d <= 2 else (4, 2)
        else:
            self.weight_class, self.kind = (5, 3) if self.d <= 4 else (6, 4) if self.d <= 8 else (6, 5)


PLACES = [Place(k) for k in range(64)]
INDEX = {row_and_column: k for k, row_and_column in enumerate(ZIGZAG)}


@dataclass
class Line:
    gap: int = 0
    theirs: int = 0
    near: int = 0
    level: int = 0
    slope: int = 0

    def add(self, amount: int, j: int) -> None:
        a = i32(amount * FIRST[j]) >> 4
        b = i32(amount * INWARD[j]) >> 4
        self.gap -= a
        self.near += b
        self.level += -a if j % 2 else a
        self.slope += b if j % 2 else -b


@dataclass
class Trace:
    presence: int = 0
    extent: int = 0
    broad_extent: int = 0
    energy: int = 0
    value: list[int] = field(default_factory=lambda: [0] * 64)
    miss: list[int] = field(default_factory=lambda: [0] * 64)
    broad: list[int] = field(default_factory=lambda: [0] * 64)
    column: list[Line] = field(default_factory=lambda: [Line()] * 8)
    row: list[Line] = field(default_factory=lambda: [Line()] * 8)


class Lane:
    """Lasts for one step, and leaves its `trace`."""

    def __init__(self, presence: int, up: Trace, left: Trace, guide: list[int]) -> None:
        self.up = up
        self.left = left
        self.guide = guide
        self.around = [(above + beside) >> 1 for above, beside in zip(up.broad, left.broad, strict=True)]
        self.trace = Trace(
            presence,
            broad=[13 * around >> 4 for around in self.around],
            column=[Line(line.level, line.slope) for line in up.column],
            row=[Line(line.level, line.slope) for line in left.row],
        )
        self.broad = self.both(up.broad_extent, left.broad_extent)
        self.owed = self.recent = self.expected = self.agreement = self.power = 0

    def both(self, a: int, b: int) -> int:
        return a + b - ((a + b) >> 1) * self.up.presence * self.left.presence

    def extent_features(self) -> list[int]:
        guide_extent = max((place.d for place in PLACES if self.guide[place.k]), default=0)
        return [
            256 * self.up.extent - self.broad,
            256 * self.left.extent - self.broad,
            256,
            self.broad >> 2,
            (log(self.both(self.up.energy, self.left.energy) + 256) - 2048) >> 2,
            (256 * guide_extent - self.broad) >> 1,
            256 * abs(self.up.extent - self.left.extent),
        ]

    def coded(self, place: Place) -> int:
        return int(self.trace.extent >= place.d) if place.k else self.trace.presence

    def usual(self, k: int) -> int:
        return self.around[k] + ((self.up.miss[k] + self.left.miss[k]) >> 3)

    def at(self, place: Place, a: int, b: int) -> int:
        k = INDEX.get((place.v - a, place.u - b) if place.k else (a, b))
        return 0 if k is None else self.trace.miss[k]

    def start(self, place: Place) -> None:
        if place.starts_diagonal:
            self.owed = int(place.k > 0 and self.trace.extent == place.d)

    def mean_features(self, place: Place, q: int) -> tuple[int, list[int]]:
        """Returns `base` and `m`."""
        k, up, left = place.k, self.up, self.left
        column, row = self.trace.column[place.u], self.trace.row[place.v]
        amounts = [column.gap, row.gap, column.theirs, row.theirs, column.near, row.near, column.level, row.level]
        inverse = (8192 + q // 2) // q
        g0, g1, *lines = (i32(x * inverse) >> 13 for x in amounts)
        g0 *= up.presence
        g1 *= left.presence
        sides = [g0, g1, 16 * up.value[k], 16 * left.value[k]]
        if k == 0:
            base = self.both(g0, g1)
            presences = [up.presence, left.presence] * 2
            return base, [*((x - base) * presence for x, presence in zip(sides, presences, strict=True)), *lines, 0]
        gain = exp(min(log(i32(abs(self.agreement))) - log(i32(self.power + 64)), 512) + 2048)
        return 0, [*sides, *lines, i32(self.guide[k] * sign(self.agreement) * gain) >> 4]

    def size_features(self, place: Place, m: list[int], mean: int) -> list[int]:
        k = place.k
        return [
            self.up.miss[k],
            self.left.miss[k],
            self.around[k],
            64 * abs(self.guide[k]),
            64,
            abs(mean if k else 16 * (m[0] - m[1])),
            32 * min(self.trace.extent - place.d, 5) * self.coded(place),
            self.owed * (256 // place.remaining),
            self.at(place, 1, 0),
            self.at(place, 0, 1),
            self.at(place, 1, 1) + self.at(place, 2, 0) + self.at(place, 0, 2),
            0 if place.starts_diagonal else self.trace.miss[k - 1],
            self.recent >> 4,
            exp(log(self.usual(k)) + log(self.trace.energy + 256) - log(self.expected + 256)),
        ]

    def record(self, place: Place, q: int, value: int, mean: int) -> None:
        k, trace = place.k, self.trace
        miss = min(abs(256 * value - mean) * self.coded(place), MOST_MISS)
        trace.value[k] = value
        trace.miss[k] = miss
        trace.broad[k] = (13 * self.around[k] + 3 * miss) >> 4
        trace.energy = fade(trace.energy, 5) + miss
        self.owed = max(self.owed - abs(value), 0)
        self.recent = fade(self.recent, 2) + miss
        self.expected = fade(self.expected, 5) + self.usual(k) * self.coded(place)
        self.agreement = i32(fade(self.agreement, 3) + 16 * value * self.guide[k])
        self.power = i32(fade(self.power, 3) + 16 * self.guide[k] ** 2)
        trace.column[place.u].add(value * q, place.v)
        trace.row[place.v].add(value * q, place.u)
