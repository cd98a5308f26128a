"""jpeg-model.md: weights that learn, and the network. A list that is named in the plural has an item for each lane."""

from collections.abc import Iterable, Sequence

from notation import clamp, wrap
from tallies import dot, exp, i32, log, rounded, sign, within

MOST_MEAN = 524032
LEAST_SIZE, MOST_SIZE = 32, 1044480
UNITS = INPUTS = 16

# The weights' starts, by class.
MEAN = [
    [-2, 2, -2, -2, 3, 3, 3, 4, 0, -1, 0],
    [14, 0, 5, 0, -1, -2, 10, 0, 0, 0, 32],
    [6, 0, 0, 0, 0, 0, 5, 0, 0, 0, 32],
    [0, 13, 0, 4, -1, 0, 0, 10, 0, 0, 27],
    [0, 5, 0, -1, 0, 0, 0, 5, 0, 0, 32],
    [6, 7, 0, 0, 0, 1, 0, 0, 0, 0, 30],
    [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 32],
]
SIZE = [
    [1, 1, 16, 0, 33, 5, 45, 0, 2, 2, 4, 2, 8, 1],
    [4, 2, 8, 4, 50, 9, 55, 8, 6, 6, 2, 2, 0, 8],
    [2, 0, 13, 0, 5, 20, 5, 4, 6, 5, 2, 2, 3, 8],
    [2, 4, 13, 4, 48, 10, 47, 5, 6, 6, 2, 2, 9, 3],
    [0, 2, 13, 0, 6, 22, 7, 4, 5, 6, 2, 2, 3, 8],
    [0, 0, 13, 1, 27, 11, 18, 24, 3, 3, 1, 4, 5, 3],
    [0, 0, 13, 0, 3, 13, 2, 3, 5, 5, 2, 2, 2, 11],
]


class Weights:
    def __init__(self, starts: Iterable[int]) -> None:
        self.weights = [start << 14 for start in starts]
        # Each weight, shifted as it is for use.
        self.coarse = [weight >> 8 for weight in self.weights]
        self.unrest = [1 << 15] * len(self.weights)
        self.lessons = 8

    def sum(self, f: Sequence[int]) -> int:
        return dot(f, self.coarse)

    def learn(self, fs: Sequence[Sequence[int]], pulls: Sequence[int], slowness: int) -> None:
        self.lessons += 1
        rate = 256 * (20 - slowness) - log(self.lessons) // 2
        for j, across_lanes in enumerate(zip(*fs, strict=True)):
            slope = within(dot(across_lanes, pulls), 1 << 24)
            self.unrest[j] += (abs(slope) - self.unrest[j]) >> 5
            if slope:
                change = sign(slope) * exp(min(log(abs(slope)) - log(self.unrest[j]), 512) + rate)
                self.weights[j] = i32(self.weights[j] + change)
                self.coarse[j] = self.weights[j] >> 8


def hidden_layer() -> list[Weights]:
    return [
        Weights(wrap((INPUTS * j + i + 1) ** 2 * 0x9E3779B1, 32) >> 26 for i in range(INPUTS)) for j in range(UNITS)
    ]


def scaled(x: int, weights: Weights, units: list[int]) -> int:
    return i32(x * (within(rounded(weights.sum(units), 12), 768) + 256)) >> 8


class Network:
    """That of one `k`, which shares its hidden layer with its class. It keeps each lane's inputs until it learns."""

    def __init__(self, hidden: list[Weights]) -> None:
        self.hidden = hidden
        self.to_mean = Weights([0] * UNITS)
        self.to_size = Weights([0] * UNITS)
        self.inputs: list[list[int]] = []
        self.units: list[list[int]] = []

    def refine(self, magnitudes: list[int], base: int, offset: int, size: int) -> tuple[int, int]:
        """Returns the next lane's mean' and size'."""
        soft = (size >> 4) + 64
        inputs = [log(i32(x + (soft >> 2))) - log(soft) for x in magnitudes] + [256]
        units = [max(weights.sum(inputs) >> 12, 0) for weights in self.hidden]
        self.inputs.append(inputs)
        self.units.append(units)
        mean = within(i32(16 * base + scaled(within(offset, MOST_MEAN), self.to_mean, units)), MOST_MEAN)
        return mean, clamp(scaled(size, self.to_size, units), LEAST_SIZE, MOST_SIZE)

    def learn(self, mean_pulls: list[int], size_pulls: list[int]) -> None:
        for j, weights in enumerate(self.hidden):
            pulls = [
                rounded(a * self.to_mean.coarse[j] + b * self.to_size.coarse[j], 9) * sign(units[j])
                for a, b, units in zip(mean_pulls, size_pulls, self.units, strict=True)
            ]
            weights.learn(self.inputs, pulls, 4)
        self.to_mean.learn(self.units, mean_pulls, 6)
        self.to_size.learn(self.units, size_pulls, 6)
        self.inputs = []
        self.units = []
