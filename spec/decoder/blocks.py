"""Bodies of blocks (container.md), and the codec ids (codecs.md)."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from zlib import crc32

import bwt
import classic
import dna
import filters
import lzh
import recast
from cm import Cm
from cm2 import Cm2
from lzrc import Lzrc
from notation import Reader, Unsupported, require

import entropy

LZH, LZRC, CM, CM2 = 3, 6, 7, 8

# The codecs whose blocks stand alone.
ALONE: dict[int, Callable[[Reader, int], bytes]] = {
    0: Reader.take,
    1: classic.rle,
    2: entropy.huffman,
    4: dna.decode,
    5: bwt.decode,
    16: classic.bitrle,
    17: classic.huffman_trie,
    18: classic.huffman_adaptive,
    19: classic.huffman_trie,
    20: classic.arith,
    21: classic.arith_adaptive,
    22: entropy.tans,
    23: classic.lz77,
    24: classic.lz78,
    25: classic.lzw,
    26: classic.dictionary,
    27: classic.deflate,
    28: classic.lz4,
}


@dataclass
class Block:
    codec: int
    filter: int
    raw_size: int
    content_crc: int
    payload: bytes


def split(body: bytes, position: int, raw_size: int) -> list[Block]:
    reader = Reader(body)
    blocks = []
    while reader.left():
        head = reader.take(18)
        require(crc32(struct.pack("<Q", position) + head) == reader.unsigned(4), "a block header fails its CRC")
        codec, filter_number, size, stored_size, stored_crc, content_crc = struct.unpack("<BBIIII", head)
        payload = reader.take(stored_size)
        require(crc32(payload) == stored_crc, "a payload fails its CRC")
        require(size >= 1, "a block is empty")
        blocks.append(Block(codec, filter_number, size, content_crc, payload))
        position += size
    require(len(blocks) <= 4096, "a frame has too many blocks")
    require(sum(block.raw_size for block in blocks) == raw_size, "blocks do not add up to their frame")
    return blocks


class Content:
    """A frame of `size` bytes, or the lanes of a recast block, decoded block by block."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.filtered = bytearray()
        self.models: dict[int, Lzrc | Cm | Cm2] = {
            LZRC: Lzrc(self.filtered),
            CM: Cm(self.filtered, size),
            CM2: Cm2(self.filtered, size),
        }

    def block(self, codec: int, filter_number: int, size: int, payload: bytes) -> bytes:
        reader, start = Reader(payload), len(self.filtered)
        if codec == LZH:
            lzh.decode(reader, self.filtered, size)
        elif codec in self.models:
            self.models[codec].decode(reader, size)
        elif codec in recast.INNER_CODECS:
            require(size == self.size, "a recast block is not alone in its frame")
            self.filtered += recast.decode(reader, size, codec, lambda total: Content(total).block)
        elif codec in ALONE:
            self.filtered += ALONE[codec](reader, size)
        else:
            raise Unsupported(f"codec {codec}")
        reader.finish()
        restored = self.filtered[start:]
        require(len(restored) == size, "a block decodes to the wrong size")
        filters.undo(filter_number, restored, start)
        return bytes(restored)


def decode(blocks: list[Block]) -> bytes:
    """The content of a frame."""
    content, out = Content(sum(block.raw_size for block in blocks)), bytearray()
    for block in blocks:
        restored = content.block(block.codec, block.filter, block.raw_size, block.payload)
        require(crc32(restored) == block.content_crc, "a block's content fails its CRC")
        out += restored
    return bytes(out)
