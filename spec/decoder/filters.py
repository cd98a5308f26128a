"""filters.md."""

from notation import Unsupported, wrap


def x86(block: bytearray, start: int) -> None:
    at = 0
    while at + 1 < len(block):
        if block[at] == 0xE8:
            operand = at + 1
        elif block[at] in (0x8D, 0x8B) and block[at + 1] & 0xC7 == 5:
            operand = at + 2
        else:
            at += 1
            continue
        at = operand + 4
        if at > len(block):
            return
        value = int.from_bytes(block[operand:at], "big", signed=True)
        if value == wrap(value, 28):
            value = wrap(value - (start + operand), 28)
        block[operand:at] = value.to_bytes(4, "little", signed=True)


def arm64(block: bytearray, start: int, first: int) -> None:
    for at in range(first, len(block) - 3, 4):
        word = int.from_bytes(block[at : at + 4], "little")
        if word >> 26 == 0b100101:
            word = word & 0xFC000000 | (word - (start + at) // 4) % (1 << 26)
        elif word & 0x9F000000 == 0x90000000:
            page = (word >> 5 & 0x7FFFF) << 2 | word >> 29 & 3
            page = (page - (start + at) // 4096) % (1 << 21)
            word = word & 0x9F00001F | (page >> 2) << 5 | (page & 3) << 29
        block[at : at + 4] = word.to_bytes(4, "little")


def delta(block: bytearray, stride: int) -> None:
    for at in range(stride, len(block)):
        block[at] = (block[at] + block[at - stride]) % 256


def undo(number: int, block: bytearray, start: int) -> None:
    if number == 1:
        x86(block, start)
    elif 4 <= number <= 7:
        arm64(block, start, number - 4)
    elif number >= 128:
        delta(block, number - 127)
    elif number != 0:
        raise Unsupported(f"filter {number}")
