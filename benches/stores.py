#!/usr/bin/env python3
"""Measures stores beside restic and borg, and checks every restore.

    ARC=target/release/arc benches/stores.py first sets/kernel     # first and later backups, and a restore
    ARC=target/release/arc benches/stores.py year sets/source      # a year of daily changes
    ARC=target/release/arc benches/stores.py s3 sets/kernel        # through SeaweedFS, with and without delay

All tools encrypt: arc to a recipient, the others under a passphrase. Stores and restored trees are on tmpfs.
Peers and servers: apt-get install restic borgbackup curl time; and `weed` from conda-forge's seaweedfs.
"""

import argparse
import asyncio
import contextlib
import datetime
import hashlib
import json
import os
import random
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

ARC = os.path.abspath(shutil.which(os.environ.get("ARC", "arc")) or "arc")
KEEP = "--keep-daily 7 --keep-weekly 4 --keep-monthly 12"
# The proxy's own threads would compete with arc for the cores, so it copies in large pieces.
PIECE = 1 << 20


def run(command: str) -> str:
    return subprocess.run(["bash", "-ec", command], check=True, stdout=subprocess.PIPE, text=True).stdout


def timed(command: str) -> float:
    start = time.perf_counter()
    run(command)
    return time.perf_counter() - start


def files_of(tree: Path) -> list[Path]:
    return sorted(path for path in tree.rglob("*") if path.is_file() and not path.is_symlink())


def size_of(folder: str) -> int:
    return sum(path.stat().st_size for path in files_of(Path(folder)))


def digest_of(tree: Path) -> str:
    digest = hashlib.blake2b()
    for path in files_of(tree):
        digest.update(bytes(path.relative_to(tree)) + b"\0" + hashlib.blake2b(path.read_bytes()).digest())
    return digest.hexdigest()


def first(source: Path) -> None:
    """Tools take turns, and a time is the best of two rounds."""
    run(f"cp -a {source} tree")
    tools = {
        "arc": (f"{ARC} backup -q tree arc --recipient pub", f"{ARC} unpack -q arc out --identity key"),
        "restic": ("restic -q -r restic backup tree", "restic -q -r restic restore latest -t out"),
        "borg": (
            "borg create -C zstd,3 borg::{now:%s.%f} tree",
            "mkdir out; cd out; borg extract ../borg::$(borg list --short --last 1 ../borg)",
        ),
    }
    results: dict[tuple[str, str], list[tuple[float, int]]] = {}
    for _ in range(2):
        run("rm -rf arc restic borg cache .config; restic -q -r restic init; borg init -e repokey borg 2>/dev/null")
        for step in ("first", "unchanged", "ten files changed"):
            if step == "ten files changed":
                for path in random.Random(1).sample(files_of(Path("tree")), 10):
                    path.write_bytes(path.read_bytes() + b"/* changed */\n")
            for tool, (backup, _restore) in tools.items():
                before = size_of(tool)
                results.setdefault((step, tool), []).append((timed(backup), size_of(tool) - before))
        for tool, (_backup, restore) in tools.items():
            results.setdefault(("restore", tool), []).append((timed(restore), 0))
            run("diff -r --no-dereference tree out/tree; rm -rf out")
    for (step, tool), rounds in results.items():
        seconds, added = min(rounds)
        print(f"{step:<18} {tool:<7} {seconds:6.2f} s {added:>13,} bytes")


