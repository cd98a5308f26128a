"""catalog.md and incremental.md: from catalog frames and loans to entries."""

from collections.abc import Callable
from dataclasses import dataclass, field

from container import CATALOG, TOP, Archive
from notation import Reader, Unsupported, require, wrap

FILE, DIRECTORY, SYMLINK, FIFO, CHARACTER_DEVICE, BLOCK_DEVICE = range(6)
LINKED, HAS_XATTRS, TIMELESS, UNFINISHED, CONTINUES, WITHDRAWN, REPLACES = (1 << bit for bit in range(4, 11))
HAS_UNITS = 1 << 11
OWN, HOLE, FIRST_BASE = range(3)


@dataclass
class Extent:
    source: int
    position: int
    length: int


@dataclass
class Unit:
    parts: list[Extent]
    length: int
    crc: int


@dataclass
class Record:
    flags: int
    mode: int
    path: bytes
    owner: tuple[int, int]
    mtime_ns: int | None = None
    # A unit stands in for its parts.
    extents: list[Extent | Unit] = field(default_factory=list)
    target: bytes = b""
    device: tuple[int, int] = (0, 0)
    link_group: int = 0

    @property
    def kind(self) -> int:
        return self.flags & 7


class Columns:
    """One frame's columns, and the previous values. Owners' names and xattrs are checked and then dropped."""

    def __init__(self, reader: Reader) -> None:
        (
            self.flags,
            self.modes,
            self.owner_numbers,
            self.seconds,
            self.nanoseconds,
            self.layouts,
            self.lengths,
            self.prefixes,
            self.suffixes,
            self.extras,
            self.owners,
        ) = self.all = [Reader(reader.string()) for _ in range(11)]
        self.units = Reader(reader.string() if reader.left() else b"")
        self.owner_ids: list[tuple[int, int]] = []
        self.second = self.nanosecond = self.end = 0
        self.previous_path = b""

    def owner(self) -> tuple[int, int]:
        number = self.owner_numbers.varint()
        require(number <= len(self.owner_ids), "an owner is unknown")
        if number == len(self.owner_ids):
            self.owner_ids.append((self.owners.varint(), self.owners.varint()))
            require(max(self.owner_ids[-1]) < 1 << 32, "an owner's id is too large")
            require(max(len(self.owners.string()), len(self.owners.string())) <= 255, "an owner's name is too long")
        return self.owner_ids[number]

    def time(self) -> int:
        self.second = wrap(self.second + self.seconds.signed(), 64)
        self.nanosecond += self.nanoseconds.signed()
        require(0 <= self.nanosecond < 10**9, "nanoseconds are out of range")
        return self.second * 10**9 + self.nanosecond

    def extent(self) -> Extent:
        source, length = self.layouts.varint(), self.lengths.varint()
        require(length >= 1, "an extent is empty")
        if source == HOLE:
            return Extent(source, 0, length)
        position = (self.end + self.layouts.signed()) % (1 << 64)
        require(position < 1 << 63, "an extent's position is too large")
        self.end = position + length
        return Extent(source, position, length)

    def with_units(self, extents: list[Extent]) -> list[Extent | Unit]:
        content: list[Extent | Unit] = []
        at = 0
        for _ in range(self.units.varint()):
            start = at + self.units.varint()
            end = start + self.units.varint()
            require(end <= len(extents), "a unit passes the end of its record")
            length, _kinds, crc = self.units.varint(), self.units.byte(), self.units.unsigned(4)
            parts = extents[start:end]
            require(all(part.source != HOLE for part in parts), "a unit's part is a hole")
            require(1 <= length <= 1 << 26, "a unit has a bad length")
            require(1 <= sum(part.length for part in parts) <= 1 << 26, "a unit's parts have a bad length")
            content += [*extents[at:start], Unit(parts, length, crc)]
            at = end
        return [*content, *extents[at:]]

    def path(self) -> bytes:
        shared = self.prefixes.varint()
        require(shared <= len(self.previous_path), "a prefix is longer than the previous path")
        path = self.previous_path = self.previous_path[:shared] + self.suffixes.terminated()
        require(len(path) <= 32768 and path.count(b"/") < 4096, "a path is too long")
        return path

    def xattrs(self) -> None:
        size = 0
        for _ in range(self.extras.varint()):
            name, value = self.extras.string(), self.extras.string()
            size += len(name) + len(value)
            require(bool(name) and size <= 1 << 20, "an xattr is nameless or too large")

    def record(self) -> Record:
        flags = self.flags.varint()
        if flags >> 12 or flags & 7 > BLOCK_DEVICE:
            raise Unsupported(f"entry flags {flags:#x}")
        record = Record(flags, self.modes.varint(), self.path(), self.owner())
        require(record.mode <= 0o7777, "a mode is too large")
        require(record.kind == FILE or not flags & (UNFINISHED | CONTINUES | WITHDRAWN), "a flag is for files only")
        if not flags & TIMELESS:
            record.mtime_ns = self.time()
        extents = []
        if record.kind == FILE:
            count = self.layouts.varint()
            require(count <= 16384, "a record has too many extents")
            extents = [self.extent() for _ in range(count)]
            require(sum(extent.length for extent in extents) <= 1 << 50, "a file is too large")
        elif record.kind == SYMLINK:
            record.target = self.extras.string()
            require(len(record.target) <= 32768, "a link target is too long")
        elif record.kind in (CHARACTER_DEVICE, BLOCK_DEVICE):
            record.device = (self.extras.varint(), self.extras.varint())
            require(max(record.device) < 1 << 32, "a device number is too large")
        record.extents = self.with_units(extents) if flags & HAS_UNITS else list(extents)
        if flags & LINKED:
            record.link_group = self.extras.varint()
            require(record.link_group >= 1 and record.kind != DIRECTORY, "a hard link is not allowed")
        if flags & HAS_XATTRS:
            self.xattrs()
        return record


