"""jpeg.md: writes the data of a JPEG's scans."""

from collections.abc import Callable

import jpeg_model
from decisions import Decisions
from jpeg_model import Plane
from jpeg_segments import Codes, Frame, Scan, Segments
from notation import log2, require, wrap

LONGEST_RUN = 32767
MOST_HELD_BITS = 937
SIXTEEN_ZEROS = 0xF0

# For each block, the number of its member and its coefficients.
Blocks = list[tuple[int, list[int]]]


def visit(frame: Frame, scan: Scan, planes: list[Plane]) -> list[Blocks]:
    """The scan's MCUs."""
    if len(scan.members) == 1:
        index = scan.members[0].component
        visible = frame.components[index].visible
        return [[(0, planes[index][x, y])] for y in range(visible.down) for x in range(visible.across)]

    def mcu(x: int, y: int) -> Blocks:
        blocks = []
        for number, member in enumerate(scan.members):
            component, plane = frame.components[member.component], planes[member.component]
            for row in range(y * component.down, (y + 1) * component.down):
                blocks += [(number, plane[x * component.across + i, row]) for i in range(component.across)]
        return blocks

    return [mcu(x, y) for y in range(frame.mcus.down) for x in range(frame.mcus.across)]


class Quirks:
    def __init__(self, decisions: Decisions, blocks: int, intervals: int) -> None:
        self.holds_any_amount = decisions.flag("SCAN_FLAG", 0)
        self.breaks = set()
        block = 0
        for _ in range(decisions.number("SCAN_NUMBER", 0, blocks)):
            block += 1 + decisions.number("SCAN_NUMBER", 1)
            require(block < blocks, "a break lies outside its scan")
            self.breaks.add(block)
        # Each interval's `zeros` and `spare`.
        self.tails = [(0, b"")] * intervals
        if decisions.flag("SCAN_FLAG", 1):
            for n in range(intervals):
                zeros = decisions.number("SCAN_NUMBER", 2, 127)
                count = decisions.number("SCAN_NUMBER", 3, 64)
                self.tails[n] = zeros, bytes(decisions.number("SCAN_NUMBER", 4, 255) for _ in range(count))


class Interval:
    """Writes one interval, in binary digits."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self.digits: list[str] = []
        self.previous = [0] * len(scan.members)
        self.run = 0
        self.held = ""

    def write(self, value: int, width: int) -> None:
        if width:
            self.digits += f"{value % (1 << width):0{width}b}"

    def symbol(self, table: Codes, symbol: int) -> None:
        self.digits += table.get(symbol % 256, "")

    def end_run(self) -> None:
        if self.run:
            width = log2(self.run)
            # Only scans of one member have runs.
            self.symbol(self.scan.members[0].ac, 16 * width)
            self.write(self.run, width)
            self.digits += self.held
            self.run = 0
            self.held = ""

    def amount(self, table: Codes, skipped: int, value: int) -> None:
        size = value.bit_length()
        self.symbol(table, 16 * skipped + size)
        self.write(value - (value < 0), size)

    def first_dc(self, number: int, c: list[int]) -> None:
        value = c[0] >> self.scan.shift
        self.amount(self.scan.members[number].dc, 0, wrap(value - self.previous[number], 16))
        self.previous[number] = value

    def first_ac(self, ac: Codes, c: list[int]) -> bool:
        """Returns whether the block is left open."""
        skipped = 0
        for k in range(max(self.scan.first, 1), self.scan.last + 1):
            m = abs(c[k]) >> self.scan.shift
            if m == 0:
                skipped += 1
                continue
            self.end_run()
            for _ in range(skipped // 16):
                self.symbol(ac, SIXTEEN_ZEROS)
            self.amount(ac, skipped % 16, m if c[k] > 0 else -m)
            skipped = 0
        return skipped > 0

    def refine_ac(self, ac: Codes, c: list[int]) -> bool:
        """Returns whether the block is left open."""
        first, last = self.scan.first, self.scan.last
        m = [abs(value) >> self.scan.shift for value in c]
        end = max((k for k in range(first, last + 1) if m[k] == 1), default=first - 1)
        if end >= first:
            self.end_run()
        skipped = 0
        waiting = ""
        for k in range(first, last + 1):
            if m[k] > 1:
                waiting += str(m[k] % 2)
                continue
            if m[k] == 1:
                self.symbol(ac, 16 * skipped + 1)
                self.write(c[k] > 0, 1)
            else:
                skipped += 1
                if skipped != 16 or k >= end:
                    continue
                self.symbol(ac, SIXTEEN_ZEROS)
            self.digits += waiting
            skipped = 0
            waiting = ""
        self.held += waiting
        return end < last

    def block(self, number: int, c: list[int]) -> None:
        scan, ac = self.scan, self.scan.members[number].ac
        if not scan.is_progressive:
            self.first_dc(number, c)
            if self.first_ac(ac, c):
                self.symbol(ac, 0)
        elif scan.first == 0 and scan.earlier == 0:
            self.first_dc(number, c)
        elif scan.first == 0:
            self.write(c[0] >> scan.shift, 1)
        else:
            is_open = self.refine_ac(ac, c) if scan.earlier else self.first_ac(ac, c)
            self.run += is_open

    def finish(self, zeros: int, spare: bytes) -> bytes:
        self.end_run()
        self.write(255 - zeros, -len(self.digits) % 8)
        data = int("0" + "".join(self.digits), 2).to_bytes(len(self.digits) // 8, "big")
        return (data + spare).replace(b"\xff", b"\xff\x00")


def write_scan(decisions: Decisions, scan: Scan, mcus: list[Blocks]) -> bytes:
    length = scan.interval or len(mcus)
    intervals = [[block for mcu in mcus[at : at + length] for block in mcu] for at in range(0, len(mcus), length)]
    quirks = Quirks(decisions, sum(map(len, intervals)), len(intervals))
    out = bytearray()
    done = 0
    for n, blocks in enumerate(intervals):
        if n > 0:
            out += bytes([0xFF, 0xD0 + (n - 1) % 8])
        interval = Interval(scan)
        for index, (number, c) in enumerate(blocks, done):
            if index in quirks.breaks:
                interval.end_run()
            interval.block(number, c)
            if interval.run == LONGEST_RUN or not quirks.holds_any_amount and len(interval.held) > MOST_HELD_BITS:
                interval.end_run()
        out += interval.finish(*quirks.tails[n])
        done += len(blocks)
    return bytes(out)


def rebuild(decisions: Decisions, content: bytes, payload: bytes, take_room: Callable[[int], None]) -> bytes:
    segments = Segments(content)
    frame = segments.frame
    take_room(32 * frame.blocks)
    is_thorough = decisions.flag("SCAN_FLAG", 2)
    planes = jpeg_model.decode(payload, frame.components, segments.quantisers, is_thorough)
    out = bytearray()
    done = 0
    for scan in segments.scans:
        mcus = visit(frame, scan, planes)
        take_room(2048 + 4 * sum(map(len, mcus)))
        out += content[done : scan.end] + write_scan(decisions, scan, mcus)
        done = scan.end
    return bytes(out) + content[done:]
