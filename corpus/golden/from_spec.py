"""Writes archives straight from the spec, for the forms that arc reads and never writes."""

import struct
import sys
from dataclasses import dataclass
from pathlib import Path
from zlib import crc32

sys.path.append(str(Path(__file__).resolve().parents[2] / "spec/decoder"))
from blake3 import blake3

DATA, CATALOG, INDEX, END = range(1, 5)
DIRECTORY, CHANGED, UNFINISHED, CONTINUES, WITHDRAWN, REPLACES = 1, 1 << 3, 1 << 7, 1 << 8, 1 << 9, 1 << 10
SECONDS = 10**9


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def signed(number: int) -> bytes:
    return varint(2 * number if number >= 0 else -2 * number - 1)


def checked(fields: bytes, context: bytes = b"") -> bytes:
    return fields + struct.pack("<I", crc32(context + fields))


@dataclass
class Frame:
    kind: int
    position: int
    # The payloads of its blocks, each also its content; for a kind without blocks, the parts of its body.
    parts: list[bytes]
    flags: int = 0
    codec: int = 0
    filter: int = 0

    def blocks(self) -> list[bytes]:
        return self.parts if self.kind <= INDEX else []

    def raw_size(self) -> int:
        return sum(map(len, self.blocks()))

    def body(self) -> bytes:
        body, position = b"", self.position
        for part in self.blocks():
            head = struct.pack("<BBIIII", self.codec, self.filter, len(part), len(part), crc32(part), crc32(part))
            body += checked(head, struct.pack("<Q", position)) + part
            position += len(part)
        return body or b"".join(self.parts)

    def placed(self, sequence: int, offset: int) -> bytes:
        body, place = self.body(), struct.pack("<IQQQ", 7, sequence, offset, self.position)
        sizes = struct.pack("<III", self.raw_size(), len(body), crc32(body))
        return checked(b"\xa7frm" + bytes([self.kind, self.flags]) + place + sizes) + body

    def row(self) -> bytes:
        sizes = b"".join(map(varint, (self.position, self.raw_size(), len(self.body()))))
        blocks = b"".join(bytes([self.codec, self.filter]) + 2 * varint(len(part)) for part in self.blocks())
        check = struct.pack("<I", crc32(self.body()))
        return bytes([self.kind, self.flags]) + sizes + check + varint(len(self.blocks())) + blocks


# A path, flags, and extents as positions and lengths.
Record = tuple[bytes, int, list[tuple[int, int]]]


def catalog(first: int, records: list[Record]) -> Frame:
    """It has a twelfth column, and paths that share no prefix."""
    layouts, end = b"", 0
    for _, flags, extents in records:
        layouts += b"" if flags == DIRECTORY else varint(len(extents))
        for position, length in extents:
            layouts += b"\0" + signed(position - end)
            end = position + length
    zeros = bytes(len(records))
    columns = [
        b"".join(varint(flags) for _, flags, _ in records),
        b"".join(varint(0o755 if flags == DIRECTORY else 0o640) for _, flags, _ in records),
        zeros,
        signed(SECONDS) + zeros[1:],
        zeros,
        layouts,
        b"".join(varint(length) for *_, extents in records for _, length in extents),
        zeros,
        b"".join(path + b"\0" for path, *_ in records),
        b"",
        bytes(4),
        b"from a later version",
    ]
    return Frame(CATALOG, first, [varint(len(records)) + b"".join(varint(len(c)) + c for c in columns)])


def archive(frames: list[Frame], records: int, claimed_id: bytes = b"") -> bytes:
    """It has an unknown hint, two index frames, and a skippable frame after them."""
    fields = struct.pack("<HHI", 1, 1 << 15, 0)
    own_id = claimed_id or blake3(b"".join(blake3(frame.body()) for frame in frames if frame.kind <= CATALOG))
    preamble, rows = fields + varint(records) + own_id, [frame.row() for frame in frames]
    closing = [Frame(INDEX, 0, [preamble + rows[0]]), Frame(INDEX, 1, [preamble, b"".join(rows[1:])])]
    index_offset = 20 + sum(50 + len(frame.body()) for frame in frames)
    closing += [Frame(255, 0, [b"a signature"]), Frame(END, 0, [struct.pack("<Q", index_offset), own_id])]
    out = checked(b"\x89arc\r\n\x1a\n" + fields)
    for sequence, frame in enumerate(frames + closing):
        out += frame.placed(sequence, len(out))
    return out


RARE_FILES = {"file": b"two, one", "replaced": b"one", "restarted": b"two"}


def rare_forms() -> bytes:
    """The folder `tree` with `RARE_FILES` in it."""
    first: list[Record] = [(b"tree/replaced", 0, [(5, 3)]), (b"tree/file", UNFINISHED, [(5, 3), (3, 2)])]
    second: list[Record] = [
        (b"tree/file", CONTINUES, [(0, 3)]),
        (b"tree/restarted", UNFINISHED, [(0, 8)]),
        (b"tree/restarted", CHANGED, [(5, 3)]),
        (b"tree/replaced", REPLACES, [(0, 3)]),
        (b"tree/withdrawn", UNFINISHED, [(0, 1)]),
        (b"tree/withdrawn", WITHDRAWN, []),
        (b"tree", DIRECTORY, []),
    ]
    data = [Frame(DATA, 0, [b"on", b"e, t"]), Frame(DATA, 6, []), Frame(DATA, 6, [b"wo"])]
    return archive([data[0], catalog(0, first), Frame(150, 0, [b"unknown"], flags=2), *data[1:], catalog(2, second)], 9)


def one_file(data: Frame, flags: int = 0, claimed_id: bytes = b"") -> bytes:
    return archive([catalog(0, [(b"tree/file", flags, [(0, 4)])]), data], 1, claimed_id)
