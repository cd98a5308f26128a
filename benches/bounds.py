#!/usr/bin/env python3
"""Holds the classic codecs' sizes against their bounds and their rivals, file by file.

    ARC=target/release/arc benches/bounds.py SETS/canterbury SETS/silesia

Each cell is arc's size divided by: the blocks' order-0 entropy (arith, fse) or an unrestricted Huffman code
(huffman), without and then with arc's tables; or the output of `compress`, `gzip -6` and `lz4 -1`.
"""

import heapq
import json
import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

ARC = os.environ.get("ARC", "arc")
RIVALS = {"lzw": ["compress", "-c"], "deflate": ["gzip", "-6n"], "lz4": ["lz4", "-1c"]}


def arc(*arguments: object) -> bytes:
    return subprocess.run([ARC, "-q", *map(str, arguments)], capture_output=True, check=True).stdout


def entropy_bits(counts: list[int]) -> float:
    return sum(count * math.log2(sum(counts) / count) for count in counts)


def huffman_bits(counts: list[int]) -> float:
    heap, bits = sorted(counts), 0
    while len(heap) > 1:
        joined = heapq.heappop(heap) + heapq.heappop(heap)
        heapq.heappush(heap, joined)
        bits += joined
    return bits


def measure(file: Path, codec: str, archive: Path) -> list[tuple[float, float]]:
    """Pairs of our size and the size to compare it with."""
    arc("pack", file, archive, "--force", "--verify", "--codec", codec)
    blocks, data = json.loads(arc("list", "--json", archive))["blocks"], file.read_bytes()
    stored = sum(block["stored_size"] for block in blocks)
    if codec in RIVALS:
        return [(stored, len(subprocess.run(RIVALS[codec], input=data, capture_output=True, check=False).stdout))]
    at, codes, bound = 0, 0, 0.0
    for block in blocks:
        counts = list(Counter(data[at : at + block["raw_size"]]).values())
        bound += (huffman_bits if codec == "huffman" else entropy_bits)(counts) / 8
        streams = json.loads(arc("inspect", archive, "--json", "--block", block["block"]))["streams"]
        codes += streams[-1]["bits"] // 8 if streams else block["stored_size"]
        at += block["raw_size"]
    return [(codes, bound), (stored, bound)]


def cell(pairs: list[tuple[float, float]]) -> str:
    return " ".join(f"{ours / other:.4f}" if other else "-" for ours, other in pairs).rjust(15)


def main() -> None:
    codecs = ["arith", "fse", "huffman", *RIVALS]
    print(" " * 14 + "".join(codec.rjust(15) for codec in codecs))
    with tempfile.TemporaryDirectory() as work:
        for folder in map(Path, sys.argv[1:]):
            rows = []
            for file in sorted(path for path in folder.rglob("*") if path.is_file()):
                rows.append([measure(file, codec, Path(work) / "a.arc") for codec in codecs])
                print(f"{file.name:<14}" + "".join(map(cell, rows[-1])))
            columns = (zip(*column, strict=True) for column in zip(*rows, strict=True))
            totals = [[(sum(p[0] for p in pairs), sum(p[1] for p in pairs)) for pairs in column] for column in columns]
            print(f"{'all ' + folder.name:<14}" + "".join(map(cell, totals)), flush=True)


if __name__ == "__main__":
    main()
