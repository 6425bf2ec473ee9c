"""The two checksums of a TBB frame, for many frames at once.

Both start at 0, have no reflection and no final XOR, and take 16-bit words high byte first.
"""

import zlib
from functools import cache

import numpy as np


def crc16(words: np.ndarray) -> np.ndarray:
    """The CRC with polynomial 0x8005 of each row of uint16."""
    table = _crc16_table()
    crc = np.zeros(len(words), np.uint16)
    for column in words.T:
        crc = table.take(crc ^ column)
    return crc


def crc32(words: np.ndarray) -> np.ndarray:
    """The CRC with polynomial 0x04C11DB7 of each row of uint16.

    zlib computes the mirror image of this CRC, so it is given mirrored words and its answer is
    mirrored back. Starting it at all ones, and inverting the result, undoes its two inversions.
    """
    mirror = _mirrored_words()
    crc = ~np.array([zlib.crc32(row, 0xFFFFFFFF) for row in mirror.take(words)], np.uint32)
    return mirror[crc & 0xFFFF].astype(np.uint32) << 16 | mirror[crc >> 16]


@cache
def _crc16_table() -> np.ndarray:
    crc = np.arange(2**16, dtype=np.uint16)
    for _ in range(16):
        crc = (crc << 1) ^ (crc >> 15) * np.uint16(0x8005)
    return crc


@cache
def _mirrored_words() -> np.ndarray:
    bits = np.unpackbits(np.arange(2**16).astype(">u2").view(np.uint8))
    return np.packbits(bits, bitorder="little").view("<u2")
