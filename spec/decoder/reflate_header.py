"""reflate.md: a dynamic block's header."""

from itertools import groupby
from typing import NamedTuple

from decisions import Decisions
from notation import require
from reflate_codes import Writer, code_lengths, codes

SENT_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]


class Repeat(NamedTuple):
    fewest: int
    most: int
    extra_bits: int


REPEATS = {16: Repeat(3, 6, 2), 17: Repeat(3, 10, 3), 18: Repeat(11, 138, 7)}


class Run(NamedTuple):
    symbol: int
    covers: int = 1


def needed(lengths: list[int], fewest: int) -> int:
    return max([fewest] + [i + 1 for i, length in enumerate(lengths) if length])


def correct(decisions: Decisions, lengths: list[int], alphabet: int) -> list[int]:
    return [(length + decisions.tree("CODE_LENGTH", 16 * alphabet + length)) % 16 for length in lengths]


def count(decisions: Decisions, context: int, least: int, most: int) -> int:
    return least + decisions.number("HEADER_COUNT", context, most - least)


def predicted_runs(lengths: list[int]) -> list[Run]:
    runs = []
    for length, stretch in groupby(lengths):
        left = len(list(stretch))
        if length:
            runs.append(Run(length))
            left -= 1
        while left:
            symbol = 16 if length else 17 if left < 11 else 18
            runs.append(Run(length) if left < 3 else Run(symbol, min(left, REPEATS[symbol].most)))
            left -= runs[-1].covers
    return runs


def described_runs(decisions: Decisions, lengths: list[int]) -> list[Run]:
    runs = []
    at = 0
    while at < len(lengths):
        length = lengths[at]
        alike = next((i for i, other in enumerate(lengths[at:]) if other != length), len(lengths) - at)
        repeats = at > 0 and lengths[at - 1] == length
        context = repeats + (2 if length else 4 + 2 * (alike >= 11))
        choice = 0 if alike < 3 else decisions.tree("HEADER_SYMBOL", context)
        if choice == 0:
            runs.append(Run(length))
        else:
            repeat = REPEATS[15 + choice]
            longest = min(alike, repeat.most)
            require(longest >= repeat.fewest, "a run of code lengths is too short")
            runs.append(Run(15 + choice, longest - decisions.number("HEADER_RUN", 0, longest - repeat.fewest)))
        at += runs[-1].covers
    return runs


def write_header(decisions: Decisions, writer: Writer, literals: list[int], distances: list[int]) -> None:
    """Takes the code lengths as they are after any correction."""
    literal_count, distance_count = needed(literals, 257), needed(distances, 1)
    is_described = decisions.flag("BLOCK_FLAG", 9)
    if is_described:
        literal_count = count(decisions, 0, literal_count, 288)
        distance_count = count(decisions, 1, distance_count, 32)
        runs = described_runs(decisions, literals[:literal_count] + distances[:distance_count])
    else:
        runs = predicted_runs(literals[:literal_count]) + predicted_runs(distances[:distance_count])
    run_code = code_lengths([sum(run.symbol == symbol for run in runs) for symbol in range(19)], 7)
    if is_described:
        run_code = correct(decisions, run_code, 2)
        require(max(run_code) <= 7, "the run code has too long a code")
    sent = [run_code[symbol] for symbol in SENT_ORDER]
    run_code_count = count(decisions, 2, needed(sent, 4), 19) if is_described else needed(sent, 4)

    writer.put(literal_count - 257, 5)
    writer.put(distance_count - 1, 5)
    writer.put(run_code_count - 4, 4)
    for length in sent[:run_code_count]:
        writer.put(length, 3)
    run_codes = codes(run_code)
    for run in runs:
        writer.put(*run_codes.get(run.symbol, (0, 0)))
        if run.symbol in REPEATS:
            writer.put(run.covers - REPEATS[run.symbol].fewest, REPEATS[run.symbol].extra_bits)
