#!/usr/bin/env python3
"""Adds the golden archives that are missing, with the `arc` on PATH. One that exists is never made again."""

import os
import subprocess
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

GOLDEN = Path(__file__).resolve().parent
KEY = GOLDEN / "public-test.key"
TEXT_CODECS = "store rle huffman lzh bwt lzrc cm huffman-trie huffman-adaptive hu-tucker arith arith-adaptive fse"
TEXT_CODECS += " lz77 lz78 lzw dict deflate lz4"

Fill = Callable[[Path], object]


def sample(name: str, size: int) -> bytes:
    return (GOLDEN.parent / "samples" / name).read_bytes()[:size]


def one_file(content: bytes) -> Fill:
    return lambda tree: (tree / "file").write_bytes(content)


def entries(tree: Path) -> None:
    (tree / "folder/empty").mkdir(parents=True)
    (tree / "empty").touch()
    for name in ("folder/story", "copy", os.fsdecode(b"latin-1 \xe9")):
        (tree / name).write_bytes(sample("story.txt", 2000))
    (tree / "hard").hardlink_to(tree / "copy")
    (tree / "link").symlink_to("folder/story")
    os.mkfifo(tree / "fifo")
    with (tree / "sparse").open("wb") as file:
        file.seek(3 << 20)
        file.write(b"between two holes")
        file.truncate(6 << 20)


def later_entries(tree: Path) -> None:
    entries(tree)
    (tree / "empty").unlink()
    (tree / "new").write_bytes(sample("server.log", 500))


def good(name: str, fill: Fill, *flags: str | Path) -> None:
    archive = GOLDEN / f"good/{name}.arc"
    if archive.exists():
        return
    with tempfile.TemporaryDirectory() as work:
        tree = Path(work) / "tree"
        tree.mkdir()
        fill(tree)
        for number, path in enumerate([tree, *sorted(tree.rglob("*"))]):
            if not path.is_symlink():
                path.chmod(0o755 if path.is_dir() else 0o640)
            os.utime(path, ns=(0, 10**18 + number), follow_symlinks=False)
        clock = {**os.environ, "SOURCE_DATE_EPOCH": str(2 * 10**9)}
        subprocess.run(["arc", "pack", "-q", "--reproducible", tree, archive, *flags], check=True, env=clock)
        archive.with_suffix(".txt").write_bytes(subprocess.check_output([GOLDEN / "describe", work]))


def altered(name: str, change: Callable[[bytes], bytes]) -> None:
    archive = GOLDEN / f"{name}.arc"
    if not archive.exists():
        archive.write_bytes(change((GOLDEN / "good/lzh.arc").read_bytes()))


def flip(data: bytes, at: int) -> bytes:
    return data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]


def flip_in_header(data: bytes, at: int) -> bytes:
    header = flip(data, at)[:16]
    return header + zlib.crc32(header).to_bytes(4, "little") + data[20:]


def main() -> None:
    for folder in ("good", "bad", "unsupported"):
        (GOLDEN / folder).mkdir(exist_ok=True)
    text = one_file(sample("story.txt", 4000) + b"-" * 400)
    for codec in TEXT_CODECS.split():
        good(codec, text, "--codec", codec)
    good("bwt-thorough", text, "--codec", "bwt", "--level", "8")
    good("bitrle", one_file((bytes(40) + b"\x0f\xff\xc0") * 50), "--codec", "bitrle")
    good("dna", one_file(sample("strains.fasta", 40_000)), "--level", "5")
    for name, file in (("x86", "calls.x86"), ("arm64", "calls.arm64"), ("delta", "readings.bin")):
        good(name, one_file(sample(file, 40_000)))
    good("entries", entries, "--comment", "a comment", "--snapshot")
    good("incremental", later_entries, "--base", GOLDEN / "good/entries.arc")
    good("recovery", text, "--recovery", "20%")
    if not KEY.exists():
        subprocess.run(["arc", "keygen", KEY], check=True, stdout=subprocess.DEVNULL)
    recipient = next(word for word in KEY.read_text().split() if word.startswith("age1"))
    good("encrypted", text, "--recipient", recipient)
    altered("bad/cut", lambda data: data[: len(data) // 2])
    altered("bad/payload", lambda data: flip(data, len(data) // 2))
    altered("unsupported/version", lambda data: flip_in_header(data, 9))
    altered("unsupported/feature", lambda data: flip_in_header(data, 15))


if __name__ == "__main__":
    main()
