"""recompress.md: the decisions that make up a table of leaves, or a recipe."""

from adaptive import Counter, Key, decode_tree, tables
from notation import Reader, require

from entropy import RangeDecoder

COUNTER_LIMIT = 255
TREE_WIDTHS = {
    "LANE": 3,
    "NODE": 3,
    "WRAPPER": 2,
    "BLOCK_KIND": 2,
    "CODE_LENGTH": 4,
    "HEADER_SYMBOL": 2,
    "PLACE": 2,
    "ROW_FILTER": 3,
}


class Decisions:
    def __init__(self, data: bytes) -> None:
        self.coder = RangeDecoder(Reader(data))
        self.counters = tables(Counter)

    def bits(self, name: Key, width: int) -> int:
        return decode_tree(self.coder, self.counters, name, width, COUNTER_LIMIT)

    def flag(self, topic: str, context: int) -> bool:
        return bool(self.bits((topic, context), 1))

    def tree(self, topic: str, context: int) -> int:
        return self.bits((topic, context), TREE_WIDTHS[topic])

    def number(self, topic: str, context: int, most: int = 1 << 32) -> int:
        width = self.bits((topic, context, "Width"), 5)
        modelled = min(width, 2)
        value = (1 << modelled) + self.bits((topic, context, "High", width), modelled)
        for _ in range(width - modelled):
            value = 2 * value + self.coder.bit(32768)
        require(value - 1 <= most, f"a number of the topic {topic} is too large")
        return value - 1

    def finish(self) -> None:
        self.coder.finish()
