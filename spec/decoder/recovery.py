"""recovery.md: works out the recovery frames from the bytes that they protect, to check them."""

import struct
from dataclasses import dataclass
from functools import cache
from zlib import crc32

from blake3 import blake3
from notation import Reader, require

POLYNOMIAL = 0x1002D
BASIS = "0001 ACCA 3C0E 163E C582 ED2E 914C 4012 6C98 10D8 6A72 B900 FDB8 FB34 FF38 991E"
ORDER = 65535
PARTS = 4


@cache
def tables() -> tuple[list[int], dict[int, int]]:
    """The powers of x, and the logarithms of all but 0, in the numbers that shards hold."""
    elements = [0]
    for base in BASIS.split():
        elements += [element ^ int(base, 16) for element in elements]
    number_of = {element: number for number, element in enumerate(elements)}
    powers, element = [], 1
    for _ in range(ORDER):
        powers.append(number_of[element])
        element = element << 1 ^ (POLYNOMIAL if element >> 15 else 0)
    return powers, {number: exponent for exponent, number in enumerate(powers)}


def to_numbers(shard: bytes) -> list[int]:
    return [shard[at + i] | shard[at + 32 + i] << 8 for at in range(0, len(shard), 64) for i in range(32)]


def to_bytes(numbers: list[int]) -> bytes:
    runs = (numbers[at : at + 32] for at in range(0, len(numbers), 32))
    return bytes(number >> shift & 255 for run in runs for shift in (0, 8) for number in run)


def parity_shards(shards: list[bytes], count: int) -> list[bytes]:
    """Lagrange interpolation, by the page's closed form. Products are sums of logarithms."""
    powers, log = tables()
    m = 1 << (count - 1).bit_length()
    divisor = sum(log[k] for k in range(1, m))
    parity = [[0] * (len(shards[0]) // 2) for _ in range(count)]
    for point, shard in enumerate(shards, m):
        weight = sum(log[point ^ k] for k in range(m)) - divisor
        terms = [(place, log[number]) for place, number in enumerate(to_numbers(shard)) if number]
        for j, sums in enumerate(parity):
            factor = weight - log[point ^ j]
            for place, exponent in terms:
                sums[place] ^= powers[(exponent + factor) % ORDER]
    return [to_bytes(sums) for sums in parity]


def divide_up(a: int, b: int) -> int:
    return -(-a // b)


def crcs(pieces: list[bytes]) -> bytes:
    return b"".join(struct.pack("<I", crc32(piece)) for piece in pieces)


@dataclass
class Layout:
    protected: int
    shard_size: int
    groups: int
    part_shards: int  # P

    def __post_init__(self) -> None:
        require(64 <= self.shard_size <= 1 << 18 and self.shard_size % 64 == 0, "the shard size is not allowed")
        shards = divide_up(self.protected, self.shard_size)
        require(1 <= self.groups <= shards, "the number of groups is not allowed")
        self.group_shards = divide_up(shards, self.groups)  # K
        require(self.group_shards <= min(1 << 14, (1 << 26) // self.shard_size), "a group is too large")
        require(1 <= self.part_shards <= divide_up(self.group_shards, PARTS), "the amount of parity is not allowed")

    @classmethod
    def read(cls, body: bytes) -> "Layout":
        return cls(*struct.unpack("<4Q", Reader(body).take(32)))

    def shards(self, data: bytes, group: int) -> list[bytes]:
        starts = ((number * self.groups + group) * self.shard_size for number in range(self.group_shards))
        return [data[start : start + self.shard_size].ljust(self.shard_size, b"\0") for start in starts]


def check(data: bytes, bodies: list[bytes], sequence: int, end_record: bytes) -> None:
    """Checks the bodies of the recovery frames, the first of which has this `sequence` and follows `data`."""
    layout = Layout.read(bodies[0])
    require(layout.protected == len(data), "the recovery frames protect the wrong number of bytes")
    require(len(bodies) == PARTS * layout.groups, "the number of recovery frames is wrong")
    digest = blake3(data)
    for group in range(layout.groups):
        shards = layout.shards(data, group)
        stored = []
        for body in bodies[group :: layout.groups]:
            head_size = len(body) - layout.part_shards * layout.shard_size
            require(head_size == 116 + 4 * (len(shards) + layout.part_shards), "a recovery frame has the wrong size")
            reader = Reader(body)
            head = Reader(reader.take(head_size - 4))
            require(crc32(head.data) == reader.unsigned(4), "a recovery frame's head fails its CRC")
            part = [reader.take(layout.shard_size) for _ in range(layout.part_shards)]
            require(Layout.read(head.take(32)) == layout, "recovery frames differ in their layout")
            require(head.take(32) == digest, "a recovery frame has the wrong hash")
            require(head.unsigned(8) == sequence, "a recovery frame has the wrong first sequence")
            require(head.take(40) == end_record, "a recovery frame has the wrong end record")
            require(head.rest() == crcs(shards + part), "a recovery frame has the wrong CRC for a shard")
            stored += part
        require(stored == parity_shards(shards, len(stored)), "a parity shard is wrong")
