"""reflate.md: Huffman codes as zlib builds them, and the bits that they are written to."""

from typing import NamedTuple

from notation import require


class Writer:
    def __init__(self) -> None:
        self.out = bytearray()
        self.held = 0
        self.count = 0

    def put(self, value: int, width: int) -> None:
        self.held |= value << self.count
        self.count += width
        while self.count >= 8:
            self.out.append(self.held % 256)
            self.held >>= 8
            self.count -= 8


def codes(lengths: list[int]) -> dict[int, tuple[int, int]]:
    """For each symbol that has a code, what to `put`."""
    result = {}
    code = width = 0
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths) if length):
        code <<= length - width
        require(code < 1 << length, "a deflate block has more codes than fit")
        result[symbol] = int(f"{code:0{length}b}"[::-1], 2), length
        code, width = code + 1, length
    return result


class Node(NamedTuple):
    # Its count, and its height.
    weight: tuple[int, int]
    symbol: int = 0
    children: tuple["Node", ...] = ()


def sift(heap: list[Node], i: int) -> None:
    """The heap is counted from 0, and not from 1 as in the spec."""
    while (child := 2 * i + 1) < len(heap):
        if child + 1 < len(heap) and heap[child + 1].weight <= heap[child].weight:
            child += 1
        if heap[i].weight <= heap[child].weight:
            return
        heap[i], heap[child] = heap[child], heap[i]
        i = child


def build_tree(counts: list[int]) -> tuple[Node, list[int]]:
    """Returns the last parent, and the symbols in the order in which they were taken."""
    heap = [Node((count, 0), symbol) for symbol, count in enumerate(counts) if count]
    while len(heap) < 2:
        heap.append(Node((1, 0), heap[0].symbol + 1 if heap and heap[0].symbol < 2 else 0))
    for i in reversed(range(len(heap) // 2)):
        sift(heap, i)
    taken = []
    while len(heap) > 1:
        first = heap[0]
        heap[0] = heap.pop()
        sift(heap, 0)
        second = heap[0]
        taken += [node.symbol for node in (first, second) if not node.children]
        weight = first.weight[0] + second.weight[0], 1 + max(first.weight[1], second.weight[1])
        heap[0] = Node(weight, children=(first, second))
        sift(heap, 0)
    return heap[0], taken


def code_lengths(counts: list[int], limit: int) -> list[int]:
    root, taken = build_tree(counts)
    lengths = [0] * len(counts)
    too_deep = 0
    stack = [(root, 0)]
    while stack:
        node, depth = stack.pop()
        too_deep += depth > limit
        stack += [(child, depth + 1) for child in node.children]
        if not node.children:
            lengths[node.symbol] = min(depth, limit)
    if too_deep:
        leaves = [lengths.count(d) for d in range(limit + 1)]
        for _ in range((too_deep + 1) // 2):
            d = max((d for d in range(1, limit) if leaves[d]), default=0)
            if d == 0:
                break
            leaves[d] -= 1
            leaves[d + 1] += 2
            leaves[limit] = max(leaves[limit] - 1, 0)
        for symbol, length in zip(taken, (d for d in range(limit, 0, -1) for _ in range(leaves[d])), strict=False):
            lengths[symbol] = length
    return lengths
