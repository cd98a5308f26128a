"""Writes stdin as a zlib stream: `deflate.py zlib LEVEL STRATEGY WINDOW_BITS MEM_LEVEL` or `deflate.py ng LEVEL`."""

import ctypes
import os
import sys
import zlib


def with_zlib(content: bytes, level: int, strategy: int, window_bits: int, memory_level: int) -> bytes:
    encoder = zlib.compressobj(level, zlib.DEFLATED, window_bits, memory_level, strategy)
    return encoder.compress(content) + encoder.flush()


def with_zlib_ng(content: bytes, level: int) -> bytes:
    library = ctypes.CDLL(os.environ.get("ARC_TESTS_ZLIB_NG", "libz-ng.so.2"))
    stream = ctypes.create_string_buffer(2 * len(content) + 100)
    size = ctypes.c_size_t(len(stream))
    if library.zng_compress2(stream, ctypes.byref(size), content, ctypes.c_size_t(len(content)), level) != 0:
        sys.exit("zlib-ng failed")
    return stream.raw[: size.value]


if __name__ == "__main__":
    plain = sys.stdin.buffer.read()
    numbers = [int(argument) for argument in sys.argv[2:]]
    sys.stdout.buffer.write(with_zlib(plain, *numbers) if sys.argv[1] == "zlib" else with_zlib_ng(plain, *numbers))
