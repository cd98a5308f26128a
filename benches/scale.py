#!/usr/bin/env python3
"""Measures how arc behaves at scale: threads, memory, random access, damage, and very many or very large files.

    ARC=target/release/arc benches/scale.py SETS [MEASUREMENT...]

SETS is the folder that corpus/fetch filled, with `kernel`. Work is done on tmpfs, and the large file in SETS.
Every command runs with at most 256 open files. Memory is the peak of RssAnon, sampled every 2 ms.
"""

import hashlib
import json
import os
import random
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

ARC = os.environ.get("ARC", "arc")


def arc(*arguments: object, expect: int = 0) -> bytes:
    done = subprocess.run([ARC, "-q", *map(str, arguments)], capture_output=True, check=False)
    if done.returncode != expect:
        sys.exit(f"arc {arguments}: exit {done.returncode}: {done.stderr.decode(errors='replace')[-500:]}")
    return done.stdout


def seconds(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([ARC, "-q", *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def watched(*arguments: object) -> str:
    start, peak = time.perf_counter(), 0
    child = subprocess.Popen([ARC, "-q", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while child.poll() is None:
        lines = Path(f"/proc/{child.pid}/status").read_text().splitlines()
        peak = max([peak, *(int(line.split()[1]) for line in lines if line.startswith("RssAnon"))])
        time.sleep(0.002)
    if child.returncode:
        sys.exit(f"arc {arguments}: exit {child.returncode}")
    return f"{arguments[0]} {time.perf_counter() - start:.2f} s, {peak >> 10} MiB"


def same(left: Path, right: Path) -> None:
    subprocess.run(["diff", "-rq", "--no-dereference", left, right], check=True)


def threads(sets: Path, _work: Path) -> None:
    for folder in sorted(sets.glob("[a-z]*")):
        identical = len({arc("pack", folder, "-", "-T", count) for count in (1, 2, 8)}) == 1
        rounds = [[seconds("pack", folder, "-", "-T", count) for count in (1, 2)] for _ in range(5)]
        one, two = map(min, zip(*rounds, strict=True))
        print(f"{folder.name}: identical with 1, 2 and 8 threads: {identical}; two threads are {one / two:.2f}x one")


def access(sets: Path, work: Path) -> None:
    archive = work / "a.arc"
    print("kernel:", watched("pack", sets / "kernel", archive), watched("unpack", archive, work / "out"), sep="; ")
    same(sets / "kernel", work / "out/kernel")
    full = seconds("unpack", archive, work / "again")
    files = [entry["path"] for entry in json.loads(arc("list", "--json", archive))["entries"] if entry["size"]]
    slowest = max(min(seconds("cat", archive, name) for _ in range(3)) for name in files[:: len(files) // 20])
    print(f"cat, the slowest of 21 files: {slowest * 1000:.1f} ms, 1/{full / slowest:.0f} of a full unpack")


def damage(sets: Path, work: Path) -> None:
    intact, bad = arc("pack", sets / "kernel", "-"), work / "bad.arc"
    bad.write_bytes(intact)
    whole, shares = json.loads(arc("verify", "--json", bad)), []
    for at in range(len(intact) // 20, len(intact) - 20, len(intact) // 20):
        bad.write_bytes(intact[:at] + b"\xa5" * 4096 + intact[at + 4096 :])
        shares.append(1 - json.loads(arc("verify", "--json", bad, expect=4))["entries"] / whole["entries"])
    print(
        f"4 KiB overwritten: {shares[9]:.2%} of files lost in the middle, {max(shares):.2%} at the worst of 19 places"
    )
    bad.write_bytes(intact[: len(intact) // 2])
    arc("unpack", bad, work / "out", expect=4)
    files = [path for path in (work / "out").rglob("*") if path.is_file() and not path.is_symlink()]
    right = sum(p.stat().st_size for p in files if p.read_bytes() == (sets / p.relative_to(work / "out")).read_bytes())
    wrong = sum(path.stat().st_size for path in files) - right
    print(f"cut in half: {right / whole['content_bytes']:.1%} of the content comes back, and {wrong} wrong bytes")


def many(_sets: Path, work: Path) -> None:
    for count, per_folder in ((100_000, 1000), (1_000_000, 1000), (1_000_000, 1_000_000)):
        for number in range(count):
            if number % per_folder == 0:
                folder = work / f"many/src/{number}"
                folder.mkdir(parents=True)
            os.mknod(f"{folder}/file-{number}.txt")
        archive = work / "many/a.arc"
        steps = [("pack", work / "many/src", archive), ("list", archive), ("unpack", archive, work / "many/out")]
        print(f"{count} empty files, {per_folder} to a folder:", "; ".join(watched(*step) for step in steps))
        shutil.rmtree(work / "many")


def large(sets: Path, work: Path) -> None:
    with tempfile.TemporaryDirectory(dir=sets, prefix=".") as name:
        file, archive = Path(name) / "large", Path(name) / "a.arc"
        with file.open("wb") as out:
            for _ in range(10 * 1024 * 16):
                out.write(os.urandom(4096) * 16)
        print(
            "10 GiB with no duplicate chunk:",
            watched("pack", file, archive),
            watched("unpack", archive, work),
            sep="; ",
        )
        same(file, work / "large")


def repeats(sets: Path, work: Path) -> None:
    content = os.urandom(200_000_000)
    for shift in (1, 1_234_567):
        (work / "two").mkdir(exist_ok=True)
        (work / "two/a").write_bytes(content)
        (work / "two/b").write_bytes(os.urandom(shift) + content)
        size = len(arc("pack", work / "two", "-")) - shift
        print(f"two copies of 200 MB, {shift} bytes apart: {size / len(content):.4f}x one copy")
    (work / "renamed").mkdir()
    for file in (path for path in (sets / "versions").rglob("*") if path.is_file()):
        shutil.copy(file, work / "renamed" / hashlib.sha256(bytes(file.relative_to(sets))).hexdigest()[:8])
    for name, folder in (("as it is", sets / "versions"), ("with random names", work / "renamed")):
        sizes = [len(arc("pack", folder, "-", *flags)) for flags in ([], ["--no-dedup"])]
        print(f"versions {name}: {sizes[0]} bytes; --no-dedup {sizes[1]}")


def incremental(sets: Path, work: Path) -> None:
    full, daily = work / "full.arc", work / "daily.arc"
    commands = [(full,), (full, "--snapshot"), (daily, "--base", full)]
    rounds = [[seconds("pack", sets / "kernel", *rest, "--force") for rest in commands] for _ in range(3)]
    plain, snapshot, again = map(min, zip(*rounds, strict=True))
    print(
        f"kernel: {plain:.2f} s, with --snapshot {snapshot:.2f} s; unchanged, with --base: {again / plain:.2f}x "
        f"the time of the plain pack, and {daily.stat().st_size / full.stat().st_size:.2%} of the size"
    )
    content = max((sets / "programs").rglob("*"), key=lambda file: file.lstat().st_size).read_bytes()
    library, middle = work / "library", len(content) // 2
    library.write_bytes(content)
    arc("pack", library, full, "--snapshot", "--force")
    library.write_bytes(content[:middle] + os.urandom(100) + content[middle:])
    arc("pack", library, daily, "--base", full, "--force")
    exact = arc("cat", daily, "library") == library.read_bytes()
    print(f"100 bytes inserted in programs: {daily.stat().st_size} bytes; exact: {exact}")


def encryption(sets: Path, work: Path) -> None:
    key, archive = work / "key", work / "a.arc"
    recipient = arc("keygen", key).decode().strip()

    def round_trip(folder: Path, packing: list[object], reading: list[object]) -> list[float]:
        times = [seconds("pack", folder, archive, *packing), seconds("unpack", archive, work / "out", *reading)]
        archive.unlink()
        shutil.rmtree(work / "out")
        return times

    for name in ("silesia", "source", "programs", "packed"):
        rounds = [
            round_trip(sets / name, [], []) + round_trip(sets / name, ["--recipient", recipient], ["--identity", key])
            for _ in range(7)
        ]
        pack, unpack, sealing, opening = map(min, zip(*rounds, strict=True))
        print(f"{name}, encrypted: pack {sealing / pack:.2f}x, unpack {opening / unpack:.2f}x")


def recovery(sets: Path, work: Path) -> None:
    archive, bad, mended, rng = work / "a.arc", work / "bad.arc", work / "mended.arc", random.Random(1)
    for name in ("packed", "source"):
        commands = [("--recovery", "5%"), ()]
        rounds = [[seconds("pack", sets / name, archive, "--force", *rest) for rest in commands] for _ in range(5)]
        protected, plain = map(min, zip(*rounds, strict=True))
        start = time.perf_counter()
        subprocess.run(["par2", "create", "-qq", "-r5", f"{name}.par2", archive.name], cwd=work, check=True)
        print(f"{name}: recovery data adds {protected - plain:.3f} s; par2 takes {time.perf_counter() - start:.2f} s")
    intact = arc("pack", sets / "source", "-", "--recovery", "5%")
    for name, count, length in (("one burst of 2%", 1, len(intact) // 50), ("20 holes of 4 KiB", 20, 4096)):
        repaired = 0
        for _ in range(10):
            damaged = bytearray(intact)
            for at in rng.sample(range(len(intact) - length), count):
                damaged[at : at + length] = bytes(length)
            bad.write_bytes(damaged)
            subprocess.run([ARC, "-q", "repair", bad, mended, "--force"], capture_output=True, check=False)
            repaired += mended.exists() and mended.read_bytes() == intact
            mended.unlink(missing_ok=True)
        print(f"{name} in {len(intact)} bytes: repaired to identical bytes in {repaired} of 10 trials")


def levels(sets: Path, _work: Path) -> None:
    for name in ("silesia", "source", "versions", "programs", "genomes", "packed"):
        print(f"{name}, bytes at levels 0 to 6:", *(len(arc("pack", sets / name, "-", "-l", n)) for n in range(7)))


def awkward_inputs(size: int) -> dict[str, list[bytes]]:
    rng = random.Random(1)
    page = rng.randbytes(20_000).hex().encode()

    def letters(alphabet: bytes) -> bytes:
        return rng.randbytes(size).translate((alphabet * 256)[:256])

    def edited(text: bytes) -> bytes:
        at = rng.randrange(len(text))
        return text[:at] + rng.randbytes(4) + text[at:]

    fibonacci = [b"a", b"ab"]
    while len(fibonacci[1]) < size:
        fibonacci = [fibonacci[1], fibonacci[1] + fibonacci[0]]
    return {
        "long runs": [b"".join(rng.randbytes(1) * rng.randint(1, 4000) for _ in range(size // 2000))],
        "short periods": [b"".join(rng.randbytes(rng.randint(2, 8)) * 200 for _ in range(size // 1000))],
        "two letters": [letters(b"ab")],
        "two bases": [letters(b"AG")],
        "tandem repeats": [b"".join(b"GATTACA" * 9 + bytes(rng.choices(b"ACGT")) for _ in range(size // 64))],
        "Fibonacci word": [edited(fibonacci[1][:size])],
        "near-identical files": [edited(page) for _ in range(size // len(page))],
    }


def awkward(sets: Path, work: Path) -> None:
    inputs = {"silesia": sets / "silesia"}
    for name, files in awkward_inputs(24_000_000).items():
        inputs[name] = work / name
        inputs[name].mkdir()
        for number, content in enumerate(files):
            (work / name / str(number)).write_bytes(content)
    for level in os.environ.get("LEVELS", "1 3 5 6").split():
        costs = {}
        for name, folder in inputs.items():
            size = sum(file.stat().st_size for file in folder.iterdir())
            packing = seconds("pack", folder, work / "a.arc", "--force", "-l", level)
            costs[name] = (packing / size, seconds("verify", work / "a.arc") / size)
        base = costs.pop("silesia")
        cells = (
            f"{name} {packing / base[0]:.2f}/{reading / base[1]:.2f}" for name, (packing, reading) in costs.items()
        )
        print(f"level {level}, time per byte to pack/decode against silesia's:", ", ".join(cells), flush=True)


def main() -> None:
    measurements: list[Callable[[Path, Path], None]] = [threads, access, damage, many, large, repeats]
    measurements += [incremental, encryption, recovery, levels, awkward]
    if len(sys.argv) < 2:
        sys.exit(f"{__doc__}\nMeasurements: {', '.join(measure.__name__ for measure in measurements)}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    for measure in measurements:
        if measure.__name__ in sys.argv[2:] or not sys.argv[2:]:
            with tempfile.TemporaryDirectory(dir="/dev/shm") as work:
                measure(Path(sys.argv[1]), Path(work))


if __name__ == "__main__":
    main()
