"""reflate.md: the settings, the match finder and its predictions."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from notation import Invalid, require

WINDOW = 32768
LONGEST = 258


class Search(NamedTuple):
    family: str
    chain: int
    nice: int
    lazy: int
    good: int
    inserted: int
    shortest: int
    reach_of_three: int


SEARCHES = [
    Search("zlib", 128, 128, 16, 8, 258, 3, 4096),
    Search("zlib", 4096, 258, 258, 32, 258, 3, 4096),
    Search("zlib", 4, 8, 0, 0, 4, 3, 32768),
    Search("zlib", 4096, 258, 258, 32, 258, 6, 4096),
    Search("zlib", 128, 128, 16, 8, 258, 6, 4096),
    Search("zlib", 8, 16, 0, 0, 5, 3, 32768),
    Search("zlib", 32, 32, 0, 0, 6, 3, 32768),
    Search("zlib", 16, 16, 4, 4, 258, 3, 4096),
    Search("zlib", 32, 32, 16, 8, 258, 3, 4096),
    Search("zlib", 256, 128, 32, 8, 258, 3, 4096),
    Search("zlib", 1024, 258, 128, 32, 258, 3, 4096),
    Search("zlib", 16, 16, 4, 4, 258, 6, 4096),
    Search("zlib", 32, 32, 16, 8, 258, 6, 4096),
    Search("zlib", 256, 128, 32, 8, 258, 6, 4096),
    Search("zlib", 1024, 258, 128, 32, 258, 6, 4096),
    Search("other", 128, 128, 16, 8, 258, 4, 4096),
    Search("other", 4096, 258, 258, 32, 258, 4, 4096),
    Search("other", 32, 64, 64, 258, 258, 4, 4096),
    Search("other", 128, 128, 0, 0, 258, 4, 4096),
    Search("other", 16, 32, 0, 0, 258, 4, 4096),
    Search("other", 2, 32, 0, 0, 258, 4, 4096),
    Search("other", 1, 258, 0, 0, 0, 4, 4096),
    Search("zlib", 128, 258, 128, 32, 258, 3, 8192),
    Search("zlib", 1024, 258, 258, 258, 258, 3, 32768),
    Search("zlib", 32, 258, 0, 0, 258, 3, 32768),
    Search("zlib", 2, 258, 0, 0, 258, 3, 32768),
    Search("runs", 1, 258, 0, 0, 258, 3, 32768),
    Search("runs", 1, 258, 0, 0, 258, 259, 32768),
]


class Settings(NamedTuple):
    search: int = 0
    halvings: int = 0
    has_wide_hash: int = 0


class Token(NamedTuple):
    len: int
    distance: int


LITERAL = Token(1, 0)


class Finder:
    def __init__(self, content: bytes, settings: Settings) -> None:
        self.content = content
        self.search = SEARCHES[settings.search]
        self.has_wide_hash = settings.has_wide_hash
        is_zlib = self.search.family == "zlib"
        self.farthest = (WINDOW >> settings.halvings) - (262 if is_zlib else 0)
        self.chains: defaultdict[int, list[int]] = defaultdict(list)
        # The positions before this one have been inserted or passed over.
        self.done = 1 if is_zlib else 0
        self.awaited: dict[int, Token] = {}

    def key(self, at: int) -> int:
        four = self.content[at : at + 4].ljust(4, b"\0")
        if self.search.family == "other":
            return int.from_bytes(four, "little") * 0x1E35A7BD % (1 << 32) >> 16
        if self.has_wide_hash:
            return (four[0] << 12 ^ four[1] << 6 ^ four[2]) % (1 << 16)
        return (four[0] << 10 ^ four[1] << 5 ^ four[2]) % (1 << 15)

    def insert_before(self, end: int) -> None:
        while self.done < end:
            self.chains[self.key(self.done)].append(self.done)
            self.done += 1

    def passed(self, at: int, token: Token) -> None:
        """Takes note of a real token."""
        if token.len > self.search.inserted:
            self.insert_before(at + 1)
            self.done = at + token.len

    def candidates(self, at: int) -> Iterator[int]:
        if self.search.family == "runs":
            return iter([at - 1] if at else [])
        self.insert_before(at)
        return (source for source in reversed(self.chains[self.key(at)]) if source < at)

    def common(self, source: int, at: int) -> int:
        most = min(LONGEST, len(self.content) - at)
        return next((i for i in range(most) if self.content[source + i] != self.content[at + i]), most)

    def find(self, at: int, floor: int, chain: int) -> Token | None:
        best = None
        for number, source in enumerate(islice(self.candidates(at), chain)):
            distance = at - source
            if distance > self.farthest or distance == self.farthest and self.search.family == "zlib" and number > 0:
                break
            length = self.common(source, at)
            if length > floor:
                best = Token(length, distance)
                floor = length
                if length >= self.search.nice:
                    break
        return best

    def predict(self, at: int) -> tuple[Token, Token]:
        """Returns the token that is predicted, and the one that was found."""
        search = self.search
        found = self.awaited.get(at) or self.find(at, search.shortest - 1, search.chain)
        self.awaited = {}
        if found is None or found.len == 3 and found.distance > search.reach_of_three:
            return LITERAL, LITERAL
        if found.len < search.lazy:
            better = self.find(at + 1, found.len, search.chain // 4 if found.len >= search.good else search.chain)
            if better:
                self.awaited = {at + 1: better}
                return LITERAL, found
        return found, found

    def distance_of_source(self, at: int, length: int, number: int) -> int:
        family = self.search.family
        require(family == "zlib" or family == "other" and length > 3, "a match can have no sources")
        for source in self.candidates(at):
            if at - source >= WINDOW:
                break
            if self.common(source, at) >= length:
                if number == 0:
                    return at - source
                number -= 1
        raise Invalid("a match's source does not exist")
