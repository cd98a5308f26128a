"""png.md: a PNG's chunks and filtered rows."""

from zlib import crc32

from decisions import Decisions
from notation import require

FILTERS = 5


def chunks(decisions: Decisions, content: bytes) -> bytes:
    out: list[bytes] = []
    at = length = 0
    while left := len(content) - at:
        if decisions.flag("CHUNK_FLAG", 0):
            length = left
        elif not decisions.flag("CHUNK_FLAG", 1):
            length = decisions.number("GEOMETRY", 5)
        require(1 <= length <= left, "a chunk has a bad length")
        require(len(out) < 1 << 20, "there are too many chunks")
        covered = b"IDAT" + content[at : at + length]
        out.append(length.to_bytes(4, "big") + covered + crc32(covered).to_bytes(4, "big"))
        at += length
    return b"".join(out)


class Geometry:
    def __init__(self, decisions: Decisions) -> None:
        self.pixel = 1 + decisions.number("GEOMETRY", 0, 7)
        self.row = self.pixel * (1 + decisions.number("GEOMETRY", 1, (1 << 18) // self.pixel - 1))
        self.rows = 1 + decisions.number("GEOMETRY", 2, (1 << 26) // self.row - 1)


def predict(number: int, left: int, above: int, corner: int) -> int:
    if number == 4:
        return min(left, above, corner, key=lambda byte: abs(left + above - corner - byte))
    return (0, left, above, (left + above) // 2)[number]


def filtered(number: int, row: bytes, before: bytes, pixel: int) -> bytes:
    places = zip(row, bytes(pixel) + row, before, bytes(pixel) + before, strict=False)
    return bytes((byte - predict(number, left, above, corner)) % 256 for byte, left, above, corner in places)


def best_filter(row: bytes, before: bytes, pixel: int) -> int:
    costs = [sum(min(byte, 256 - byte) for byte in filtered(number, row, before, pixel)) for number in range(FILTERS)]
    return costs.index(min(costs))


def rows(decisions: Decisions, content: bytes) -> bytes:
    geometry = Geometry(decisions)
    require(len(content) == geometry.row * geometry.rows, "rows differ in size from their content")
    out = bytearray()
    before = bytes(geometry.row)
    earlier = previous = 0
    for at in range(0, len(content), geometry.row):
        choice = decisions.tree("ROW_FILTER", 6 * earlier + previous)
        require(choice <= FILTERS, "a row's filter is unknown")
        earlier, previous = previous, choice
        row = content[at : at + geometry.row]
        number = choice if choice < FILTERS else best_filter(row, before, geometry.pixel)
        out += bytes([number]) + filtered(number, row, before, geometry.pixel)
        before = row
    return bytes(out)