def change(files: list[Path], rng: random.Random, day: int) -> None:
    """Edits 1% of the files, mostly among a busy fifth; adds and removes 0.1%; and appends to a log."""

    def lines() -> bytes:
        pool = rng.choice(files).read_bytes().splitlines(keepends=True) or [b"\n"]
        return b"".join(rng.choices(pool, k=rng.randint(1, 40)))

    for _ in range(len(files) // 100):
        path = files[rng.randrange(len(files) // 5) * 5 if rng.random() < 0.8 else rng.randrange(len(files))]
        old = path.read_bytes()
        at = rng.randint(0, len(old))
        path.write_bytes(old[:at] + lines() + old[at + rng.randint(0, 1000) :])
    for number in range(len(files) // 1000):
        place = rng.randrange(len(files))
        content = b"".join(lines() for _ in range(10))
        files[place].unlink()
        files[place] = rng.choice(files).with_name(f"new-{day}-{number}")
        files[place].write_bytes(content)
    with open("tree/log", "ab") as log:
        log.write(b"".join(lines() for _ in range(20)))


def best_backup(day: str) -> float:
    """Of five backups of the day's changes, each into a copy of the store."""
    seconds = []
    for _ in range(5):
        run("rm -rf trial; cp -al arc trial")
        seconds.append(timed(f"{ARC} backup -q tree trial --identity key --time {day} {KEEP}"))
    return min(seconds)


def best_restores(stores: list[str]) -> list[float]:
    """Of ten rounds, in which the stores take turns."""

    def restore(store: str) -> float:
        run("rm -rf out")
        return timed(f"{ARC} unpack -q {store} out --identity key")

    return [min(seconds) for seconds in zip(*([restore(store) for store in stores] for _ in range(10)), strict=True)]


def year(source: Path) -> None:
    run(f"cp -a {source} tree; restic -q -r restic init")
    files, rng, digests = files_of(Path("tree")), random.Random(1), {}
    for number in range(365):
        day = datetime.date(2025, 1, 1) + datetime.timedelta(number)
        if number:
            change(files, rng, number)
        if number in (1, 364):
            print(f"day {number + 1}: backup {best_backup(str(day)):.3f} s", flush=True)
            run(f"mv trial day-{number + 1}")
        run(f"{ARC} backup -q tree arc --recipient pub --identity key --time {day} {KEEP}")
        # restic gets only the days that may be kept, which can only make its store smaller.
        if number >= 358 or (number >= 336 and day.weekday() == 6) or (day + datetime.timedelta(1)).day == 1:
            digests[str(day)] = digest_of(Path("tree"))
            run(f"restic -q -r restic backup tree --time '{day} 00:00:00'")
    print("restore: day 2 {:.3f} s, day 365 {:.3f} s".format(*best_restores(["day-2", "day-365"])))
    run(f"restic -q -r restic forget {KEEP} --prune")
    backups = json.loads(run(f"{ARC} history arc --json --identity key"))["backups"]
    for backup in backups:
        run(f"rm -rf out; {ARC} unpack -q arc out --at {backup['id']} --identity key")
        if digest_of(Path("out/tree")) != digests[backup["time"][:10]]:
            raise SystemExit(f"the backup of {backup['time']} differs")
    snapshots = json.loads(run("restic -r restic snapshots --json"))
    print(f"arc: {len(backups)} backups, all exact, in {size_of('arc'):,} bytes")
    print(f"restic: {len(snapshots)} snapshots in {size_of('restic'):,} bytes")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Proxy:
    """Stands before a server on loopback, counts, and holds each request back by `delay` seconds."""

    def __init__(self, upstream: int) -> None:
        self.upstream, self.port = upstream, free_port()
        self.delay, self.requests, self.received = 0.0, 0, 0
        threading.Thread(target=asyncio.run, args=(self.serve(),), daemon=True).start()

    async def serve(self) -> None:
        await (await asyncio.start_server(self.connect, "127.0.0.1", self.port, limit=PIECE)).serve_forever()

    async def connect(self, client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        server, to_server = await asyncio.open_connection("127.0.0.1", self.upstream, limit=PIECE)
        is_answered = True

        async def forward(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
            nonlocal is_answered
            with contextlib.suppress(ConnectionError), contextlib.closing(sink):
                while piece := await source.read(PIECE):
                    if source is server:
                        is_answered = True
                        self.received += len(piece)
                    elif is_answered:
                        is_answered = False
                        self.requests += 1
                        await asyncio.sleep(self.delay)
                    sink.write(piece)
                    await sink.drain()

        await asyncio.gather(forward(client, to_server), forward(server, to_client))


@contextlib.contextmanager
def seaweedfs() -> Iterator[int]:
    identity = {"name": "k", "credentials": [{"accessKey": "k", "secretKey": "s"}], "actions": ["Admin"]}
    os.mkdir("weed")
    Path("keys.json").write_text(json.dumps({"identities": [identity]}))
    ports = {
        f"{part}.{kind}": free_port() for part in ("s3", "master", "volume", "filer") for kind in ("port", "port.grpc")
    }
    command = "weed server -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -dir=weed -volume.max=100 -s3"
    flags = ["-s3.port.iceberg=0", "-s3.config=keys.json", *(f"-{name}={port}" for name, port in ports.items())]
    with subprocess.Popen([*command.split(), *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            put = "curl -sf --aws-sigv4 aws:amz:us-east-1:s3 -u k:s -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' -X PUT"
            bucket = f"http://127.0.0.1:{ports['s3.port']}/bench"
            probe = f"{put} {bucket} || true; {put} -d x {bucket}/probe && exit"
            run(f"for try in $(seq 100); do {probe}; sleep 0.5; done; false")
            yield ports["s3.port"]
        finally:
            server.kill()


def s3(source: Path) -> None:
    with seaweedfs() as port:
        proxy = Proxy(port)
        os.environ.update(
            AWS_ENDPOINT_URL=f"http://127.0.0.1:{proxy.port}", AWS_ACCESS_KEY_ID="k", AWS_SECRET_ACCESS_KEY="s"
        )
        for number, delay in enumerate((0.0, 0.03) * 2):
            proxy.delay, store = delay, f"s3://bench/{number}"
            run("rm -rf out")
            backup = f"backup -q {source} {store} --recipient pub"
            for step, command in (
                ("backup", backup),
                ("again", backup),
                ("restore", f"unpack -q {store} out --identity key"),
            ):
                proxy.requests = 0
                seconds = timed(f"/usr/bin/time -f%M -o peak {ARC} {command}")
                peak = int(Path("peak").read_text()) // 1024
                print(
                    f"{delay * 1000:2.0f} ms {step:<8} {seconds:5.2f} s {peak:4} MiB {proxy.requests:4} requests",
                    flush=True,
                )
        run(f"diff -r --no-dereference {source} out/{source.name}; {ARC} pack -q {source} s3://bench/plain.arc")
        for place in (f"{store} --identity key", "s3://bench/plain.arc"):
            costs = []
            for path in random.Random(1).sample(files_of(source), 5):
                proxy.requests = proxy.received = 0
                run(f"{ARC} cat {place} {path.relative_to(source.parent)} | cmp - {path}")
                costs.append((proxy.requests, proxy.received))
            print(f"cat {place}: at most {max(costs)[0]} requests and {max(cost[1] for cost in costs):,} bytes")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["first", "year", "s3"])
    parser.add_argument("set", type=Path)
    args = parser.parse_args()
    source = args.set.resolve()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as scratch, contextlib.chdir(scratch):
        os.environ.update(HOME=scratch, XDG_CACHE_HOME=f"{scratch}/cache", TZ="UTC", AWS_EC2_METADATA_DISABLED="true")
        os.environ.update(RESTIC_PASSWORD="p", BORG_PASSPHRASE="p")
        run(f"{ARC} keygen -q key > pub")
        {"first": first, "year": year, "s3": s3}[args.what](source)


if __name__ == "__main__":
    main()
