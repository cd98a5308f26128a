#!/usr/bin/env python3
"""Turns the JSON lines of compare.py into the tables and the chart of docs/benchmarks.md.

    benches/report.py docs/chart.svg RESULTS.jsonl...

Each arc level is held against its rival from the same run.
"""

import json
import math
import sys
from pathlib import Path
from statistics import geometric_mean

Figures = dict[str, float]
Run = tuple[str, dict[str, Figures]]

RIVALS = {"arc-1": "zstd-1", "arc-3": "zstd-3", "arc-5": "zstd-9", "arc-7": "zstd-19", "arc-8": "7z-9", "arc-9": "7z-9"}
CHARTED = ["silesia", "source", "programs", "prose", "apps", "tables"]
SETS = [*CHARTED, "versions", "genomes"]
COLOURS = {"arc": "#d1361b", "zstd": "#1f66b3"}
PANEL, MARGIN, HEIGHT = 400, 80, 340
TOP = 50


def tables(runs: list[Run]) -> None:
    print("| Level | Rival | |", " | ".join(SETS), "| Geometric mean |\n" + "|---" * (len(SETS) + 4) + "|")
    for tool, rival in RIVALS.items():
        pairs = {name: (tools[tool], tools[rival]) for name, tools in runs if tool in tools and rival in tools}
        for key, label in (("bytes", "size"), ("pack_s", "pack time"), ("unpack_s", "unpack time")):
            ratios = {name: pairs[name][0][key] / pairs[name][1][key] for name in SETS if name in pairs}
            if ratios:
                digits = 3 if key == "bytes" else 2
                cells = [f"{ratios[name]:.{digits}f}" if name in ratios else "" for name in SETS]
                head = f"| {tool[4:]} | {rival} |" if key == "bytes" else "| | |"
                print(head, label, "|", " | ".join(cells), f"| {geometric_mean(ratios.values()):.{digits}f} |")
    print("\n| Tool |", " | ".join(SETS), "|\n" + "|---" * (len(SETS) + 1) + "|")
    for tool, sets in by_tool(runs).items():
        rows = (sets.get(name) for name in SETS)
        cells = [f"{r['bytes'] / 1e6:.2f}, {r['pack_s']:.2f}, {r['unpack_s']:.2f}" if r else "" for r in rows]
        print(f"| {tool} |", " | ".join(cells), "|")


def by_tool(runs: list[Run]) -> dict[str, dict[str, Figures]]:
    result: dict[str, dict[str, Figures]] = {}
    for name, tools in runs:
        for tool, figures in tools.items():
            result.setdefault(tool, {})[name] = figures
    return dict(sorted(result.items(), key=lambda item: (item[0].split("-")[0], item[0].split("-")[1].zfill(3))))


def text(x: float, y: float, words: str, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{words}</text>'


def panel(totals: dict[str, Figures], key: str, title: str, left: int) -> list[str]:
    low, high = (pick(math.log10(row[key]) for row in totals.values()) for pick in (min, max))
    top = 20 * math.ceil(max(row["bytes"] for row in totals.values()) / 20e6)
    bottom = 20 * math.floor(min(row["bytes"] for row in totals.values()) / 20e6)

    def x(seconds: float) -> float:
        return left + (math.log10(seconds) - low + 0.45) / (high - low + 1) * PANEL

    def y(megabytes: float) -> float:
        return TOP + (top - megabytes) / (top - bottom) * HEIGHT

    middle = TOP + HEIGHT / 2
    upright = f'text-anchor="middle" transform="rotate(-90 {left - 56} {middle:.0f})"'
    parts = [text(left + PANEL / 2, TOP + HEIGHT + 38, title), text(left - 56, middle, "Size of the archives", upright)]
    for size in range(bottom, top + 1, 20):
        parts.append(f'<path d="M{left} {y(size):.0f}h{PANEL}" stroke="#ddd"/>')
        parts.append(text(left - 6, y(size) + 4, f"{size} MB", 'text-anchor="end"'))
    for seconds in (tick for tick in (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000) if left <= x(tick) <= left + PANEL):
        parts.append(f'<path d="M{x(seconds):.0f} {TOP}v{HEIGHT}" stroke="#ddd"/>')
        parts.append(text(x(seconds), TOP + HEIGHT + 18, f"{seconds} s"))
    for family, colour in COLOURS.items():
        line = (f"{x(r[key]):.0f},{y(r['bytes'] / 1e6):.0f}" for t, r in totals.items() if t.split("-")[0] == family)
        parts.append(f'<polyline points="{" ".join(line)}" fill="none" stroke="{colour}"/>')
    for tool, row in totals.items():
        colour, across, down = COLOURS.get(tool.split("-")[0], "#555"), x(row[key]), y(row["bytes"] / 1e6)
        parts.append(f'<circle cx="{across:.0f}" cy="{down:.0f}" r="4" fill="{colour}"/>')
        if tool.startswith("arc"):
            parts.append(text(across - 7, down + 9, tool, f'text-anchor="end" fill="{colour}"'))
        else:
            parts.append(text(across + 7, down, tool, f'fill="{colour}"'))
    return parts


def chart(runs: list[Run]) -> str:
    totals = {
        tool: {key: sum(sets[name][key] for name in CHARTED) for key in ("bytes", "pack_s", "unpack_s")}
        for tool, sets in by_tool(runs).items()
        if all(name in sets for name in CHARTED)
    }
    width, height = 2 * (PANEL + MARGIN) + 10, TOP + HEIGHT + 50
    title = "Size against time on six data sets, with two cores: lower left is better"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}"',
        'font-family="sans-serif" font-size="12">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        text(width / 2, 28, title, 'text-anchor="middle" font-size="16" font-weight="bold"'),
        *panel(totals, "pack_s", "Time to pack (log scale)", MARGIN),
        *panel(totals, "unpack_s", "Time to unpack (log scale)", 2 * MARGIN + PANEL),
    ]
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    lines = (json.loads(line) for name in sys.argv[2:] for line in Path(name).read_text().splitlines())
    runs = [(line["set"], line["tools"]) for line in lines]
    tables(runs)
    Path(sys.argv[1]).write_text(chart(runs))


if __name__ == "__main__":
    main()
