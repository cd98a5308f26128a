#!/usr/bin/env python3
"""Measures a plan's parts against one archive, or how planning and joining grow with a made-up tree of empty files.

    ARC=target/release/arc benches/parts.py sets/kernel
    ARC=target/release/arc benches/parts.py 1000000 10000000

Archives are on tmpfs. A made-up tree is a directory of 100,000 files that symlinks lead to again and again, and is
planned with --follow-links. Needs GNU time.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from stores import ARC, run

PARTS = 16
REAL_FILES = 100_000
ENTRIES_PER_PART = 250_000


@dataclass
class Cost:
    seconds: float
    cpu: float
    mib: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu:.1f} s of CPU, {self.mib} MiB"


def arc(arguments: str) -> Cost:
    subprocess.run(["/usr/bin/time", "-f", "%e %U %S %M", "-o", "cost", ARC, "-q", *arguments.split()], check=True)
    seconds, user, system, kib = map(float, Path("cost").read_text().split())
    return Cost(seconds, user + system, int(kib) // 1024)


def in_parts(source: str, parts: int) -> tuple[Cost, list[Cost], Cost]:
    run("rm -rf parts joined.arc")
    plan = arc(f"plan {source} parts --parts {parts}")
    tasks = [arc(f"pack --plan parts --part {part}") for part in range(parts)]
    return plan, tasks, arc("join parts joined.arc")


def against_one_archive(tree: Path) -> None:
    rounds = [(arc(f"pack {tree} one.arc --force"), *in_parts(str(tree), PARTS)) for _ in range(3)]
    whole = min(one.cpu for one, *_ in rounds)
    steps = [min(cpus) for cpus in zip(*([step.cpu for step in (p, *t, j)] for _, p, t, j in rounds), strict=True)]
    size = sum(path.stat().st_size for path in [*Path("parts").glob("*.arc"), Path("joined.arc")])
    print(f"size {size / Path('one.arc').stat().st_size:.3f}x, CPU {sum(steps) / whole:.2f}x of {whole:.1f} s")
    print(f"plan {steps[0]:.2f} s, join {steps[-1]:.2f} s of CPU")
    print(f"the slowest part takes {max(steps[1:-1]) / statistics.mean(steps[1:-1]):.2f}x the mean")
    run(f"{ARC} diff -q joined.arc {tree}")


def made_up(entries: int) -> None:
    for number in range(0 if Path("real").exists() else REAL_FILES):
        folder = Path(f"real/run-{number // 100}")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"reading-{number}.dat").touch()
    run("rm -rf tree; mkdir tree")
    for copy in range(entries // REAL_FILES):
        Path(f"tree/sample-{copy}").symlink_to("../real")
    plan, tasks, join = in_parts("--follow-links tree", max(1, entries // ENTRIES_PER_PART))
    print(f"{entries:,} entries: plan {plan}; join {join}; the largest of {len(tasks)} parts", end=" ")
    print(max(tasks, key=lambda task: task.mib), flush=True)


if __name__ == "__main__":
    wanted = [int(word) if word.isdigit() else Path(word).resolve() for word in sys.argv[1:]]
    with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch:
        os.chdir(scratch)
        for each in wanted:
            if isinstance(each, int):
                made_up(each)
            else:
                against_one_archive(each)
