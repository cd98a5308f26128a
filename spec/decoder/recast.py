"""recast.md."""

from collections.abc import Callable
from dataclasses import dataclass

from notation import Reader, require

# The ids of recast-lzh and recast-lzrc, and those of the codecs that each may hold.
INNER_CODECS = {9: (0, 1, 2, 3, 22), 10: (0, 1, 2, 3, 22, 5, 6)}
INNER_FILTERS = (0, 1, *range(4, 8), *range(128, 256))
LOADS = bytes.fromhex("10 11 28 29 39 3B 6F 80 83 89 8B 8D C6 C7 FF")

# Decodes the next block of a frame from its codec, filter, size and payload.
NextBlock = Callable[[int, int, int, bytes], bytes]


@dataclass
class Lanes:
    plain: Reader
    values: Reader
    symbols: Reader
    indices: Reader
    steps: Reader
    code: Reader
    calls: Reader
    jumps: Reader
    loads: Reader


def line(lane: Reader) -> bytes:
    end = lane.data.find(b"\n", lane.at)
    require(end >= 0, "a line feed is missing")
    return lane.take(end + 1 - lane.at)


def prose(recipe: Reader, lanes: Lanes, size: int) -> bytes:
    width = recipe.byte()
    require(32 <= width <= 127, "the width of prose is out of range")
    plain, out, indent = lanes.plain, bytearray(), 0
    while len(out) < size:
        room = width - indent
        ahead = plain.data[plain.at : plain.at + room + 1]
        if b"\n" in ahead or (s := lanes.symbols.byte()) == 0:
            out += line(plain)
            indent = 0
            continue
        require(len(ahead) == room + 1, "prose ends too soon")
        require(b" " in ahead[-32:], "a line has no space to wrap at")
        out += plain.take(ahead.rindex(b" ") + 1)[:-1]
        indent += s - 1
        require(indent < 32, "an indent is too deep")
        out += b"\n" + b" " * indent
    return bytes(out)


def add_to_digits(value: bytes, step: int) -> bytes:
    require(abs(step) < 10**15, "a step is too large")
    # Digit by digit, because int() refuses very long numbers.
    out, carry = bytearray(value), step
    for at in reversed(range(len(out))):
        if out[at] in b"0123456789":
            carry, digit = divmod(out[at] - ord("0") + carry, 10)
            out[at] = ord("0") + digit
    require(carry == 0, "a sum is negative, or does not fit its digits")
    return bytes(out)


def column(lanes: Lanes, keys: list[int], room: int) -> tuple[list[bytes], list[int]]:
    """A column's values, and each row's number. Its cells may take `room` bytes."""
    values: list[bytes] = []
    numbers = []
    guesses: dict[int, int] = {}
    for key in keys:
        symbol, number = lanes.symbols.byte(), len(values)
        require(symbol not in (0, 2) or key in guesses, "a row has no guess")
        if symbol == 0:
            number = guesses[key]
        elif symbol == 1:
            values.append(line(lanes.values)[:-1])
        elif symbol == 2:
            values.append(add_to_digits(values[guesses[key]], lanes.steps.signed()))
        elif symbol == 3:
            number = 188 + lanes.indices.unsigned(2)
        elif symbol < 192:
            number = symbol - 4
        else:
            number = 188 + 256 * (symbol - 192) + lanes.indices.byte()
        require(number < len(values), "a row names a value that is not there")
        room -= len(values[number])
        require(room >= 0, "a table passes the end of its segment")
        guesses[key] = number
        numbers.append(number)
    return values, numbers


def table(recipe: Reader, lanes: Lanes, size: int) -> bytes:
    separator, rows, columns, odd = recipe.take(1), recipe.varint(), recipe.varint(), recipe.varint()
    require(size <= 1 << 23 and rows <= 65535 and columns <= 1024 and odd <= size, "a table is too large")
    require(1 <= rows * columns <= min(size, 1 << 20), "a table has no cells, or too many")
    numbers: list[list[int]] = []
    cells: list[list[bytes]] = []
    room = size
    for own in range(columns):
        parent = recipe.varint()
        require(parent <= own, "a column's parent lies outside its table")
        values, chosen = column(lanes, numbers[own - parent] if parent else [0] * rows, room)
        numbers.append(chosen)
        cells.append([values[number] for number in chosen])
        room -= sum(map(len, cells[-1]))
    lines = [separator.join(row) + b"\n" for row in zip(*cells, strict=True)]
    out, done = bytearray(), 0
    for _ in range(odd):
        count = lanes.steps.varint()
        require(done + count <= rows, "an odd line lies outside its table")
        out += b"".join(lines[done : done + count]) + line(lanes.plain)
        done += count
    return bytes(out) + b"".join(lines[done:])


def code(lanes: Lanes, start: int, size: int) -> bytes:
    out, before = bytearray(), 0
    while len(out) < size:
        last = lanes.code.byte()
        out.append(last)
        lane = None
        if last == 0xE8:
            lane = lanes.calls
        elif last == 0xE9 or (before == 0x0F and 0x80 <= last <= 0x8F):
            lane = lanes.jumps
        elif last & 0xC7 == 5 and before in LOADS:
            lane = lanes.loads
        if lane is not None and size - len(out) >= 4 and lanes.symbols.byte():
            target = int.from_bytes(lane.take(4), "big")
            out += ((target - (start + len(out))) % (1 << 32)).to_bytes(4, "little")
        before = last
    return bytes(out)


def inner_blocks(reader: Reader, total: int, codecs: tuple[int, ...], next_block: NextBlock) -> bytes:
    out, count = bytearray(), 0
    while len(out) < total:
        count += 1
        require(count <= 16 + total // 1024, "there are too many inner blocks")
        codec, filter_number, size, payload = reader.byte(), reader.byte(), reader.varint(), reader.string()
        require(codec in codecs, "an inner block's codec is not allowed")
        require(filter_number in INNER_FILTERS, "an inner block's filter is not allowed")
        require(1 <= size <= total - len(out), "an inner block is empty, or passes the end of the lanes")
        out += next_block(codec, filter_number, size, payload)
    return bytes(out)


def decode(reader: Reader, raw_size: int, codec: int, new_frame: Callable[[int], NextBlock]) -> bytes:
    """`new_frame` starts to decode a frame of the given size."""
    recipe = Reader(reader.string())
    sizes = [reader.varint() for _ in range(9)]
    total = sum(sizes)
    require(total <= raw_size + raw_size // 8, "the lanes are too large")
    frame = Reader(inner_blocks(reader, total, INNER_CODECS[codec], new_frame(total)))
    readers = [Reader(frame.take(size)) for size in sizes]
    lanes, out = Lanes(*readers), bytearray()
    while len(out) < raw_size:
        kind, size = recipe.byte(), recipe.varint()
        require(kind <= 3, "a segment is of no known kind")
        require(1 <= size <= raw_size - len(out), "a segment is empty, or passes the end of its block")
        if kind == 0:
            segment = lanes.plain.take(size)
        elif kind == 1:
            segment = prose(recipe, lanes, size)
        elif kind == 2:
            segment = table(recipe, lanes, size)
        else:
            segment = code(lanes, len(out), size)
        require(len(segment) == size, "a segment has the wrong size")
        out += segment
    for used in (recipe, *readers):
        used.finish()
    return bytes(out)
