#!/usr/bin/env python3
"""Writes corpus/samples: small synthetic files, one of each kind of data that arc treats specially."""

import math
import random
import struct
from pathlib import Path

WORDS = """the of and to a in that it was for on with as by at from river mill keeper ledger harvest winter
boat lantern village morning counted carried opened walked remembered promised quietly slowly again never
every old narrow heavy bright northern bridge market letter daughter stranger weather grain stone rope
tide orchard window kitchen road before after between because although while nobody everyone""".split()  # noqa: SIM905


def word(rng: random.Random) -> str:
    return WORDS[int(len(WORDS) * rng.random() ** 2.5)]


def prose(rng: random.Random) -> bytes:
    sentences = (" ".join(word(rng) for _ in range(rng.randint(4, 18))).capitalize() for _ in range(900))
    return "".join(sentence + rng.choice([". ", ". ", "? ", ".\n\n"]) for sentence in sentences).encode()


def log(rng: random.Random) -> bytes:
    lines, clock = [], 0
    for _ in range(700):
        clock += rng.randint(0, 9)
        lines.append(
            f"2020-02-02T{clock // 3600:02}:{clock // 60 % 60:02}:{clock % 60:02}Z 192.0.2.{rng.randint(1, 30)} "
            f"GET /{word(rng)}/{word(rng)}.html {rng.choice([200, 200, 200, 304, 404])} {rng.randint(200, 9000)}\n"
        )
    return "".join(lines).encode()


def readings(rng: random.Random) -> bytes:
    """Two channels of 16-bit samples."""
    channels = (
        (int(9000 * math.sin(tick / 70) + rng.gauss(0, 3)), int(5000 * math.cos(tick / 31) + rng.gauss(0, 3)))
        for tick in range(16000)
    )
    return b"".join(struct.pack("<hh", *pair) for pair in channels)


def genome(rng: random.Random) -> bytes:
    """Two strains; the second has a few mutations and is read from the other strand."""
    first = rng.choices("ACGT", k=30000)
    second = [rng.choice("ACGT") if rng.random() < 0.01 else base for base in first]
    strains = ["".join(first) + "N" * 200, "".join(second)[::-1].translate(str.maketrans("ACGT", "TGCA"))]
    return "".join(
        f">strain {number}\n" + "".join(bases[at : at + width] + "\n" for at in range(0, len(bases), width))
        for number, (bases, width) in enumerate(zip(strains, (70, 60), strict=True))
    ).encode()


def machine_code(rng: random.Random) -> bytes:
    """Shaped like x86-64: common instructions, and relative calls to a few targets."""
    plain = ["55", "4889e5", "4883ec20", "488b45f8", "4889c7", "31c0", "85c0", "7412", "5d", "c3", "4889de"]
    targets = [rng.randrange(60000) & ~15 for _ in range(60)]
    code = bytearray()
    while len(code) < 60000:
        if rng.random() < 0.15:
            code += b"\xe8" + struct.pack("<i", rng.choice(targets) - len(code) - 5)
        else:
            code += bytes.fromhex(rng.choice(plain))
    return bytes(code)


def arm_code(rng: random.Random) -> bytes:
    """Shaped like ARM64: common instructions, and BL to a few targets."""
    plain = [0xA9BF7BFD, 0x910003FD, 0xAA1303E0, 0xF9400260, 0xD65F03C0, 0xA8C17BFD, 0x52800000, 0xB4000060]
    targets = [rng.randrange(10000) for _ in range(60)]
    words = (
        0x94000000 | (rng.choice(targets) - index) % (1 << 26) if rng.random() < 0.15 else rng.choice(plain)
        for index in range(10000)
    )
    return b"".join(struct.pack("<I", word) for word in words)


def main() -> None:
    rng = random.Random(1)
    files = {
        "story.txt": prose(rng),
        "server.log": log(rng),
        "readings.bin": readings(rng),
        "strains.fasta": genome(rng),
        "calls.x86": machine_code(rng),
        "noise.bin": rng.randbytes(8000),
        "calls.arm64": arm_code(rng),
    }
    files["story-revised.txt"] = files["story.txt"].replace(b"lantern", b"lamp")
    folder = Path(__file__).parent / "samples"
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    main()
