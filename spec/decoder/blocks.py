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
from cm import Cm
from lzrc import Lzrc
from notation import Reader, Unsupported, require

import entropy

LZH, LZRC, CM = 3, 6, 7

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


def decode(blocks: list[Block]) -> bytes:
    """The content of a frame."""
    filtered, content = bytearray(), bytearray()
    lzrc, cm = Lzrc(filtered), Cm(filtered, sum(block.raw_size for block in blocks))
    for block in blocks:
        reader, start = Reader(block.payload), len(filtered)
        if block.codec == LZH:
            lzh.decode(reader, filtered, block.raw_size)
        elif block.codec == LZRC:
            lzrc.decode(reader, block.raw_size)
        elif block.codec == CM:
            cm.decode(reader, block.raw_size)
        elif block.codec in ALONE:
            filtered += ALONE[block.codec](reader, block.raw_size)
        else:
            raise Unsupported(f"codec {block.codec}")
        reader.finish()
        restored = filtered[start:]
        require(len(restored) == block.raw_size, "a block decodes to the wrong size")
        filters.undo(block.filter, restored, start)
        require(crc32(restored) == block.content_crc, "a block's content fails its CRC")
        content += restored
    return bytes(content)
