"""pixels.md: the model of a picture's pixels."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from notation import clamp, log2
from tallies import Scales, Stream, Tally, dot, i32, rounded, sign, unfold

# Places on either side of a row.
MARGIN = 2
# The outcome of a pixel that is none of its guesses.
NO_GUESS = 5
TAPS = 16


@dataclass(frozen=True)
class Pixel:
    colour: int = 0
    misses: tuple[int, ...] = (0, 0, 0, 0)
    outcome: int = 0

    @property
    def rank(self) -> int:
        return {0: 0, NO_GUESS: 2}.get(self.outcome, 1)


class Neighbours:
    def __init__(self, rows: list[list[Pixel]], x: int) -> None:
        self.nnww, self.nnw, self.nn, self.nne, self.nnee = rows[0][x - 2 : x + 3]
        self.nww, self.nw, self.n, self.ne, self.nee = rows[1][x - 2 : x + 3]
        self.ww, self.w = rows[2][x - 2 : x]

    def samples(self, channel: int) -> list[int]:
        """In the order of the taps."""
        nearest = [self.w, self.n, self.nw, self.ne, self.ww, self.nn]
        further = [self.nww, self.nee, self.nnw, self.nne, self.nnww, self.nnee]
        return [(pixel.colour >> 8 * channel) % 256 for pixel in nearest + further]

    def near(self, channel: int) -> int:
        pixels = [self.w, self.n, self.nw, self.ne, self.ww, self.nn, self.nww, self.nee]
        return dot([3, 3, 2, 2, 1, 1, 1, 1], [pixel.misses[channel] for pixel in pixels])


@dataclass
class Carried:
    """What a pixel's channels hand on to the next one."""

    factor: int = 16
    was_hit: int = 0
    last: int = 0
    second_last: int = 0
    move: int = 0
    earlier: list[int] = field(default_factory=lambda: [0] * TAPS)


class Channel:
    def __init__(self, number: int, channels: int) -> None:
        self.number = number
        self.flat = [Tally(16), Tally(16)]
        self.scales = Scales()
        self.own = [32768, 32768, -16384, 8192] + [0] * (TAPS - 4)
        self.other = [24576 if channels >= 3 and number in (1, 2) else 0] + [0] * (TAPS - 1)

    def read(self, stream: Stream, around: Neighbours, carried: Carried) -> tuple[int, int]:
        """Returns the sample and its miss."""
        samples = around.samples(self.number)
        w, n, nw, ne, ww, nn = samples[:6]
        if w == n == nw == ne == ww == nn:
            error = unfold(stream.number(self.flat[carried.was_hit], 0))
            carried.was_hit = int(error == 0)
            return (w + error) % 256, 16 * min(abs(error), 255)

        base = w + n
        taps = [2 * sample - base for sample in [*samples, w, n, w, n]]
        others = [carried.last, carried.move, carried.second_last, *carried.earlier[:13]]
        predicted = clamp((base << 7) + (dot(self.own + self.other, taps + others) >> 9), 0, 65280)
        power = dot(taps + others, taps + others)

        usual = around.near(self.number) + 8 * (abs(w - nw) + abs(n - nw) + abs(n - ne)) + 2
        size = usual * carried.factor + 32

        whole = rounded(predicted >> 4, 4)
        fraction = (predicted >> 4) - 16 * whole
        lean = (-fraction - 1 if fraction < 0 else fraction) // 3
        error = self.scales.error(stream, 2 * lean + carried.was_hit, size)
        sample = (whole - error if fraction < 0 else whole + error) % 256

        off = (sample << 8) - predicted
        step = sign(off) * ((abs(off) << 14) // (power + 1024))
        self.own = [i32(weight + rounded(tap * step, 8)) for weight, tap in zip(self.own, taps, strict=True)]
        self.other = [i32(weight + rounded(tap * step, 8)) for weight, tap in zip(self.other, others, strict=True)]
        carried.earlier = taps
        carried.move = 2 * sample - base
        carried.second_last = carried.last
        carried.last = rounded(off, 7)
        carried.factor = 10 + min(6 * abs(off) // (usual + 64), 32)
        carried.was_hit = int(error == 0)
        return sample, abs(off) >> 4


def mix(h: int, colour: int) -> int:
    rotated = (h << 13 | h >> 19) % (1 << 32)
    return ((rotated ^ colour) + 1) * 0x9E3779B1 % (1 << 32)


class Model:
    def __init__(self, stream: Stream, channels: int, pixels: int) -> None:
        self.stream = stream
        self.channels = [Channel(number, channels) for number in range(channels)]
        self.slot_bits = min(log2(pixels) + 2, 16)
        self.wide = [0] * (1 << self.slot_bits)
        self.narrow = [0] * (1 << self.slot_bits)
        self.tallies: defaultdict[int, Tally] = defaultdict(lambda: Tally(256))

    def slots(self, around: Neighbours) -> tuple[int, int]:
        """In `wide` and in `narrow`."""
        h = mix(0, around.n.colour)
        narrow = mix(h, around.w.colour)
        for pixel in (around.nw, around.ne, around.nn, around.nee, around.nne, around.ww):
            h = mix(h, pixel.colour)
        return mix(h, around.w.colour) >> (32 - self.slot_bits), narrow >> (32 - self.slot_bits)

    def outcome(self, around: Neighbours, guesses: list[int]) -> int:
        a, b, w, n, _ = guesses
        nw = around.nw.colour
        if around.w.outcome == around.n.outcome == around.ne.outcome == NO_GUESS and (a != b or a == 0):
            return NO_GUESS
        history = 9 * around.w.rank + 3 * around.n.rank + around.ne.rank
        agreement = dot([32, 16, 8, 4, 2, 1], [a == b, a == 0, a == w, a == n, w == nw, n == nw])
        return min(self.stream.number(self.tallies[64 * history + agreement], 0), NO_GUESS)

    def pixel(self, around: Neighbours) -> Pixel:
        wide_slot, narrow_slot = self.slots(around)
        guesses = [self.wide[wide_slot], self.narrow[narrow_slot], around.w.colour, around.n.colour, around.ne.colour]
        outcome = self.outcome(around, guesses)
        if outcome < NO_GUESS:
            colour = guesses[outcome]
            misses = tuple(7 * (around.w.misses[i] + around.n.misses[i]) // 16 for i in range(len(self.channels)))
        else:
            carried = Carried()
            samples, misses = zip(*(each.read(self.stream, around, carried) for each in self.channels), strict=True)
            colour = int.from_bytes(bytes(samples), "little")
            outcome = guesses.index(colour) if colour in guesses else NO_GUESS
        self.wide[wide_slot] = self.narrow[narrow_slot] = colour
        return Pixel(colour, misses, outcome)


def decode(payload: bytes, channels: int, width: int, height: int) -> bytes:
    stream = Stream(payload)
    model = Model(stream, channels, width * height)
    rows = [[Pixel()] * (width + 2 * MARGIN) for _ in range(3)]
    out = bytearray()
    for _ in range(height):
        stream.pause()
        rows.append(rows.pop(0))
        _, above, current = rows
        for i in range(MARGIN):
            current[i] = replace(current[i], colour=above[MARGIN].colour)
            above[-1 - i] = replace(above[-1 - i], colour=above[-1 - MARGIN].colour)
        for x in range(MARGIN, MARGIN + width):
            current[x] = model.pixel(Neighbours(rows, x))
            out += current[x].colour.to_bytes(channels, "little")
    stream.finish()
    return bytes(out)