def parse_records(content: bytes) -> list[Record]:
    reader = Reader(content)
    count = reader.varint()
    require(count <= 16384, "a frame has too many records")
    columns = Columns(reader)
    records = [columns.record() for _ in range(count)]
    while reader.left():
        reader.string()
    for column in columns.all:
        column.finish()
    return records


def read_top(archive: Archive) -> Record | None:
    frames = archive.of_kind(TOP)
    if not frames:
        return None
    records = parse_records(frames[-1].content)
    require([(record.kind, record.path) for record in records] == [(DIRECTORY, b"")], "the top frame is malformed")
    return records[0]


def read_records(archive: Archive) -> list[Record]:
    records: list[Record] = []
    for frame in archive.of_kind(CATALOG):
        require(frame.position == len(records), "a catalog frame has the wrong position")
        records += parse_records(frame.content)
    require(len(records) == archive.records, "the index has the wrong number of records")
    return records


def read_own(archive: Archive) -> dict[int, Record]:
    """The entries of an archive's own catalog, each by the number of its last record. None is replaced yet."""
    entries: dict[int, Record] = {}
    unfinished: Record | None = None
    for number, record in enumerate(read_records(archive)):
        require(unfinished is None or unfinished.path == record.path, "a file's last record is missing")
        if record.flags & CONTINUES:
            require(unfinished is not None, "a file's first record is missing")
            record.extents[:0] = unfinished.extents if unfinished else []
        require(sum(extent.length for extent in record.extents) <= 1 << 50, "a file is too large")
        unfinished = record if record.flags & UNFINISHED else None
        if not record.flags & (UNFINISHED | WITHDRAWN):
            entries[number] = record
    require(unfinished is None, "a file's last record is missing")
    return entries


def borrow(archive: Archive, lender: Archive, runs: list[range]) -> list[Record]:
    """The entries of one loan, with their extents' sources numbered as the borrower numbers them."""
    listed = {base_id: source for source, (base_id, _) in enumerate(archive.bases, FIRST_BASE)}
    sources = {OWN: listed[lender.id], HOLE: HOLE}
    for source, (base_id, _) in enumerate(lender.bases, FIRST_BASE):
        if base_id in listed:
            sources[source] = listed[base_id]
    # An extent that names this one loses its file, and no other.
    unlisted = FIRST_BASE + len(archive.bases)
    own = read_own(lender)
    require(all(number in own for run in runs for number in run), "a borrowed record is not the last of an entry")
    entries = [own[number] for run in runs for number in run]
    for entry in entries:
        entry.flags &= ~REPLACES
        for extent in entry.extents:
            for part in extent.parts if isinstance(extent, Unit) else [extent]:
                part.source = sources.get(part.source, unlisted)
    return entries


def read_entries(archive: Archive, source: Callable[[int], Archive]) -> list[Record]:
    """`source` gives the archive that an extent's source stands for."""
    records: list[Record] = []
    for lender, runs in archive.loans.items():
        records += borrow(archive, source(FIRST_BASE + lender), runs)
    records += read_own(archive).values()
    entries: list[Record] = []
    last_with_path: dict[bytes, int] = {}
    for record in records:
        if record.flags & REPLACES and record.path in last_with_path:
            entries[last_with_path[record.path]] = record
        else:
            last_with_path[record.path] = len(entries)
            entries.append(record)
    return entries
