"""dna.md."""

import lzh
from notation import Bits, Reader, require, zigzag

from entropy import triples

COMPLEMENT = bytes.maketrans(b"ACTG", b"TGAC")
LINE_ENDS = (b"", b"\n", b"\r\n")


def read_bases(reader: Reader, most: int) -> bytes:
    count = reader.varint()
    require(count <= most, "too many bases")
    copies = triples(reader, count // 4)
    literals = Bits(Reader(reader.string()))
    bases = bytearray()
    source, direction = 0, 1
    for run, length, step in copies:
        require(len(bases) + run + length + 1 <= count, "a copy passes the last base")
        bases.extend(b"ACTG"[literals.bits(2)] for _ in range(run))
        source += direction * run + zigzag(step // 2)
        if step % 2:
            direction = -direction
        if direction == 1:
            require(0 <= source < len(bases), "a copy starts outside the bases")
            for at in range(source, source + length + 1):
                bases.append(bases[at])
        else:
            require(length < source <= len(bases), "a reverse copy lies outside the bases")
            bases += bases[source - length - 1 : source][::-1].translate(COMPLEMENT)
        source += direction * (length + 1)
    bases.extend(b"ACTG"[literals.bits(2)] for _ in range(count - len(bases)))
    literals.finish()
    return bytes(bases)


def add_others(bases: Reader, others: Reader, most: int) -> bytes:
    letters = bytearray()
    while others.left():
        letters += bases.take(others.varint())
        count = others.varint()
        require(len(letters) + count <= most, "too many letters")
        letters += others.take(1) * count
    return bytes(letters) + bases.rest()


def apply_cases(letters: Reader, cases: Reader) -> bytes:
    runs = []
    while cases.left():
        runs.append(letters.take(cases.varint()))
    require(not runs or letters.left() > 0, "the last run of a case is empty")
    runs.append(letters.rest())
    return b"".join(run.lower() if i % 2 else run for i, run in enumerate(runs))


def decode(reader: Reader, size: int) -> bytes:
    sizes = [reader.varint() for _ in range(4)]
    require(sum(sizes) <= 4 * size + 64, "a layout is too large")
    packed, joined = Reader(reader.string()), bytearray()
    lzh.decode(packed, joined, sum(sizes))
    packed.finish()
    layout = Reader(bytes(joined))
    lines, cases, others, text = (Reader(layout.take(part)) for part in sizes)
    bases = Reader(read_bases(reader, size))
    letters = Reader(apply_cases(Reader(add_others(bases, others, size)), cases))
    out = bytearray()
    while lines.left():
        form, count = lines.varint(), lines.varint()
        require(form < 1 << 32 and form % 4 < 3 and count <= size, "a form of line is out of range")
        length, end = form // 8, LINE_ENDS[form % 4]
        require(length + len(end) > 0, "a line is empty")
        require(len(out) + count * (length + len(end)) <= size, "lines pass the end of their block")
        for _ in range(count):
            out += (text if form & 4 else letters).take(length) + end
    text.finish()
    letters.finish()
    return bytes(out)
