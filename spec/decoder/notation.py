"""The terms of README.md: integers, strings, bit streams, and the two ways to fail."""


class Invalid(Exception):
    """The archive breaks a rule of the format."""


class Unsupported(Exception):
    """The archive may be sound, but needs another reader."""


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise Invalid(problem)


def zigzag(number: int) -> int:
    return (number >> 1) ^ -(number & 1)


def log2(number: int) -> int:
    return number.bit_length() - 1


def clamp(number: int, low: int, high: int) -> int:
    return max(low, min(number, high))


def wrap(number: int, width: int) -> int:
    """The signed number of `width` bits that equals `number` modulo 2^width."""
    half = 1 << (width - 1)
    return (number + half) % (2 * half) - half


def copy(out: bytearray, offset: int, length: int, end: int) -> None:
    """Appends a match, which may overlap itself and must not take `out` past `end`."""
    require(1 <= offset <= len(out), "a match starts outside the data")
    require(len(out) + length <= end, "a match passes the end of its block")
    for _ in range(length):
        out.append(out[-offset])


class Reader:
    """A cursor over bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def left(self) -> int:
        return len(self.data) - self.at

    def take(self, count: int) -> bytes:
        require(count <= self.left(), "the data ends too soon")
        self.at += count
        return self.data[self.at - count : self.at]

    def rest(self) -> bytes:
        return self.take(self.left())

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def byte(self) -> int:
        return self.take(1)[0]

    def varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self.byte()
            value |= (byte & 127) << shift
            if byte < 128:
                require(value < 1 << 64, "a varint is too large")
                return value
        raise Invalid("a varint is too long")

    def signed(self) -> int:
        return zigzag(self.varint())

    def string(self) -> bytes:
        return self.take(self.varint())

    def terminated(self) -> bytes:
        end = self.data.find(0, self.at)
        require(end >= 0, "a zero byte is missing")
        return self.take(end + 1 - self.at)[:-1]

    def finish(self) -> None:
        require(self.left() == 0, "bytes are left over")


class Bits:
    """A bit stream. It takes bytes only as it needs them, so its reader is always past the padding."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.held = 0
        self.count = 0

    def bits(self, width: int) -> int:
        while self.count < width:
            self.held |= self.reader.byte() << self.count
            self.count += 8
        value = self.held & ((1 << width) - 1)
        self.held >>= width
        self.count -= width
        return value

    def zeros(self, most: int) -> int:
        """Counts the zeros before the next one bit, and consumes that too."""
        count = 0
        while not self.bits(1):
            count += 1
            require(count <= most, "too many zero bits")
        return count

    def golomb(self, order: int) -> int:
        width = self.zeros(20) + order
        return (1 << width) + self.bits(width) - (1 << order)

    def finish(self) -> None:
        self.reader.finish()
