"""reflate.md: a deflate stream's blocks and tokens."""

from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from decisions import Decisions
from notation import log2, require
from reflate_codes import Writer, code_lengths, codes
from reflate_finder import LITERAL, LONGEST, SEARCHES, WINDOW, Finder, Settings, Token
from reflate_header import correct, write_header

STORED, FIXED, DYNAMIC, NO_BLOCK = range(4)
LITERALS, DISTANCES = range(2)
FIXED_LENGTHS = [[8] * 144 + [9] * 112 + [7] * 24 + [8] * 8, [5] * 32]
END_OF_BLOCK = 256


class Symbol(NamedTuple):
    alphabet: int
    number: int
    extra: int = 0
    extra_bits: int = 0


def ranged(alphabet: int, first: int, value: int, steps: int) -> Symbol:
    """RFC 1951 has 2^steps symbols for each doubling of a value."""
    width = max(log2(value) - steps, 0)
    return Symbol(alphabet, first + (width << steps) + (value >> width), value % (1 << width), width)


def match_symbols(token: Token) -> list[Symbol]:
    length = Symbol(LITERALS, 285) if token.len == LONGEST else ranged(LITERALS, 257, token.len - 3, 2)
    return [length, ranged(DISTANCES, 0, token.distance - 1, 1)]


def length_class(length: int) -> int:
    return bisect_right([4, 5, 6, 7, 10, 17, 65], length)


class Stream:
    """Reads what comes before the blocks. `settings` are those that the unit's last stream left."""

    def __init__(self, decisions: Decisions, content: bytes, settings: Settings) -> None:
        self.decisions = decisions
        self.content = content
        self.writer = Writer()
        self.history = decisions.number("HISTORY", 0, min(WINDOW, len(content)))
        if self.history:
            self.odd_bits(1, decisions.number("ODD_BITS", 0, 7))
        if decisions.flag("SETTINGS_CHANGE", 0):
            limits = [len(SEARCHES) - 1, 6, 1]
            settings = Settings(*(decisions.number("SETTINGS", i, most) for i, most in enumerate(limits)))
        self.settings = settings
        self.finder = Finder(content, settings)
        self.at = self.history
        self.misses = self.last_distance = 0

    def odd_bits(self, context: int, count: int) -> None:
        self.writer.put(self.decisions.number("ODD_BITS", context, (1 << count) - 1), count)

    def pad(self) -> None:
        self.odd_bits(2, -self.writer.count % 8)

    def blocks(self, take_room: Callable[[int], None]) -> bytes:
        decisions = self.decisions
        kind = NO_BLOCK
        tokens = done = 0
        is_predicted = True
        is_last = False
        while not is_last:
            kind = decisions.tree("BLOCK_KIND", kind)
            require(kind != NO_BLOCK, "a deflate block's kind is unknown")
            is_last = decisions.flag("BLOCK_FLAG", 0)
            is_final = is_last and decisions.flag("BLOCK_FLAG", 1)
            if not is_last and not decisions.flag("BLOCK_FLAG", 3):
                tokens = decisions.number("BLOCK_LENGTH", int(kind == STORED))
            self.writer.put(is_final, 1)
            self.writer.put(kind, 2)
            if kind == STORED:
                self.stored(len(self.content) - self.at if is_last else tokens)
            else:
                is_predicted = decisions.flag("BLOCK_FLAG", 5 - is_predicted)
                self.coded(kind, self.symbols(None if is_last else tokens, is_predicted))
            take_room(256 + len(self.writer.out) - done)
            done = len(self.writer.out)
        if is_final:
            self.pad()
        return bytes(self.writer.out)

    def stored(self, length: int) -> None:
        require(length <= min(65535, len(self.content) - self.at), "a stored block is too long")
        self.pad()
        self.writer.put(length, 16)
        self.writer.put(65535 - length, 16)
        self.writer.out += self.content[self.at : self.at + length]
        self.at += length

    def coded(self, kind: int, symbols: list[Symbol]) -> None:
        lengths = FIXED_LENGTHS
        if kind == DYNAMIC:
            counts = [[0] * 288, [0] * 32]
            for symbol in symbols:
                counts[symbol.alphabet][symbol.number] += 1
            lengths = [code_lengths(each, 15) for each in counts]
            if self.decisions.flag("BLOCK_FLAG", 8):
                lengths = [correct(self.decisions, each, alphabet) for alphabet, each in enumerate(lengths)]
            write_header(self.decisions, self.writer, lengths[LITERALS], lengths[DISTANCES])
        alphabets = [codes(each) for each in lengths]
        for symbol in symbols:
            require(symbol.number in alphabets[symbol.alphabet], "a deflate symbol has no code")
            self.writer.put(*alphabets[symbol.alphabet][symbol.number])
            self.writer.put(symbol.extra, symbol.extra_bits)

    def symbols(self, tokens: int | None, is_predicted: bool) -> list[Symbol]:
        """Those of a block with so many tokens, or else with all the content that is left."""
        symbols = []
        count = 0
        while self.at < len(self.content) and count != tokens:
            predicted, found = self.finder.predict(self.at)
            token = predicted if is_predicted else self.token(predicted, found)
            symbols += [Symbol(LITERALS, self.content[self.at])] if token == LITERAL else match_symbols(token)
            self.finder.passed(self.at, token)
            self.at += token.len
            count += 1
        require(tokens in (None, count), "a deflate block passes the end of its content")
        return [*symbols, Symbol(LITERALS, END_OF_BLOCK)]

    def token(self, predicted: Token, found: Token) -> Token:
        put_off = predicted == LITERAL
        situation = 0 if found == LITERAL else 1 + length_class(found.len) + 8 * put_off
        reach = sum(found.distance > bound for bound in (64, 1024, 8192))
        is_miss = self.decisions.flag("IS_MISS", 16 * situation + 4 * reach + self.misses)
        self.misses = (2 * self.misses + is_miss) % 4
        if not is_miss:
            token = predicted
        elif not put_off and self.decisions.flag("MISS_FLAG", situation):
            token = LITERAL
        else:
            length = self.length(2 if found == LITERAL else found.len, situation)
            require(3 <= length <= min(LONGEST, len(self.content) - self.at), "a match has a bad length")
            token = Token(length, self.distance(length, 1 + put_off if length == found.len else 0))
            require(1 <= token.distance <= min(WINDOW, self.at), "a match has a bad distance")
        if token != LITERAL:
            self.last_distance = token.distance
        return token

    def length(self, known: int, situation: int) -> int:
        if known >= 3 and self.decisions.flag("MISS_FLAG", 17 + situation):
            return known
        if known > 3 and self.decisions.flag("MISS_FLAG", 34 + situation):
            return known - 1 - self.decisions.number("MISS_LENGTH", situation)
        return known + 1 + self.decisions.number("MISS_LENGTH", 17 + situation)

    def distance(self, length: int, relation: int) -> int:
        place = self.decisions.tree("PLACE", 8 * relation + length_class(length))
        if place == 1:
            return self.last_distance
        if place == 3:
            return 1 + self.decisions.number("DISTANCE", 0)
        number = 0 if place == 0 else 1 + self.decisions.number("HOPS", length_class(length))
        return self.finder.distance_of_source(self.at, length, number)
