"""jpeg-model.md: the steps in which sixteen lanes read a JPEG's coefficients."""

from collections import deque
from dataclasses import dataclass

from jpeg_lane import PLACES, Lane, Place, Trace
from jpeg_segments import Component
from jpeg_weights import LEAST_SIZE, MEAN, MOST_MEAN, MOST_SIZE, SIZE, Network, Weights, hidden_layer
from notation import clamp, wrap
from tallies import Scales, Stream, Tally, exp, fade, i32, log, rounded, within

LANES = 16
LAST_DIAGONAL = 14
MOST_VALUE = 4095
# The kind of a diagonal's last coefficient, when that cannot be zero.
OWED = 6
# A model that is not thorough learns in this many steps, and then in every fourth.
EAGER_STEPS = 1024

# Blocks, by `x` and `y`.
Plane = dict[tuple[int, int], list[int]]


@dataclass
class Estimate:
    m: list[int]
    s: list[int]
    offset: int
    mean: int
    size: int
    # The spec's mean' and size'.
    final_mean: int
    final_size: int


def reach(size: int) -> int:
    return exp(6144 - log(size + 1280))


def pull(error: int, r: int, most: int) -> int:
    return rounded(within(rounded(within(error, 65536) * r, 12), most) * r, 12)


def pulls(lane: Lane, place: Place, mean: int, size: int) -> tuple[int, int]:
    r = reach(size) * lane.coded(place)
    value, miss = lane.trace.value[place.k], lane.trace.miss[place.k]
    return pull(256 * value - mean, r, 384), pull(miss - (size >> 4), r, 512)


