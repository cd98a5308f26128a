#!/usr/bin/env python3
"""Measures `arc mount` beside the kernel's squashfs, each time on a fresh mount, and checks what it reads. Needs root.

    ARC=target/release/arc benches/mount.py sets/kernel

Tools take turns, and a time is the best of three. Archives and the unpacked tree are on tmpfs.
Peers: apt-get install squashfs-tools.
"""

import contextlib
import functools
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from stores import ARC, files_of, run, timed

ROUNDS = 3
RANDOM_FILES = 2000
READERS = 8
peaks: list[int] = []


@contextlib.contextmanager
def mounted(image: str, *flags: str) -> Iterator[None]:
    """At the folder `m`."""
    if image.endswith(".sqfs"):
        run(f"mount -t squashfs -o loop,ro {image} m")
        try:
            yield
        finally:
            run("umount m")
        return
    with subprocess.Popen([ARC, "mount", *flags, image, "m"], stderr=subprocess.PIPE) as server:
        try:
            assert server.stderr is not None and b"mounted" in server.stderr.readline()
            yield
            status = Path(f"/proc/{server.pid}/status").read_text()
            peaks.append(int(status.split("VmHWM:")[1].split()[0]) // 1024)
        finally:
            server.terminate()


def on_fresh_mount(image: str, work: Callable[[], object]) -> float:
    with mounted(image):
        start = time.perf_counter()
        work()
        return time.perf_counter() - start


def compare(what: str, rival: str, ours: Callable[[], float], theirs: Callable[[], float]) -> None:
    rounds = [(ours(), theirs()) for _ in range(ROUNDS)]
    arc, other = (min(times) for times in zip(*rounds, strict=True))
    print(f"{what}: arc {arc:.2f} s, {rival} {other:.2f} s, ratio {arc / other:.2f}", flush=True)


def until_ready() -> float:
    seconds = timed(f"{ARC} mount -q --background a.arc m")
    run("umount m")
    return seconds


def unpacking() -> float:
    seconds = timed(f"{ARC} unpack -q a.arc out")
    run("rm -r out")
    return seconds


def read_at_random(seed: int) -> None:
    rng = random.Random(seed)
    with open("m/large", "rb", buffering=0) as ours, open("large", "rb", buffering=0) as original:
        for _ in range(300):
            offset, size = rng.randrange(os.path.getsize("large")), rng.randrange(1 << 18)
            assert os.pread(ours.fileno(), size, offset) == os.pread(original.fileno(), size, offset)


def measure(tree: Path) -> None:
    run(f"mkdir m; {ARC} pack -q -C {tree} . a.arc")
    run(f"mksquashfs {tree} a.sqfs -quiet -no-progress -comp zstd -Xcompression-level 3 -b 1M")
    compare("ready", "unpack", until_ready, unpacking)
    chosen = [Path("m") / path.relative_to(tree) for path in random.Random(1).sample(files_of(tree), RANDOM_FILES)]
    tasks: dict[str, Callable[[], object]] = {
        "find -ls": lambda: run("find m -ls > /dev/null"),
        # GNU tar reads nothing when it writes to /dev/null.
        "tar -c": lambda: run("tar -cf - m | cat > /dev/null"),
        "files in random order": lambda: sum(len(path.read_bytes()) for path in chosen),
    }
    for what, work in tasks.items():
        ours, theirs = (functools.partial(on_fresh_mount, image, work) for image in ("a.arc", "a.sqfs"))
        compare(what, "squashfs", ours, theirs)
    run(f"tar --sort=name -cf large -C {tree} .; {ARC} pack -q large large.arc")
    for sink in ("> /dev/null", "| cat > /dev/null"):
        ours = functools.partial(on_fresh_mount, "large.arc", functools.partial(run, f"cat m/large {sink}"))
        compare(
            f"one large file {sink}", "arc cat", ours, functools.partial(timed, f"{ARC} cat large.arc large {sink}")
        )
    with mounted("large.arc"), ThreadPoolExecutor(READERS) as readers:
        list(readers.map(read_at_random, range(READERS)))
    print(f"at most {max(peaks)} MiB resident")
    for flags in ([], ["--memory", "100M"]):
        with mounted("a.arc", *flags):
            seconds = timed("tar --sort=name -cf - -C m . | cmp - large")
        print(f"tar -c is exact with {flags or 'the default cache'}: {seconds:.1f} s, {peaks[-1]} MiB")


if __name__ == "__main__":
    source = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch:
        os.chdir(scratch)
        measure(source)
