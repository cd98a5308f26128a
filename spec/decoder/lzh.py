"""lzh.md."""

from notation import Bits, Reader, copy, require

from entropy import stream


def long_values(reader: Reader, count: int) -> list[int]:
    values = stream(reader, count)
    require(len(values) == count, "long values are missing")
    return [value + reader.varint() if value == 255 else value for value in values]


def section(reader: Reader, frame: bytearray, end: int, recent: list[int]) -> None:
    literals = Reader(stream(reader, end - len(frame)))
    tokens = stream(reader, 1 << 18)
    classes = stream(reader, len(tokens))
    require(len(classes) == len(tokens), "offset classes are missing")
    runs = iter(long_values(reader, sum(token // 32 == 7 for token in tokens)))
    lengths = iter(long_values(reader, sum(token % 32 == 31 for token in tokens)))
    extra = Bits(Reader(reader.string()))
    for token, offset_class in zip(tokens, classes, strict=True):
        run, length = divmod(token, 32)
        if run == 7:
            run += next(runs)
        if length == 31:
            length += next(lengths)
        if offset_class < 3:
            offset = recent.pop(offset_class)
        else:
            require(8 <= offset_class <= 207, "an offset class is out of range")
            width = offset_class // 8 - 1
            offset = ((1 << width) + extra.bits(width)) * 8 + offset_class % 8 - 7
            recent.pop()
        recent.insert(0, offset)
        frame += literals.take(run)
        copy(frame, offset, length + 2, end)
    frame += literals.rest()
    extra.finish()


def decode(reader: Reader, frame: bytearray, size: int) -> None:
    """Appends a block to the frame."""
    end = len(frame) + size
    recent = [1, 4, 8]
    while (start := len(frame)) < end:
        section(reader, frame, end, recent)
        require(start < len(frame) <= end, "a section is empty or too long")