class Model:
    """That of one component."""

    def __init__(self, stream: Stream, quantiser: list[int], is_thorough: bool) -> None:
        self.stream = stream
        self.q = [clamp(step, 1, 255) for step in quantiser]
        self.is_thorough = is_thorough
        self.extent = Weights([16, 16, 0, 0, 0, 0, 0])
        self.extent_tallies = [Tally(2048) for _ in range(225)]
        self.mean = [Weights(MEAN[place.weight_class]) for place in PLACES]
        self.size = [Weights(SIZE[place.weight_class]) for place in PLACES]
        self.scales = Scales()
        hidden = [hidden_layer() for _ in MEAN]
        self.networks = [Network(hidden[place.weight_class]) for place in PLACES]

    def read_extents(self, lanes: list[Lane]) -> None:
        fs = [lane.extent_features() for lane in lanes]
        errors = []
        for lane, f in zip(lanes, fs, strict=True):
            trace = lane.trace
            guess = clamp((self.extent.sum(f) >> 12) + lane.broad, 0, 256 * LAST_DIAGONAL)
            if trace.presence:
                tally = self.extent_tallies[15 * rounded(guess, 8) + max(lane.up.extent, lane.left.extent)]
                trace.extent = min(self.stream.number(tally, 0), LAST_DIAGONAL)
                trace.broad_extent = fade(lane.broad, 2) + 64 * trace.extent
            errors.append(within(256 * trace.extent - guess, 512) * trace.presence)
        self.extent.learn(fs, errors, 4)

    def estimate(self, lane: Lane, place: Place) -> Estimate:
        base, m = lane.mean_features(place, self.q[place.k])
        offset = self.mean[place.k].sum(m) >> 8
        mean = within(16 * base + offset, MOST_MEAN)
        s = lane.size_features(place, m, mean)
        size = clamp(self.size[place.k].sum(s) >> 8, LEAST_SIZE, MOST_SIZE)
        final = mean, size
        if self.is_thorough:
            final = self.networks[place.k].refine([*s, i32(16 * (abs(m[0]) + abs(m[1])))], base, offset, size)
        return Estimate(m, s, offset, mean, size, *final)

    def read_value(self, lane: Lane, place: Place, mean: int, size: int) -> int:
        whole = rounded(mean, 8)
        fraction = mean - 256 * whole
        lean = min(rounded(abs(fraction) * max(reach(size), 4096) * 5, 20), 3)
        kind = OWED if lane.owed == 1 and place.remaining == 1 else place.kind
        error = self.scales.error(self.stream, 8 * kind + 4 * (whole != 0) + lean, size)
        return within(whole + error if fraction > 0 else whole - error, MOST_VALUE)

    def learn(self, lanes: list[Lane], place: Place, estimates: list[Estimate]) -> None:
        pairs = list(zip(lanes, estimates, strict=True))
        mean_pulls, size_pulls = zip(*(pulls(lane, place, e.mean, e.size) for lane, e in pairs), strict=True)
        self.mean[place.k].learn([e.m for e in estimates], mean_pulls, 7)
        self.size[place.k].learn([e.s for e in estimates], size_pulls, 5)
        if self.is_thorough:
            final = [(e, *pulls(lane, place, e.final_mean, e.final_size)) for lane, e in pairs]
            self.networks[place.k].learn(
                [within(rounded(a * e.offset, 8), 1024) for e, a, _ in final],
                [rounded(b * (e.size >> 4), 8) for e, _, b in final],
            )

    def step(self, t: int, lanes: list[Lane]) -> None:
        self.stream.pause()
        self.read_extents(lanes)
        largest = max(lane.trace.extent for lane in lanes)
        for place in [*(place for place in PLACES[1:] if place.d <= largest), PLACES[0]]:
            estimates = []
            for lane in lanes:
                lane.start(place)
                estimate = self.estimate(lane, place)
                mean, size = estimate.final_mean, estimate.final_size
                value = self.read_value(lane, place, mean, size) if lane.coded(place) else 0
                lane.record(place, self.q[place.k], value, mean)
                estimates.append(estimate)
            if self.is_thorough or t < EAGER_STEPS or t % 4 == 0:
                self.learn(lanes, place, estimates)

    def read_plane(self, width: int, height: int, guides: Plane) -> Plane:
        stride = max(width + 1, LANES)
        traces = [Trace()] * LANES
        # The last lane's traces, from that of step `t - stride + 15` on.
        delayed = deque([Trace()] * (stride - LANES + 1))
        plane = {}
        for t in range((height - 1) // LANES * stride + (height - 1) % LANES + width):
            lanes = []
            for i, up in enumerate([delayed.popleft(), *traces[:-1]]):
                band, x = divmod(t - i, stride)
                y = LANES * band + i
                presence = int(t >= i and x < width and y < height)
                lanes.append(Lane(presence, up, traces[i], guides.get((x, y), [0] * 64)))
                if presence:
                    plane[x, y] = lanes[i].trace.value
            self.step(t, lanes)
            traces = [lane.trace for lane in lanes]
            delayed.append(traces[-1])
        return plane


def guide_places(at: int, theirs: int, ours: int) -> tuple[int, int]:
    first = at * theirs // ours
    return first, first + (theirs >= 2 * ours)


def guides_from(plane: Plane, theirs: Component, ours: Component) -> Plane:
    if (theirs.across, theirs.down) == (ours.across, ours.down):
        return plane
    guides = {}
    for y in range(ours.size.down):
        for x in range(ours.size.across):
            columns, rows = guide_places(x, theirs.across, ours.across), guide_places(y, theirs.down, ours.down)
            blocks = [plane[column, row] for column in columns for row in rows]
            guides[x, y] = [wrap(sum(abs(block[k]) for block in blocks), 16) for k in range(64)]
    return guides


def decode(payload: bytes, components: list[Component], quantisers: list[list[int]], is_thorough: bool) -> list[Plane]:
    stream = Stream(payload)
    planes: list[Plane] = []
    for i, component in enumerate(components):
        guides = guides_from(planes[-1], components[i - 1], component) if planes else {}
        model = Model(stream, quantisers[component.quantiser], is_thorough)
        planes.append(model.read_plane(component.size.across, component.size.down, guides))
    stream.finish()
    return planes
